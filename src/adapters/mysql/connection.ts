import type { Batch } from '../../hydrate/batch.js';
import { wrongParameterCount } from '../../support/errors.js';
import { startsWith } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import { Waiter } from '../../support/waiter.js';
import type { AbortStrategy, DriverConnection, Interrupt, Native, Outcome, Query } from '../driver.js';
import type { ServerSettings } from '../options.js';
import { expectEncodable, utf8Width } from './charset.js';
import { cellOptions } from './columns.js';
import { type Command, type CoreConnection, expectInternals, runningCommand } from './internals.js';
import { DRAIN_TIME, killQuery } from './kill-query.js';
import { call, type Callback, endsConnection, errnoOf } from './mysql2-types.js';
import { isOlder, withCountsAsText } from './older-mysql2.js';
import { Result } from './result.js';
import { SessionWatch } from './session-watch.js';
import { cannotBePrepared, type Described, PreparedStatements } from './statements.js';

/** Rows are handed on in groups this large, while the server is still sending more. */
const GROUP = 256;

const ER_QUERY_INTERRUPTED = 1317;
const ER_NEED_REPREPARE = 1615;

interface SessionState {
  readonly watch: SessionWatch;
  statements?: PreparedStatements;
}

/** Shared by all adapters, so that making one for each request cannot pile up statements on a connection. */
const sessions = new WeakMap<CoreConnection, SessionState>();

const isRead = (sql: string): boolean => startsWith(sql, 'select|with');

export class MysqlConnection implements DriverConnection {
  /** @internal */
  readonly native: Native;
  readonly #core: CoreConnection;
  readonly #pooled: boolean;
  readonly #fastPath: boolean;
  readonly #watch: SessionWatch;
  readonly #statements: PreparedStatements;
  #broken = false;
  /** Once an abort strategy is in use: the commands of Kysely's ordinary queries. */
  #plainCommands: WeakSet<Command> | undefined;

