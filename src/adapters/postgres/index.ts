import { postgresDialect } from '../../dialects/postgres/basics.js';
import { RowplanError, typeName } from '../../support/errors.js';
import type { Adapter } from '../adapter.js';
import { createAdapter } from '../create-adapter.js';
import type { DriverConfig, DriverConnection } from '../driver.js';
import { type ServerOptions, type ServerSettings, serverSettingsOf } from '../options.js';
import { PgConnection } from './pg-connection.js';
import type { Client, PgClient, PgPool } from './pg-types.js';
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

function singleDriver(handle: object, connection: DriverConnection, close: () => Promise<void>): DriverConfig {
  return { dialect: postgresDialect, single: true, handle, connect: () => Promise.resolve(connection), close };
}

/**
 * An adapter for a pg `Pool`, a connected pg `Client`, or a `PGlite` database.
 * Behind PgBouncer in transaction mode, set `statementCacheSize: 0`.
 */
export function postgres(database: PgPool | PgClient | PGliteDatabase, options: ServerOptions = {}): Adapter {
  const settings = serverSettingsOf('postgres()', options);
  if (typeof database === 'object' && database !== null) {
    if ('totalCount' in database) return createAdapter(poolDriver(database, settings));
    if ('isInTransaction' in database)
      return createAdapter(singleDriver(database, new PGliteConnection(database), () => database.close()));
    if ('escapeIdentifier' in database) {
      const client = database as Client;
      const connection = new PgConnection(client, settings);
      return createAdapter({
        ...singleDriver(client, connection, () => client.end()),
        connect: async () => connection.borrow(),
      });
    }
  }
  throw new RowplanError(
    'ARGUMENT_INVALID',
    `postgres() takes a pg Pool or Client, or a PGlite, found ${typeName(database)}.`,
  );
}
