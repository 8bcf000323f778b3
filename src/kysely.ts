export { kyselyDialect } from './adapters/kysely/dialect.js';
export { into, type PlannedQuery } from './adapters/kysely/into.js';
export type { CatalogFile } from './dialects/catalog-file.js';
export { op } from './repository/op.js';
export type { Changes, FindOptions, Insert, Page, StatementAnalysis, Where } from './repository/options.js';
export type { PreparedFind } from './repository/prepared.js';
export { Repository, repository, scope } from './repository/repository.js';
export type { Scope } from './repository/request/scopes.js';

// What `op` makes. A declaration file must be able to name them.
export type {
  Aggregate,
  Combined,
  Computed,
  Increment,
  Logic,
  Some,
  SomeOf,
  ValueTest,
} from './repository/operator-types.js';
export type { Placeholder } from './repository/request/operators.js';
