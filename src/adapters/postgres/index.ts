import { postgresDialect } from '../../dialects/postgres/basics.js';
import type { Adapter } from '../adapter.js';
import { createAdapter } from '../create-adapter.js';
import type { DriverConfig, DriverConnection } from '../driver.js';
import { type ServerOptions, type ServerSettings, serverSettingsOf } from '../options.js';
import { speaksPostgres, sqlDriver } from '../postgres-js/driver.js';
import type { PostgresSql, Sql } from '../postgres-js/sql-types.js';
import { hasMethods, wrongDriver } from '../wrong-driver.js';
import type { Client } from './internals.js';
import { PgConnection } from './pg-connection.js';
import type { PgClient, PgPool } from './pg-types.js';
import { PGliteConnection, type PGliteDatabase } from './pglite-connection.js';

function poolDriver(pool: PgPool, settings: ServerSettings): DriverConfig {
  const connections = new WeakMap<Client, PgConnection>();
  return {
    dialect: postgresDialect,
    handle: pool,
    poolSize: (pool as { options?: { max?: number } }).options?.max,
    async connect() {
      const client = (await pool.connect()) as Client;
      try {
        let connection = connections.get(client);
        if (!connection) connections.set(client, (connection = new PgConnection(client, settings, pool)));
        const borrowed = connection.borrow();
        return borrowed instanceof Promise ? await borrowed : borrowed;
      } catch (error) {
        client.release(true);
        throw error;
      }
    },
    close: () => pool.end(),
  };
}

function singleDriver(
  handle: object,
  borrow: () => DriverConnection | Promise<DriverConnection>,
  close: () => Promise<void>,
): DriverConfig {
  return { dialect: postgresDialect, single: true, handle, connect: () => Promise.resolve(borrow()), close };
}

function driverFor(database: unknown, settings: ServerSettings): DriverConfig | undefined {
  if (hasMethods(database, 'unsafe'))
    return speaksPostgres(database as Sql) ? sqlDriver(database as Sql, settings) : undefined;
  if (hasMethods(database, 'connect') && 'totalCount' in (database as object))
    return poolDriver(database as PgPool, settings);
  if (hasMethods(database, 'isInTransaction')) {
    const pglite = database as PGliteDatabase;
    const connection = new PGliteConnection(pglite);
    return singleDriver(
      pglite,
      () => connection,
      () => pglite.close(),
    );
  }
  if (!hasMethods(database, 'escapeIdentifier', 'query')) return undefined;
  const client = database as Client;
  const connection = new PgConnection(client, settings);
  return singleDriver(
    client,
    () => connection.borrow(),
    () => client.end(),
  );
}

/**
 * An adapter for a pg `Pool` or connected `Client`, the `sql` of postgres.js, Bun's `SQL`, or a `PGlite` database.
 * Behind PgBouncer in transaction mode, set `statementCacheSize: 0`.
 */
export function postgres(
  database: PgPool | PgClient | PGliteDatabase | PostgresSql,
  options: ServerOptions = {},
): Adapter {
  const driver = driverFor(database, serverSettingsOf('postgres()', options));
  if (driver) return createAdapter(driver);
  throw wrongDriver(
    'postgres()',
    "a pg Pool or Client, the sql of postgres.js, Bun's SQL on PostgreSQL, or a PGlite",
    database,
  );
}
