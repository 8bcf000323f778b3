import type { DatabaseConnection, Kysely, KyselyPlugin, QueryExecutor } from 'kysely';
import {
  atomically,
  inForeignTransaction,
  noteLeftovers,
  type Protection,
  type WriteSettings,
} from '../../adapters/kysely/atomically.js';
import { bridgeBehind, bridgeOf } from '../../adapters/kysely/bridge.js';
import { type Route, routeOf } from '../../adapters/kysely/route.js';
import { type Holding, warnIfStuck } from '../../adapters/stuck-wait.js';
import { partsOf } from '../../dialects/all-parts.js';
import type { Dialect } from '../../dialects/dialect.js';
import { type Diagnosis, GUARD_MARK, type SqlRules } from '../../dialects/sql-rules.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { runSteps, type Steps } from '../../support/steps.js';
import type { Needs } from '../facts/facts.js';
import { FactStore, type Namespace } from '../facts/store.js';
import { Call } from './call.js';
import { QUERY_ID } from './compiler.js';
import { ANY_SCHEMA } from './nodes.js';
import { Plugins } from './plugins.js';
import type { CallShape, PlanContext } from './shape.js';

const CACHED_SHAPES = 500;
const CACHED_PLANS = 2000;
const CACHED_BATCHES = 32;

/** What a Kysely instance shares with its transactions and every other instance made from it. */
export interface Shared {
  readonly route: Route;
  readonly dialect: Dialect;
  readonly store: FactStore;
  /** What depends on a call's shape alone, and what depends on facts too. */
  readonly shapes: Lru<string, unknown>;
  readonly plans: Lru<string, unknown>;
  /** Statements for many rows, which are too large to keep many of. */
  readonly batches: Lru<string, unknown>;
  /** On a dialect that is not ours: stands for the repository streams that are open. */
  readonly streams: Holding;
  /** The server's limit, once a statement has been large enough to ask for it. */
  statementBytes?: number;
}

type Write<T> = (call: Call, protection: Protection) => Steps<T>;

/** rowplan's own errors that can come of stale facts. */
const MAY_BE_STALE = /^(VALUE_|ARGUMENT_INVALID|UNSUPPORTED)/;

const shared = new WeakMap<object, Shared>();
const analysed = new WeakMap<readonly KyselyPlugin[], Plugins>();
const sessions = new WeakMap<object, Session>();

function sharedOf(executor: QueryExecutor): Shared {
  const route = routeOf((replace) => executor.compileQuery(replace({ kind: 'SelectQueryNode' }), QUERY_ID));
  const { dialect, connections, catalog } = route;
  if (!dialect) {
    throw new RowplanError(
      'UNSUPPORTED',
      'Repositories cannot write SQL for this Kysely dialect. Use into(), or kyselyDialect() over an adapter.',
    );
  }
  return {
    route,
    dialect,
    store: new FactStore(dialect, connections, catalog),
    shapes: new Lru(CACHED_SHAPES),
    plans: new Lru(CACHED_PLANS),
    batches: new Lru(CACHED_BATCHES),
    streams: { streams: 0, running: 0, transaction: undefined, warned: false },
  };
}

/** One Kysely instance or transaction, as repositories use it. */
export class Session {
  readonly shared: Shared;
  readonly dialect: Dialect;
  readonly rules: SqlRules;
  readonly plugins: Plugins;
  readonly resolve: Namespace['resolve'];
  readonly context: Omit<PlanContext, 'facts'>;
  /** Starts the cache key of whatever is planned in that context. */
  readonly keyPrefix: string;
  readonly executor: QueryExecutor;
  readonly isTransaction: boolean;
  /** Its executor has more to do than to send a query: plugins wait for the result, or a transaction may have ended. */
  readonly needsExecutor: boolean;
  readonly #db: Kysely<unknown>;

  static of(db: Kysely<unknown>): Session {
    let session = sessions.get(db);
    if (!session) sessions.set(db, (session = new Session(db)));
    return session;
  }

