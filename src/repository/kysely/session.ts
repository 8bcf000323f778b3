import type {
  CompiledQuery,
  DatabaseConnection,
  Kysely,
  KyselyPlugin,
  QueryExecutor,
  QueryResult,
  RootOperationNode,
  TableNode,
} from 'kysely';
import { askConnection } from '../../adapters/kysely/ask.js';
import {
  atomically,
  inForeignTransaction,
  noteLeftovers,
  type Protection,
  type Work,
} from '../../adapters/kysely/atomically.js';
import { bridgeBehind, bridgeOf } from '../../adapters/kysely/bridge.js';
import { type HydrationTag, takeResult } from '../../adapters/kysely/hydration-tag.js';
import { type Route, routeOf } from '../../adapters/kysely/route.js';
import { type Holding, warnIfStuck } from '../../adapters/stuck-wait.js';
import { partsOf } from '../../dialects/all-parts.js';
import type { Cells, Dialect } from '../../dialects/dialect.js';
import type { QueryPlan } from '../../dialects/index-rules.js';
import { indexRulesOf, type SqlForms } from '../../dialects/sql-forms.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import type { Batch } from '../../hydrate/batch.js';
import type { Target } from '../../hydrate/hydrator.js';
import type { Reading } from '../../hydrate/reading.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { awaited, runSteps, type Steps } from '../../support/steps.js';
import type { FetchOptions } from '../../support/streaming.js';
import { Compiler, type CompilerScope, QUERY_ID } from './compiler.js';
import { LookupCache } from './lookup-cache.js';
import { Lookups } from './lookups.js';
import { Plugins } from './plugins.js';
import { withMoreRoom } from './settings.js';
import type { Statement } from './statement.js';

const CACHED_SHAPES = 500;

/** What a Kysely instance shares with its transactions and every other instance made from it. */
export interface Shared {
  readonly route: Route;
  readonly dialect: Dialect;
  readonly cache: Lru<string, unknown>;
  readonly answers: LookupCache;
  /** On a dialect that is not ours: stands for the repository streams that are open. */
  readonly streams: Holding;
}

export type Receiving = Pick<Reading<unknown>, 'target' | 'take' | 'restart'>;

const shared = new WeakMap<object, Shared>();
const analysed = new WeakMap<readonly KyselyPlugin[], Plugins>();
const sessions = new WeakMap<object, Session>();

function sharedOf(executor: QueryExecutor): Shared {
  let found = shared.get(executor.adapter);
  if (!found) {
    const route = routeOf((replace) => executor.compileQuery(replace({ kind: 'SelectQueryNode' }), QUERY_ID));
    if (!route.dialect) {
      throw new RowplanError(
        'UNSUPPORTED',
        'Repositories cannot write SQL for this Kysely dialect. Use into(), or kyselyDialect() over an adapter.',
      );
    }
    shared.set(
      executor.adapter,
      (found = {
        route,
        dialect: route.dialect,
        cache: new Lru(CACHED_SHAPES),
        answers: new LookupCache(route),
        streams: { streams: 0, running: 0, transaction: undefined, warned: false },
      }),
    );
  }
  return found;
}

function sieved(
  { sieve }: Statement,
  inputs: Inputs,
  streams: boolean,
  take: HydrationTag['take'],
): HydrationTag['take'] {
  const sift = sieve?.(inputs, streams);
  return sift ? ({ columns, rows }) => take({ columns, rows: sift(rows) }) : take;
}

/** Runs statements on one Kysely instance or transaction. */
export class Session {
  readonly shared: Shared;
  readonly dialect: Dialect;
  readonly forms: SqlForms;
  readonly plugins: Plugins;
  readonly lookups: Lookups;
  readonly compiler: Compiler;
  readonly #scope: CompilerScope;
  readonly #db: Kysely<unknown>;
  readonly #executor: QueryExecutor;
  readonly #keyPrefix: string;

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
    this.shared = sharedOf(executor);
    this.dialect = this.shared.dialect;
    this.forms = partsOf(this.dialect).forms;
    this.plugins = analysed.get(executor.plugins) ?? new Plugins(executor.plugins);
    analysed.set(executor.plugins, this.plugins);
    // Plugins that saw a query may wait for its result. On our dialect that holds no rows for them to change.
    const keepsPlugins =
      executor.plugins.length === 0 || (this.shared.route.own && this.plugins.unpredictable.length > 0);
    this.#executor = keepsPlugins ? executor : executor.withoutPlugins();
    const {
      forms,
      dialect,
      plugins,
      shared: { answers, route },
    } = this;
    this.#scope = { forms, dialect, plugins, answers, own: route.own, executor: this.#executor };
    this.compiler = new Compiler(this.#scope);
    this.lookups = this.lookupsOn(undefined);
    this.#keyPrefix = this.plugins.schema === undefined ? '' : JSON.stringify(this.plugins.schema);
  }

