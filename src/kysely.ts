export { kyselyDialect } from './adapters/kysely/dialect.js';
export { into, type PlannedQuery } from './adapters/kysely/into.js';
export type { FindOptions, Insert, Page, StatementAnalysis, Where } from './repository/options.js';
export type { PreparedFind } from './repository/prepared.js';
export { Repository, repository, scope } from './repository/repository.js';
export { op } from './repository/request/operators.js';
export type { Scope } from './repository/request/scopes.js';
