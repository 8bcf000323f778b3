import { postgresDialect } from '../../dialects/postgres/basics.js';
import type { DriverConfig } from '../driver.js';
import type { ServerSettings } from '../options.js';
import { BunSql } from './bun-sql.js';
import { isPool, isSingle, SqlConnection } from './connection.js';
import { PostgresJs } from './postgres-js.js';
import type { Sql } from './sql-types.js';

/** Bun's SQL speaks to other databases too. */
export const speaksPostgres = ({ options }: Sql): boolean =>
  /^postgres/.test(options?.adapter ?? postgresDialect.engine);

export function sqlDriver(sql: Sql, settings: ServerSettings): DriverConfig {
  const flavour = sql.typed ? new PostgresJs(sql, settings) : new BunSql();
  let last: SqlConnection | undefined;
  function connect(): Promise<SqlConnection> {
    if (!last || (isPool(sql) && !last.isKept)) last = new SqlConnection(sql, flavour);
    return Promise.resolve(last);
  }
  return {
    dialect: postgresDialect,
    single: isSingle(sql),
    handle: sql,
    connect,
    async close() {
      // The pool would wait for a connection that is still reserved.
      if (last?.isKept) await last.giveBack();
      if (isPool(sql)) await sql.end();
    },
  };
}
