import { CompiledQuery, type Kysely, type KyselyPlugin, type QueryExecutor, type QueryResult } from 'kysely';
import type { Outcome } from '../../adapters/driver.js';
import { isInTransaction } from '../../adapters/kysely/connection.js';
import { HYDRATION_TAG, type HydrationTag } from '../../adapters/kysely/hydration-tag.js';
import { type Route, routeOf } from '../../adapters/kysely/route.js';
import { driverParameters } from '../../adapters/parameters.js';
import { partsOf } from '../../dialects/all-parts.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { SqlForms } from '../../dialects/sql-forms.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import type { Batch } from '../../hydrate/batch.js';
import type { Target } from '../../hydrate/hydrator.js';
import type { Reading } from '../../hydrate/reading.js';
import { ignore, RowplanError, typeName } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import type { FetchOptions } from '../../support/streaming.js';
import { applyPlugins, Plugins } from './plugins.js';
import { fillCompiled, fillNode, type Statement } from './statement.js';

const CACHED_SHAPES = 500;

/** What a Kysely instance shares with its transactions and every other instance made from it. */
export interface Shared {
  readonly route: Route;
  readonly dialect: Dialect;
  readonly cache: Lru<string, unknown>;
  /** Whether the server has INSERT ... RETURNING, once asked. */
  insertReturns?: boolean;
}

const SAVEPOINT = 'rowplan';
const QUERY_ID = Object.freeze({ queryId: 'rowplan' });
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
        'Repositories write SQL for SQLite, PostgreSQL and MySQL. On this dialect, use into().',
      );
    }
    shared.set(executor.adapter, (found = { route, dialect: route.dialect, cache: new Lru(CACHED_SHAPES) }));
  }
  return found;
}

type Send = (compiled: CompiledQuery) => Promise<QueryResult<unknown>>;

/** Runs statements on one Kysely instance or transaction. */
export class Session {
  readonly shared: Shared;
  readonly dialect: Dialect;
  readonly forms: SqlForms;
  readonly plugins: Plugins;
  readonly #db: Kysely<unknown>;
  readonly #executor: QueryExecutor;
  readonly #send: Send;
  readonly #keyPrefix: string;

  static of(db: Kysely<unknown>): Session {
    let session = sessions.get(db);
    if (!session) sessions.set(db, (session = new Session(db)));
    return session;
  }

  private constructor(db: Kysely<unknown>, send?: Send) {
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
    this.#send = send ?? ((compiled) => this.#executor.executeQuery(compiled));
    this.#keyPrefix = this.plugins.schema === undefined ? '' : JSON.stringify(this.plugins.schema);
  }

  /** What was made for this key before, on this database and schema. */
  cached<T>(key: string, make: () => T): T {
    const { cache } = this.shared;
    const full = this.#keyPrefix + key;
    return (cache.get(full) ?? cache.set(full, make())) as T;
  }

  compile(statement: Statement, inputs: Inputs, tag?: HydrationTag): CompiledQuery {
    const { unpredictable } = this.plugins;
    let compiled = statement.compiled;
    if (unpredictable.length > 0) {
      const queryId = { ...QUERY_ID };
      compiled = this.#executor.compileQuery(
        applyPlugins(unpredictable, fillNode(statement, inputs), queryId),
        queryId,
      );
    }
    compiled ??= statement.compiled = this.#executor.compileQuery(statement.node, QUERY_ID);
    const { sql, parameters } = fillCompiled(compiled, inputs);
    if (parameters.length > this.dialect.parameters.most) {
      throw new RowplanError(
        'LIMIT_EXCEEDED',
        `The statement has ${parameters.length} parameters, and this database takes ${this.dialect.parameters.most}.`,
      );
    }
    return {
      query: compiled.query,
      queryId: compiled.queryId,
      sql: statement.prefix ? statement.prefix + sql : sql,
      parameters: this.shared.route.own ? parameters : driverParameters(parameters, this.dialect),
      [HYDRATION_TAG]: tag,
    } as CompiledQuery;
  }

  /** Runs a statement, and gives its rows to `reading`. */
  async execute(statement: Statement, inputs: Inputs, reading?: Reading<unknown>): Promise<Outcome> {
    const tag: HydrationTag = {
      target: reading?.target,
      instants: statement.instants,
      take: reading?.take ?? ignore,
      restart: reading?.restart,
      outcome: undefined,
    };
    const result = await this.#send(this.compile(statement, inputs, tag));
    if (tag.outcome) return tag.outcome;
    reading?.take({ columns: [], rows: result.rows });
    return { affectedRows: result.numAffectedRows, insertId: result.insertId };
  }

  async *batches(
    statement: Statement,
    inputs: Inputs,
    target: Target,
    options: FetchOptions,
  ): AsyncGenerator<Batch, void, undefined> {
    let batch: Batch | undefined;
    const tag: HydrationTag = { target, options, instants: statement.instants, take: (next) => (batch = next) };
    for await (const { rows } of this.#executor.stream<never>(
      this.compile(statement, inputs, tag),
      options.fetchSize,
    )) {
      yield batch ?? { columns: [], rows };
    }
  }

  /** Runs `work` in a transaction, or within the caller's under a savepoint. */
  atomically<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const { isTransaction } = this.#db;
    if (!isTransaction && !this.shared.route.own)
      return this.#db.transaction().execute((transaction) => work(Session.of(transaction)));
    // Holding the connection keeps a transaction's other statements from falling inside the savepoint.
    return this.#executor.provideConnection(async (connection) => {
      const send: Send = (compiled) => connection.executeQuery(compiled);
      const sql = this.dialect.transactions;
      const [begin, commit, ...rollback] =
        isTransaction || isInTransaction(connection)
          ? [
              sql.savepoint(SAVEPOINT),
              sql.releaseSavepoint(SAVEPOINT),
              sql.rollbackToSavepoint(SAVEPOINT),
              sql.releaseSavepoint(SAVEPOINT),
            ]
          : [sql.begin, sql.commit, sql.rollback];
      const run = async (...commands: string[]): Promise<void> => {
        for (const command of commands) await send(CompiledQuery.raw(command));
      };
      await run(begin);
      try {
        const result = await work(new Session(this.#db, send));
        await run(commit);
        return result;
      } catch (error) {
        // If the whole transaction is gone already, the first error says why.
        await run(...rollback).catch(ignore);
        throw error;
      }
    });
  }
}
