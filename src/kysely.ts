export { kyselyDialect } from './adapters/kysely/dialect.js';
export { into, type PlannedQuery } from './adapters/kysely/into.js';
export { op } from './repository/request/operators.js';
export type { FindOptions, Insert, Page, StatementAnalysis, Where } from './repository/options.js';
export type { PreparedFind } from './repository/prepared.js';
export { Repository, repository } from './repository/repository.js';
