export { checkMappings } from './check-mappings.js';
export type { MappingProblem } from './problems.js';
export type { ColumnInfo, DatabaseInfo, ForeignKeyInfo, TableInfo } from '../dialects/metadata.js';
export { readSchema } from './read-schema.js';
