export { checkMappings, type MappingProblem } from './check-mappings.js';
export type { ColumnInfo, DatabaseInfo, ForeignKeyInfo, TableInfo } from './metadata.js';
export { readSchema } from './read-schema.js';
