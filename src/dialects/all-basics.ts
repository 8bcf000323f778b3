import type { CommonEngine, Dialect, SqlDialect } from './dialect.js';
import { mysqlDialect } from './mysql/basics.js';
import { postgresDialect } from './postgres/basics.js';
import { sqliteDialect } from './sqlite/basics.js';

/** The basics of the common engines, by name. */
export const DIALECTS: Readonly<Record<CommonEngine, Dialect>> = Object.freeze({
  sqlite: sqliteDialect,
  postgres: postgresDialect,
  mysql: mysqlDialect,
});

/** The SQL dialects that `createAdapter` takes. MariaDB's is `mysql`. */
export const dialects: Readonly<Record<CommonEngine, SqlDialect>> = DIALECTS;

/** The dialect that a user picked, as itself or by its engine's name. */
export function findDialect(given: unknown): Dialect | undefined {
  // The adapters of other engines bring theirs, so that a bundle without them holds none.
  if (typeof (given as Partial<Dialect> | undefined)?.violationIn === 'function') return given as Dialect;
  return Object.values(DIALECTS).find((dialect) => dialect.engine === given);
}

/** The dialect whose SQL looks like this. */
export function dialectWriting(quote: string, placeholder: string): Dialect | undefined {
  return Object.values(DIALECTS).find((dialect) => dialect.quote === quote && dialect.placeholder === placeholder);
}
