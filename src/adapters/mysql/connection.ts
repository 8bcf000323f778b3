import type { Batch } from '../../hydrate/batch.js';
import { RowplanError } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { startsWith } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import { Waiter } from '../../support/waiter.js';
import type { Connection, Native, Outcome, Query } from '../driver.js';
import { cellOptions, typeNameOf } from './columns.js';
import { call, type Callback, type Command, type CoreConnection, type Description } from './mysql2-types.js';
import { Result } from './result.js';
import { foreignZone, inUtc, killQuery } from './session.js';

/** Rows are handed on in groups this large, while the server is still sending more. */
const GROUP = 256;
/** How long to let an abandoned result run out by itself, in milliseconds, before stopping it from another connection. */
const DRAIN_TIME = 100;

const SERVER_STATUS_IN_TRANS = 1;
const ER_QUERY_INTERRUPTED = 1317;
const ER_NEED_REPREPARE = 1615;
/** Shutdown, killed and idle too long: the socket closes just after, too late for the pool to notice. */
const CONNECTION_ENDING = [1053, 1927, 4031];

interface Prepared {
  readonly sql: string;
  readonly parameterCount: number;
  /** The server writes a TIMESTAMP in the session's zone, so such a statement runs in UTC. */
  returnsTimestamp: boolean;
}

/** mysql2 keeps 16,000 statements a connection, near the limit of a whole server, so ours are closed sooner. */
const statementsOf = new WeakMap<CoreConnection, Lru<string, Prepared>>();

const isRead = (sql: string): boolean => startsWith(sql, 'select|with');

/** A statement on its way. */
interface Sending {
  readonly result: Result;
  /** Settles when the session's zone is restored. */
  readonly switched?: Promise<unknown>;
  /** Whether a schema change has brought a TIMESTAMP into a result that is not in UTC. */
  isShifted(): boolean;
}

export class MysqlConnection implements Connection {
  readonly native: Native;
  readonly #core: CoreConnection;
  readonly #pooled: boolean;
  readonly #statements: Lru<string, Prepared>;
  readonly #keepsStatements: boolean;
  #broken = false;

  constructor(core: CoreConnection, cacheSize: number, pooled: boolean) {
    this.native = {
      kyselySource: { getConnection: (done: Callback<object>) => done(null, core) },
      kyselyStreams: true,
      inTransaction: () => (core.serverStatus & SERVER_STATUS_IN_TRANS) !== 0,
    };
    this.#core = core;
    this.#pooled = pooled;
    this.#keepsStatements = cacheSize > 0;
    const own = new Lru<string, Prepared>(Math.max(1, cacheSize), ({ sql }) => core.unprepare(cellOptions(core, sql)));
    if (cacheSize > 0 && !statementsOf.has(core)) statementsOf.set(core, own);
    this.#statements = (cacheSize > 0 && statementsOf.get(core)) || own;
  }

