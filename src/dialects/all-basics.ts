import type { Engine, Dialect, SqlDialect } from './dialect.js';
import { mysqlDialect } from './mysql/basics.js';
import { postgresDialect } from './postgres/basics.js';
import { sqliteDialect } from './sqlite/basics.js';

/** The basics of these engines, by name. The adapters of the others bring theirs, so that a bundle without them holds none. */
export const DIALECTS: Readonly<Record<Engine, Dialect<Engine>>> = Object.freeze({
  sqlite: sqliteDialect,
  postgres: postgresDialect,
  mysql: mysqlDialect,
});

/** The SQL dialects that `createAdapter` takes. MariaDB's is `mysql`. */
export const dialects: Readonly<Record<Engine, SqlDialect>> = DIALECTS;

/** The dialect that a user picked, as itself or by its engine's name. */
export function findDialect(given: unknown): Dialect<Engine> | undefined {
  return Object.values(DIALECTS).find((dialect) => dialect === given || dialect.engine === given);
}

/** The dialect whose SQL looks like this. */
export function dialectWriting(quote: string, placeholder: string): Dialect | undefined {
  return Object.values(DIALECTS).find((dialect) => dialect.quote === quote && dialect.placeholder === placeholder);
}