  private constructor(db: Kysely<unknown>) {
    const executor = (db as unknown as { getExecutor?(): QueryExecutor } | undefined)?.getExecutor?.();
    if (!executor)
      throw new RowplanError(
        'ARGUMENT_INVALID',
        `A repository takes a Kysely instance or transaction, found ${typeName(db)}.`,
      );
    this.#db = db;
    this.isTransaction = db.isTransaction;
    this.shared = shared.get(executor.adapter) ?? sharedOf(executor);
    shared.set(executor.adapter, this.shared);
    const { dialect, route } = this.shared;
    this.dialect = dialect;
    this.rules = partsOf(dialect).sql;
    this.plugins = analysed.get(executor.plugins) ?? new Plugins(executor.plugins);
    analysed.set(executor.plugins, this.plugins);
    this.resolve = this.plugins.resolve;
    const hasForeignPlugins = this.plugins.unpredictable.length > 0;
    const schema = this.plugins.schema === undefined ? undefined : ANY_SCHEMA;
    this.context = { dialect, rules: this.rules, route, schema, hasForeignPlugins };
    this.keyPrefix = (schema ? 'schema ' : '') + (hasForeignPlugins ? 'plugins ' : '');
    // Plugins that saw a query may wait for its result. On our dialect that holds no rows for them to change.
    const keepsPlugins = route.own && hasForeignPlugins;
    this.executor = keepsPlugins || executor.plugins.length === 0 ? executor : executor.withoutPlugins();
    this.needsExecutor = keepsPlugins || this.isTransaction;
  }

  /** The plan that a call of this shape would have by what is known now. It asks the database nothing. */
  plannedSoFar<T>(shape: CallShape<T>): T {
    return shape.planFor(
      this.shared.store.peek(
        { resolve: this.resolve, instance: this.shared.route.own ? undefined : this },
        shape.needs,
      ),
    );
  }

  diagnose(error: unknown): Diagnosis | undefined {
    if (error instanceof Error && error.message.includes(GUARD_MARK)) return 'guard';
    if (!(error instanceof RowplanError)) return this.rules.diagnose(Object(error) as never);
    return MAY_BE_STALE.test(error.code) ? 'stale facts' : undefined;
  }

  /** Gives the error to report for one that a call failed with, and has its facts read anew if they may be the cause. */
  failure(error: unknown, namespace: Namespace, needs: Needs): { error: unknown; mayBeStale: boolean } {
    const diagnosis = this.diagnose(error);
    const mayBeStale =
      diagnosis !== undefined && diagnosis !== 'busy' && diagnosis !== 'guard' && diagnosis !== 'unfit row';
    if (mayBeStale) this.shared.store.doubt(namespace, needs);
    // A server closes the connection at a statement that is too large, and its limit may have been lowered.
    if (diagnosis === undefined) this.shared.statementBytes = undefined;
    return { error: diagnosis instanceof RowplanError ? diagnosis : error, mayBeStale };
  }

  /** Runs `work` on one connection, so that all of it is stored or none. */
  atomically<T>(settings: WriteSettings, work: Write<T>): Promise<T> {
    const db = this.#db;
    if (!db.isTransaction && !this.shared.route.own) return this.#inKyselyTransaction(work);
    if (!settings.savepoints && !this.shared.route.own)
      throw new RowplanError(
        'UNSUPPORTED',
        'savepoints: false needs kyselyDialect(), which can keep a transaction from committing.',
      );
    // Holding the connection keeps a transaction's other statements from falling inside the savepoint.
    return this.hold(async (connection) => {
      const run = (protection: Protection): Steps<T> => work(new Call(this, connection, protection.around), protection);
      if (!this.shared.route.own) return runSteps(inForeignTransaction(connection, this.dialect, db, run));
      const bridge = bridgeOf(connection) ?? (await bridgeBehind(connection));
      return runSteps(atomically(bridge, db.isTransaction, settings, run));
    });
  }

  hold<T>(use: (connection: DatabaseConnection) => Promise<T>): Promise<T> {
    const stopWatching = this.#watchStreams();
    if (!stopWatching) return this.executor.provideConnection(use);
    return this.executor.provideConnection((connection) => (stopWatching(), use(connection))).finally(stopWatching);
  }

  /** Another dialect has its own way to begin a transaction. */
  #inKyselyTransaction<T>(work: Write<T>): Promise<T> {
    const stopWatching = this.#watchStreams();
    const transact = (db: Kysely<unknown>): Promise<T> =>
      db.transaction().execute((transaction) => {
        stopWatching?.();
        return Session.of(transaction).executor.provideConnection((connection) =>
          runSteps(work(new Call(this, connection), {})),
        );
      });
    if (!this.dialect.transactions.leftovers) return transact(this.#db).finally(stopWatching);
    const transactAndCheck = (db: Kysely<unknown>): Promise<T> =>
      transact(db).catch(async (error: unknown) => {
        await Session.of(db).executor.provideConnection((connection) =>
          runSteps(noteLeftovers(connection, this.dialect, error)),
        );
        throw error;
      });
    return this.#db.connection().execute(transactAndCheck).finally(stopWatching);
  }

  #streamHolder(): Holding | undefined {
    const { route, streams } = this.shared;
    if (route.connections) return route.connections.streamHolder();
    return streams.streams > 0 ? streams : undefined;
  }

  #watchStreams(): (() => void) | undefined {
    return this.#streamHolder() && warnIfStuck(() => this.#streamHolder());
  }
}
