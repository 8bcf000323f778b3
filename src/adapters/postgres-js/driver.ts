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
  const only = isPool(sql) ? undefined : new SqlConnection(sql, flavour);
  return {
    dialect: postgresDialect,
    single: isSingle(sql),
    handle: sql,
    connect: () => Promise.resolve(only ?? new SqlConnection(sql, flavour)),
    close: () => (only ? Promise.resolve() : sql.end()),
  };
}
