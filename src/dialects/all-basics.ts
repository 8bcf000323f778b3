import type { Dialect, Engine, SqlDialect } from './dialect.js';
import { mysqlDialect } from './mysql/basics.js';
import { postgresDialect } from './postgres/basics.js';
import { sqliteDialect } from './sqlite/basics.js';

/** The basics of each engine, by name. */
export const DIALECTS: Readonly<Record<Engine, Dialect>> = Object.freeze({
  sqlite: sqliteDialect,
  postgres: postgresDialect,
  mysql: mysqlDialect,
});

/** The SQL dialects that `createAdapter` takes. MariaDB's is `mysql`. */
export const dialects: Readonly<Record<Engine, SqlDialect>> = DIALECTS;

/** The dialect that a user picked, as itself or by its engine's name. */
export function findDialect(given: unknown): Dialect | undefined {
  return Object.values(DIALECTS).find((dialect) => dialect === given || dialect.engine === given);
}

/** The dialect whose SQL looks like this. */
export function dialectWriting(quote: string, placeholder: string): Dialect | undefined {
  return Object.values(DIALECTS).find((dialect) => dialect.quote === quote && dialect.placeholder === placeholder);
}
