import { CompiledQuery, type DatabaseConnection, type Dialect, type Driver as KyselyDriver } from 'kysely';
import { stockDialect } from '../../dialects/all-kysely.js';
import { checkOptions } from '../../support/checks.js';
import type { Timing } from '../../support/timing.js';
import { type Adapter, expectAdapter } from '../adapter.js';
import type { Connections } from '../connections.js';
import type { Connection } from '../driver.js';
import { type Bridge, bridge } from './connection.js';
import { claimProbe } from './route.js';

export interface DialectOptions {
  /** Runs once for each connection, before its first use. */
  readonly onCreateConnection?: (connection: DatabaseConnection) => Promise<void>;
  /** Runs each time a connection is taken. */
  readonly onReserveConnection?: (connection: DatabaseConnection) => Promise<void>;
}

function createDriver(connections: Connections, stock: KyselyDriver, options: DialectOptions): KyselyDriver {
  const { dialect } = connections;
  const bridges = new WeakMap<Connection | DatabaseConnection, Bridge>();

  async function open(connection: Connection): Promise<Bridge> {
    const opened = await bridge(dialect, connection);
    await options.onCreateConnection?.(opened.kysely);
    bridges.set(connection, opened).set(opened.kysely, opened);
    return opened;
  }

  // Transactions and savepoints are statements on a connection, so Kysely's own driver writes them.
  return Object.assign(stock, {
    init: () => Promise.resolve(),
    async acquireConnection() {
      const connection = await connections.acquire();
      try {
        const { kysely } = bridges.get(connection) ?? (await open(connection));
        if (options.onReserveConnection) await options.onReserveConnection(kysely);
        return kysely;
      } catch (error) {
        connections.release(connection);
        throw error;
      }
    },
    async rollbackTransaction(kysely: DatabaseConnection) {
      try {
        await kysely.executeQuery(CompiledQuery.raw(dialect.transactions.rollback));
      } catch (error) {
        bridges.get(kysely)?.connection.native?.discard?.();
        throw error;
      }
    },
    releaseConnection: (kysely: DatabaseConnection) =>
      Promise.resolve(connections.release((bridges.get(kysely) as Bridge).connection)),
    destroy: () => connections.close(),
  });
}

/**
 * A Kysely dialect over an adapter. Ordinary queries behave as on Kysely's own dialect for the engine.
 *
 * @example
 * const db = new Kysely<DB>({ dialect: kyselyDialect(sqlite(database)) });
 */
export function kyselyDialect(adapter: Adapter<Timing>, options: DialectOptions = {}): Dialect {
  expectAdapter('kyselyDialect()', adapter);
  checkOptions('ARGUMENT_INVALID', 'kyselyDialect()', options, ['onCreateConnection', 'onReserveConnection']);
  const stock = stockDialect(adapter.connections.dialect);
  return {
    // Turns on a single connection are ours to give. Kysely 0.29 would add a lock, and keep it when acquiring fails.
    createAdapter: () => Object.defineProperty(stock.createAdapter(), 'supportsMultipleConnections', { value: true }),
    createIntrospector: (db) => stock.createIntrospector(db),
    createDriver: () => createDriver(adapter.connections, stock.createDriver(), options),
    createQueryCompiler() {
      const compiler = stock.createQueryCompiler();
      return {
        compileQuery(node, queryId) {
          claimProbe(node);
          return compiler.compileQuery(node, queryId);
        },
      };
    },
  };
}
