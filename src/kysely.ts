export { kyselyDialect } from './adapters/kysely/dialect.js';
export { into, type PlannedQuery } from './adapters/kysely/into.js';