  release(): void {
    if (!this.#pooled) return;
    if (this.#broken) this.#core.destroy();
    else this.#core.release?.();
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    const waiter = new Waiter();
    let refusal: Error | undefined;
    const sending: Sending = await this.#send(query, GROUP, (result, shifted) => {
      try {
        if (!result.error && !result.dropping && !shifted) take(result.takeBatch());
      } catch (error) {
        refusal = error as Error;
      }
      result.dropping ||= shifted || refusal !== undefined;
      if (result.done) waiter.wake();
    });
    await waiter.until(() => sending.result.done);
    if (await this.#conclude(query, sending)) return this.execute(query, take);
    if (refusal) throw refusal;
    return sending.result.outcome;
  }

  async *stream(query: Query, options: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    const { fetchSize, signal } = options;
    const waiter = new Waiter();
    const sending = await this.#send(query, fetchSize, ({ done }) => {
      if (!done) this.#core.pause();
      waiter.wake();
    });
    const { result } = sending;
    signal?.addEventListener('abort', waiter.wake, { once: true });
    let left = true;
    try {
      for (let ended = false; !ended;) {
        await waiter.until(() => result.done || result.rows.length >= fetchSize || signal?.aborted === true);
        signal?.throwIfAborted();
        ended = result.done;
        if (result.error || sending.isShifted()) break;
        yield result.takeBatch();
        if (!result.done) this.#core.resume();
      }
      left = false;
    } finally {
      signal?.removeEventListener('abort', waiter.wake);
      await this.#abandon(result, waiter, isRead(query.sql) || signal?.aborted === true);
      // A reader who has left must still learn that a write failed.
      if (left)
        await this.#conclude(query, sending).catch((error: Error) =>
          isRead(query.sql) ? undefined : Promise.reject(error),
        );
    }
    if (await this.#conclude(query, sending)) yield* this.stream(query, options);
  }

  /** The protocol cannot close a result: it has to be read to its end, or be stopped by the server. */
  async #abandon(result: Result, waiter: Waiter, mayKill: boolean): Promise<void> {
    if (result.done) return;
    result.dropping = true;
    let killing: Promise<void> | undefined;
    const timer = mayKill ? setTimeout(() => void (killing = killQuery(this.#core)), DRAIN_TIME) : undefined;
    this.#core.resume();
    await waiter.until(() => result.done);
    clearTimeout(timer);
    await killing;
    if (killing && (result.error as { errno?: number } | undefined)?.errno === ER_QUERY_INTERRUPTED)
      result.error = undefined;
  }

  async #send(query: Query, group: number, notify: (result: Result, shifted: boolean) => void): Promise<Sending> {
    const core = this.#core;
    // Old mappers get what they got before: the text protocol, the application's options and its time zone.
    const prepared = query.objects ? undefined : (this.#statements.get(query.sql) ?? (await this.#prepare(query.sql)));
    if (prepared && prepared.parameterCount !== query.parameters.length) {
      // mysql2 would end the connection over one too many.
      throw new RowplanError(
        'ARGUMENT_INVALID',
        `The statement has ${prepared.parameterCount} placeholders, but ${query.parameters.length as number} parameters are given.`,
      );
    }
    const checksZone = prepared !== undefined && (prepared.returnsTimestamp || query.instants === true);
    const zone = checksZone ? await foreignZone(core) : undefined;
    const isShifted = ({ columns }: Result): boolean =>
      prepared !== undefined && !checksZone && columns.some(({ type }) => type === 'timestamp');
    const send = (): Result => {
      const command = (): Command =>
        prepared
          ? core.execute(cellOptions(core, query.sql, query.parameters))
          : core.query({ sql: query.sql, values: query.parameters });
      return new Result(core, command, !prepared, group, (result) => notify(result, isShifted(result)));
    };
    const { sent, switched } = zone === undefined ? { sent: send(), switched: undefined } : inUtc(core, zone, send);
    return { result: sent, switched, isShifted: () => isShifted(sent) };
  }

  async #prepare(sql: string): Promise<Prepared> {
    const statement = await call<Description>((done) => this.#core.prepare(sql, done));
    statement.close();
    // The server describes no columns ahead for RETURNING, for a procedure, or for SHOW.
    const mayReturnAny =
      statement.columns.length === 0 &&
      (!startsWith(sql, 'insert|update|delete|replace') || /\breturning\b/i.test(sql));
    return this.#statements.set(sql, {
      sql,
      parameterCount: statement.parameterCount,
      returnsTimestamp: mayReturnAny || statement.columns.some((field) => typeNameOf(field) === 'timestamp'),
    });
  }

  /** Throws what went wrong, or says whether to run the statement again. */
  async #conclude({ sql }: Query, sending: Sending): Promise<boolean> {
    let error = sending.result.error;
    if (sending.switched) {
      await sending.switched.catch((failure: Error) => {
        this.#broken = true;
        error ??= failure;
      });
    }
    const { fatal, errno = 0 } = (error ?? {}) as { fatal?: boolean; errno?: number };
    if (fatal || CONNECTION_ENDING.includes(errno)) this.#broken = true;
    else if (!this.#keepsStatements || errno === ER_NEED_REPREPARE) this.#statements.delete(sql);
    if (error) throw error;
    if (!sending.isShifted()) return false;
    const prepared = this.#statements.get(sql);
    if (prepared) prepared.returnsTimestamp = true;
    if (prepared && isRead(sql)) return true;
    throw new RowplanError(
      'COLUMN_MISMATCH',
      'The statement ran, but a column that it returns has just become a TIMESTAMP, so its rows were not read.',
    );
  }
}
