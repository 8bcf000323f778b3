import type { DatabaseConnection, Dialect, Driver as KyselyDriver } from 'kysely';
import { stockDialect } from '../../dialects/all-kysely.js';
import { type CatalogFile, parseCatalogFile } from '../../dialects/catalog-file.js';
import { quoteIdentifier } from '../../dialects/dialect.js';
import { checkOptions } from '../../support/checks.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { runSteps } from '../../support/steps.js';
import { type AnyAdapter, expectAdapter } from '../adapter.js';
import type { Connections } from '../connections.js';
import type { DriverConnection } from '../driver.js';
import type { Lease } from '../lease.js';
import { Bridge, bridgeOf } from './bridge.js';
import { compileDeferring } from './deferred.js';
import { claimProbe } from './route.js';
import { control, kyselyTransactions, noTransactions, Transaction } from './transaction.js';
import { abortedError } from './versions.js';

export interface DialectOptions {
  /**
   * Where repositories get the facts of tables. By default they ask the database at first use, and again after five seconds. With
   * `'once'` they ask again only after DDL through the adapter, or after an error. Given the JSON that `rowplan catalog` writes,
   * they never ask about its tables.
   *
   * @example
   * import catalog from './catalog.json' with { type: 'json' };
   * const db = new Kysely<DB>({ dialect: kyselyDialect(postgres(pool), { catalog }) });
   */
  readonly catalog?: 'once' | CatalogFile;
  /** Runs once for each connection, before its first use. */
  readonly onCreateConnection?: (connection: DatabaseConnection) => Promise<void>;
  /** Runs each time a connection is taken. */
  readonly onReserveConnection?: (connection: DatabaseConnection) => Promise<void>;
}

type SavepointAction = 'savepoint' | 'releaseSavepoint' | 'rollbackToSavepoint';

const bridgeAt = (kysely: DatabaseConnection): Bridge => bridgeOf(kysely) as Bridge;

/** The part of a Kysely driver that begins and ends transactions. `stock` writes what takes a setting or a name. */
function transactionMethods(stock: KyselyDriver): Partial<KyselyDriver> {
  const current = (kysely: DatabaseConnection): Transaction => kyselyTransactions.get(kysely) as Transaction;

  const savepointMethod =
    (action: SavepointAction): KyselyDriver[SavepointAction] =>
    async (kysely, name, compile) => {
      const { transactions, dialect } = bridgeAt(kysely).lease;
      if (!transactions) return stock[action]?.(kysely, name, compile);
      const perform = transactions[action]?.bind(transactions, name);
      if (!perform) throw new RowplanError('UNSUPPORTED', 'The driver has no savepoints.');
      await runSteps(control(kysely, dialect.transactions[action](quoteIdentifier(dialect, name)), { perform }));
    };

  return {
    async beginTransaction(kysely, settings) {
      const bridge = bridgeAt(kysely);
      const { transactions } = bridge.lease;
      kyselyTransactions.delete(kysely);
      if (transactions === false) throw noTransactions();
      if (bridge.lease.isUnfinished) await bridge.lease.finishTransaction();
      await bridge.lease.connection.native?.drain?.();
      const transaction = new Transaction(bridge, transactions);
      kyselyTransactions.set(kysely, transaction);
      await runSteps(transaction.begin('Kysely', settings, () => stock.beginTransaction(kysely, settings)));
    },
    async commitTransaction(kysely) {
      try {
        await runSteps(current(kysely).commit());
      } catch (error) {
        if (!(error instanceof RowplanError && error.code === 'TRANSACTION_ABORTED')) throw error;
        await runSteps(current(kysely).tryRollback());
        throw abortedError(error);
      }
    },
    async rollbackTransaction(kysely) {
      // Kysely 0.27 also rolls back what it could not begin.
      if (kyselyTransactions.has(kysely)) await runSteps(current(kysely).rollback());
    },
    savepoint: savepointMethod('savepoint'),
    releaseSavepoint: savepointMethod('releaseSavepoint'),
    rollbackToSavepoint: savepointMethod('rollbackToSavepoint'),
  };
}

function createDriver(connections: Connections, stock: KyselyDriver, options: DialectOptions): KyselyDriver {
  const bridges = new WeakMap<DriverConnection, Bridge>();

  async function open(lease: Lease): Promise<Bridge> {
    const bridge = await Bridge.open(lease);
    await options.onCreateConnection?.(bridge.kysely);
    if (options.onCreateConnection) lease.names.settle();
    bridges.set(lease.connection, bridge);
    return bridge;
  }

  return {
    ...(transactionMethods(stock) as KyselyDriver),
    init: () => Promise.resolve(),
    async acquireConnection() {
      const lease = await connections.acquire();
      try {
        const bridge = bridges.get(lease.connection) ?? (await open(lease));
        bridge.lease = lease;
        if (options.onReserveConnection) await options.onReserveConnection(bridge.kysely);
        return bridge.kysely;
      } catch (error) {
        connections.release(lease);
        throw error;
      }
    },
    async releaseConnection(kysely) {
      const { lease, aborts } = bridgeAt(kysely);
      if (aborts.stopping) await aborts.stopping;
      if (lease.holder.transaction) {
        // Kysely sends no rollback for a transaction that it believes to be over.
        lease.abandoned();
        await lease.finishTransaction().catch(ignore);
      }
      connections.release(lease);
    },
    destroy: () => connections.close(),
  };
}

/**
 * A Kysely dialect over an adapter. Ordinary queries behave as on Kysely's own dialect for the engine.
 *
 * @example
 * const db = new Kysely<DB>({ dialect: kyselyDialect(sqlite(database)) });
 */
export function kyselyDialect(adapter: AnyAdapter, options: DialectOptions = {}): Dialect {
  expectAdapter('kyselyDialect()', adapter);
  checkOptions('ARGUMENT_INVALID', 'kyselyDialect()', options, [
    'catalog',
    'onCreateConnection',
    'onReserveConnection',
  ]);
  const { catalog: given } = options;
  const catalog =
    given === undefined || given === 'once' ? given : parseCatalogFile(given, adapter.connections.dialect);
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
          claimProbe(node, { connections: adapter.connections, catalog });
          return compileDeferring(node, adapter.connections, (each) => compiler.compileQuery(each, queryId));
        },
      };
    },
  };
}