  constructor(core: CoreConnection, { cacheSize, fastPath }: ServerSettings, pooled: boolean) {
    expectInternals(core);
    this.#fastPath = fastPath && !isOlder(core);
    this.#core = core;
    this.#pooled = pooled;
    const session = sessions.get(core) ?? { watch: new SessionWatch(core, pooled) };
    sessions.set(core, session);
    const watch = (this.#watch = session.watch);
    watch.onReset = () => session.statements?.clear();
    this.#statements =
      cacheSize > 0
        ? (session.statements ??= new PreparedStatements(core, cacheSize))
        : new PreparedStatements(core, 0);
    const query: CoreConnection['query'] = (...args) => {
      const command = core.query(...args);
      this.#plainCommands?.add(command);
      return command;
    };
    this.native = {
      handle: core,
      kyselySource: { getConnection: (done: Callback<object>) => done(null, { query }) },
      kyselyStreams: true,
      history: watch.history,
      drain() {
        if (watch.inDoubt) return call((done) => core.query({ sql: 'do 0' }, done));
        return runningCommand(core) ? call((done) => core.ping(done)) : undefined;
      },
      autocommits: () => watch.autocommits,
      lacksCharacters: () => utf8Width(core.config.charsetNumber) !== 4,
      whyNotBegin: () =>
        watch.locksTables
          ? 'A write begins a transaction, which would release the locks of LOCK TABLES. Set autocommit = 0 before locking, and commit yourself.'
          : undefined,
      returnsZoned: (sql) => {
        const described = this.#statements.describe(sql);
        return described instanceof Promise
          ? this.#watched(described).then(({ returnsZoned }) => returnsZoned)
          : described.returnsZoned;
      },
      zoneChanges: () => watch.zoneChanges,
    };
  }

  borrow(): this | Promise<this> {
    const failed = (error: Error): never => {
      this.discard();
      this.release();
      throw error;
    };
    return this.#watch.learnStatus()?.then(() => this, failed) ?? this;
  }

  inTransaction(): boolean {
    return this.#watch.inTransaction;
  }

  discard(): void {
    this.#broken = true;
  }

  release(): void {
    if (!this.#pooled) return;
    if (this.#broken) this.#core.destroy();
    else this.#core.release?.();
  }

  async execute(query: Query, take: (batch: Batch) => void, unprepared?: Error): Promise<Outcome> {
    const waiter = new Waiter();
    let refusal: Error | undefined;
    const result = await this.#send(query, unprepared, GROUP, (arrived) => {
      try {
        if (!arrived.error && !arrived.dropping) take(arrived.takeBatch());
      } catch (error) {
        refusal = error as Error;
        arrived.dropping = true;
      }
      if (arrived.done) waiter.wake();
    });
    await waiter.until(() => result.done);
    if (!unprepared && this.#mayRunAsText(query, result)) return this.execute(query, take, result.error);
    const error = result.error ?? refusal;
    if (error) throw error;
    return result.outcome;
  }

  async *stream(query: Query, options: FetchOptions, unprepared?: Error): AsyncGenerator<Batch, void, undefined> {
    const { fetchSize, signal } = options;
    const waiter = new Waiter();
    const result = await this.#send(query, unprepared, fetchSize, ({ done }) => {
      if (!done) this.#core.pause();
      waiter.wake();
    });
    signal?.addEventListener('abort', waiter.wake, { once: true });
    let left = true;
    try {
      for (let ended = false; !ended;) {
        await waiter.until(() => result.done || result.rows.length >= fetchSize || signal?.aborted === true);
        signal?.throwIfAborted();
        ended = result.done;
        if (result.error) break;
        yield result.takeBatch();
        if (!result.done) this.#core.resume();
      }
      left = false;
    } finally {
      signal?.removeEventListener('abort', waiter.wake);
      await this.#abandon(result, waiter, isRead(query.sql) || signal?.aborted === true);
      // A reader who has left must still learn that a write failed.
      // eslint-disable-next-line no-unsafe-finally
      if (left && result.error && !isRead(query.sql)) throw result.error;
    }
    if (!unprepared && this.#mayRunAsText(query, result)) yield* this.stream(query, options, result.error);
    else if (result.error) throw result.error;
  }

  /** @internal */
  interrupter(strategy: AbortStrategy): Interrupt | undefined {
    const core = this.#core;
    const kills = strategy === 'kill session';
    if (kills && !this.#pooled) return undefined;
    const commands = (this.#plainCommands ??= new WeakSet());
    const isRunning = (): boolean => commands.has(runningCommand(core) as Command);
    return async () => {
      if (!isRunning()) return;
      if (kills) this.discard();
      await killQuery(core, isRunning, strategy);
    };
  }

  /** The protocol cannot close a result: it has to be read to its end, or be stopped by the server. */
  async #abandon(result: Result, waiter: Waiter, mayKill: boolean): Promise<void> {
    if (result.done) return;
    result.dropping = true;
    let killing: Promise<void> | undefined;
    // Until the statement leaves the queue, what runs is somebody else's.
    const kill = (): void => {
      if (result.isRunning) killing = killQuery(this.#core, () => !result.done);
      else timer?.refresh();
    };
    const timer = mayKill ? setTimeout(kill, DRAIN_TIME) : undefined;
    this.#core.resume();
    await waiter.until(() => result.done);
    clearTimeout(timer);
    // Once the statement has ended, no KILL is on its way, so a connection that is still opening is not waited for.
    if (killing && errnoOf(result.error) === ER_QUERY_INTERRUPTED) result.error = undefined;
  }

  /** With `unprepared`, the statement runs as text for that reason. */
  async #send(
    query: Query,
    unprepared: Error | undefined,
    group: number,
    notify: (result: Result) => void,
  ): Promise<Result> {
    const core = this.#core;
    const { sql, parameters, objects = false, guard } = query;
    const checking = expectEncodable(query, utf8Width(core.config.charsetNumber), this.#askCell);
    if (checking) await checking;
    // Old mappers get what they got before: the text protocol, the application's options and its time zone.
    const isText = objects || (query.housekeeping && !this.#wouldBeMisread(query));
    let described = isText || unprepared ? undefined : this.#statements.describe(sql);
    if (described instanceof Promise) described = await this.#watched(described);
    if (described?.parameterCount !== undefined && described.parameterCount !== parameters.length) {
      throw wrongParameterCount(described.parameterCount, parameters.length as number);
    }
    const reason = unprepared ?? described?.unprepared;
    const refusal = guard?.() ?? (reason && !this.#fitsInText(query) ? reason : undefined);
    if (refusal) throw refusal;

    const prepared = described;
    function send(callback: Callback<unknown>): Command {
      if (objects) return core.query({ sql, values: parameters }, callback);
      const isBinary = prepared !== undefined && !reason;
      const values =
        isBinary && prepared.wanted ? withCountsAsText(parameters as unknown[], prepared.wanted) : parameters;
      const options = cellOptions(core, sql, values, isBinary);
      return isBinary ? core.execute(options, callback) : core.query(options, callback);
    }
    const noteEnd = (result: Result): void => {
      if (endsConnection(result.error)) this.#broken = true;
      if (!prepared) return;
      prepared.returnsZoned ||= result.columns.some(({ type }) => type === 'timestamp');
      this.#statements.ran(sql, prepared, result.error);
      if (errnoOf(result.error) === ER_NEED_REPREPARE) this.#statements.forget(sql);
    };
    return new Result(core, send, {
      objects,
      group,
      guard,
      unprepared: reason,
      fast: this.#fastPath ? query : undefined,
      notify(result) {
        if (result.done) noteEnd(result);
        notify(result);
      },
    });
  }

  readonly #askCell = async (sql: string, values: unknown[]): Promise<unknown> => {
    const rows = await call<unknown>((done) => this.#core.query(cellOptions(this.#core, sql, values), done));
    return (rows as unknown[][])[0][0];
  };

  /** Whether a prepared statement failed before it began, for a reason that the same statement as text would not meet. */
  #mayRunAsText(query: Query, { error, wasPrepared, columns }: Result): boolean {
    if (!error || query.objects || query.housekeeping || columns.length > 0) return false;
    // A procedure can meet these errors halfway.
    if (startsWith(query.sql, 'call|execute|begin')) return false;
    return wasPrepared ? errnoOf(error) === ER_NEED_REPREPARE : cannotBePrepared(error);
  }

  /** Whether the driver would write these parameters into the text with the meaning that they have when bound. */
  #fitsInText(query: Query): boolean {
    const { parameters } = query;
    if (this.#wouldBeMisread(query)) return false;
    const isTyped = (value: unknown): boolean => Object(value) === value && !ArrayBuffer.isView(value);
    return parameters.length === 0 || !(this.#core.config.queryFormat || (parameters as unknown[]).some(isTyped));
  }

  #wouldBeMisread({ parameters }: Query): boolean {
    return this.#watch.escapesWrongly && parameters.length !== 0;
  }

  /** Preparing throws only what leaves the connection of no use. */
  #watched(describing: Promise<Described>): Promise<Described> {
    return describing.catch((error: Error) => {
      this.#broken = true;
      throw error;
    });
  }
}