  /** What was made for this key before, on this database and schema. */
  cached<T>(key: string, make: () => T): T {
    const { cache } = this.shared;
    const full = this.#keyPrefix + key;
    return (cache.get(full) ?? cache.set(full, make())) as T;
  }

  /** Lookups on the connection that a write holds, or else on any. */
  lookupsOn(held: DatabaseConnection | undefined): Lookups {
    const ask = (node: RootOperationNode): Steps<Cells> => {
      const compiled = this.#executor.compileQuery(node, QUERY_ID);
      if (held) return askConnection(held, compiled);
      return awaited(this.#executor.provideConnection((connection) => runSteps(askConnection(connection, compiled))));
    };
    return new Lookups({ ...this.#scope, ask }, held !== undefined);
  }

  /** Runs a statement, and gives its rows to `reading`. */
  async execute(statement: Statement, inputs: Inputs, receiving: Receiving): Promise<void> {
    const { target, restart } = receiving;
    const take = sieved(statement, inputs, false, receiving.take);
    const tag: HydrationTag = { target, take, restart, inUtc: true, outcome: undefined };
    // A transaction's statements queue inside Kysely, where no adapter sees them wait.
    if (this.#db.isTransaction && this.#streamHolder()) await this.#hold(() => Promise.resolve());
    if (statement.locks) await this.#beforeLock(statement.locks);
    const ready =
      this.compiler.ready(statement, inputs) ??
      (await runSteps(this.compiler.informed(this.lookups, statement, inputs)));
    const compiled = this.compiler.compile(ready, inputs, tag);
    if (this.lookups.mayBeTooLarge(compiled)) await runSteps(this.lookups.checkSize(compiled));
    let result: QueryResult<unknown>;
    try {
      result = await this.#executor.executeQuery(compiled);
    } catch (error) {
      const roomier = withMoreRoom(this.forms, ready, error);
      if (roomier) {
        restart?.();
        return this.execute(roomier, inputs, receiving);
      }
      const renewed = await this.#afterChange(error, statement, inputs, tag);
      if (!renewed || renewed.sql === compiled.sql) throw this.explained(error);
      restart?.();
      result = await this.#executor.executeQuery(renewed);
    }
    if (!tag.outcome) takeResult(result, tag);
  }

  /** Asks the database how it would run a select. */
  async planOf(statement: Statement, inputs: Inputs): Promise<{ sql: string; plan: QueryPlan }> {
    const rules = indexRulesOf(this.forms);
    const variant = await runSteps(this.compiler.informed(this.lookups, statement, inputs));
    const question = this.compiler.compile({ ...variant, prefix: (variant.prefix ?? '') + rules.explain }, inputs);
    const rows = await this.#executor.provideConnection((connection) => runSteps(askConnection(connection, question)));
    return { sql: this.compiler.compile(variant, inputs).sql, plan: rules.planIn(rows) };
  }

  /** The error to give for one that a statement failed with. */
  explained(error: unknown): unknown {
    const unsupported = this.forms.unsupportedIn?.(error);
    if (unsupported !== undefined) return new RowplanError('UNSUPPORTED', unsupported, { cause: error });
    const reason = this.forms.storedTypes.refusalIn?.(error);
    return reason === undefined ? error : new RowplanError('VALUE_INVALID', reason, { cause: error });
  }

  async *batches(
    statement: Statement,
    inputs: Inputs,
    target: Target,
    options: FetchOptions,
  ): AsyncGenerator<Batch, void, undefined> {
    let batch: Batch | undefined;
    const tag: HydrationTag = {
      target,
      options,
      inUtc: true,
      take: sieved(statement, inputs, true, (next) => (batch = next)),
    };
    if (statement.locks) await this.#beforeLock(statement.locks);
    const ready = await runSteps(this.compiler.informed(this.lookups, statement, inputs));
    const compiled = this.compiler.compile(ready, inputs, tag);
    await runSteps(this.lookups.checkSize(compiled));
    const { streams } = this.shared;
    if (streams.streams++ === 0) streams.warned = false;
    let hasYielded = false;
    try {
      for await (const { rows } of this.#executor.stream<never>(compiled, options.fetchSize)) {
        hasYielded = true;
        yield batch ?? { columns: [], rows };
      }
    } catch (error) {
      const roomier = hasYielded ? undefined : withMoreRoom(this.forms, ready, error);
      if (!roomier) throw this.explained(error);
      yield* this.batches(roomier, inputs, target, options);
    } finally {
      streams.streams--;
    }
  }

  /** Runs `work` on one connection, in a transaction, or within the caller's under a savepoint. */
  atomically<T>(work: (connection: DatabaseConnection, protection: Protection) => Steps<T>): Promise<T> {
    const db = this.#db;
    if (!db.isTransaction && !this.shared.route.own) return this.#inKyselyTransaction(work);
    // Holding the connection keeps a transaction's other statements from falling inside the savepoint.
    return this.#hold(async (connection) => {
      const run: Work<T> = (protection) => work(connection, protection);
      if (!this.shared.route.own) return runSteps(inForeignTransaction(connection, this.dialect, db, run));
      const bridge = bridgeOf(connection) ?? (await bridgeBehind(connection));
      return runSteps(atomically(bridge, db.isTransaction, run));
    });
  }

  /** Outside a transaction a lock would end with its statement. Where rows cannot be locked, this locks the database. */
  async #beforeLock(table: TableNode): Promise<void> {
    await this.#hold(async (connection) => {
      const lease = bridgeOf(connection)?.lease;
      await lease?.connection.native?.drain?.();
      if (!this.#db.isTransaction && !(lease?.inTransaction() && !lease.inStrayTransaction)) {
        const message =
          'A lock lasts until its transaction ends, and there is none. Give the repository a transaction.';
        throw new RowplanError('TRANSACTION_REQUIRED', message);
      }
      await runSteps(this.lookupsOn(connection).becomeWriter(table));
    });
  }

  /** The query for the table as it is now, if an error may come of a change to it, and a read can be tried again. */
  async #afterChange(
    error: unknown,
    statement: Statement,
    inputs: Inputs,
    tag: HydrationTag,
  ): Promise<CompiledQuery | undefined> {
    const { mayBeOutdated, lookup } = this.forms.storedTypes;
    if (!statement.dependence || !mayBeOutdated?.(error)) return undefined;
    this.shared.answers.forget(lookup);
    if (this.#db.isTransaction) return undefined;
    try {
      return await runSteps(this.compiler.compileInformed(this.lookups, statement, inputs, tag));
    } catch {
      // The first error is the one to report.
      return undefined;
    }
  }

  /** Another dialect has its own way to begin a transaction. */
  #inKyselyTransaction<T>(work: (connection: DatabaseConnection, protection: Protection) => Steps<T>): Promise<T> {
    const stopWatching = this.#watchStreams();
    const transact = (db: Kysely<unknown>): Promise<T> =>
      db.transaction().execute((transaction) => {
        stopWatching?.();
        return Session.of(transaction).#executor.provideConnection((connection) => runSteps(work(connection, {})));
      });
    if (!this.dialect.transactions.leftovers) return transact(this.#db).finally(stopWatching);
    const transactAndCheck = (db: Kysely<unknown>): Promise<T> =>
      transact(db).catch(async (error: unknown) => {
        await Session.of(db).#executor.provideConnection((connection) =>
          runSteps(noteLeftovers(connection, this.dialect, error)),
        );
        throw error;
      });
    return this.#db.connection().execute(transactAndCheck).finally(stopWatching);
  }

  #hold<T>(use: (connection: DatabaseConnection) => Promise<T>): Promise<T> {
    const stopWatching = this.#watchStreams();
    const using = this.#executor.provideConnection((connection) => {
      stopWatching?.();
      return use(connection);
    });
    return stopWatching ? using.finally(stopWatching) : using;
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
