import { firebirdDialect as dialect } from '../../dialects/firebird/basics.js';
import { ignore } from '../../support/errors.js';
import type { Adapter } from '../adapter.js';
import { adapterFor } from '../create-adapter.js';
import type { DriverConfig } from '../driver.js';
import { hasMethods, wrongDriver } from '../wrong-driver.js';
import { FirebirdConnection } from './connection.js';
import { called, type Database, expectInternals, type Pool, type Transaction } from './internals.js';
import type { AnyEngine } from '../../dialects/dialect.js';

/** A pool, a database or a transaction of node-firebird. */
export type FirebirdSource =
  | { readonly get: (callback: never) => unknown; readonly destroy: (callback?: never) => unknown }
  | { readonly query: (sql: string, parameters: never, callback: never) => unknown };

function connectionTo(source: Database | Transaction, release: () => void): FirebirdConnection {
  try {
    expectInternals(source);
  } catch (error) {
    release();
    throw error;
  }
  return new FirebirdConnection(source, release);
}

function pooled(pool: Pool): DriverConfig {
  const connections = new WeakMap<Database, FirebirdConnection>();
  return {
    handle: pool,
    poolSize: pool.max,
    async connect() {
      const database = await called<Database>((done) => pool.get(done));
      const connection = connections.get(database) ?? connectionTo(database, () => database.detach());
      connections.set(database, connection);
      return connection;
    },
    close: () => called((done) => pool.destroy(done)),
  };
}

function single(source: Database | Transaction): DriverConfig {
  const connection = connectionTo(source, ignore);
  return {
    handle: source,
    single: true,
    connect: () => Promise.resolve(connection),
    close: () => ('detach' in source ? called((done) => source.detach(done)) : Promise.resolve()),
  };
}

/** An adapter for node-firebird. */
export function firebird(source: FirebirdSource): Adapter<'async', AnyEngine> {
  if (hasMethods(source, 'get', 'destroy', 'check')) return adapterFor(dialect, pooled(source as unknown as Pool));
  if (hasMethods(source, 'sequentially', 'newStatement'))
    return adapterFor(dialect, single(source as unknown as Database));
  throw wrongDriver('firebird()', 'a pool, a database or a transaction of node-firebird', source);
}
