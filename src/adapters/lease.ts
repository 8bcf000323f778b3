import type { Dialect } from '../dialects/dialect.js';
import type { Batch } from '../hydrate/batch.js';
import { ignore } from '../support/errors.js';
import { transactionStep } from '../support/sql-text.js';
import type { FetchOptions } from '../support/streaming.js';
import { takeInCallersContext } from './caller-context.js';
import type { DriverConfig, DriverConnection, Outcome, Query, Transactions } from './driver.js';
import type { NameWatch } from './name-watch.js';
import type { Holder, SharedState } from './shared-state.js';
import { ZonedStatement } from './zoned-statement.js';

/** One borrowing of a connection. It runs statements, and keeps track of whose transaction is open. */
export class Lease {
  readonly dialect: Dialect;
  readonly connection: DriverConnection;
  readonly holder: Holder;
  readonly names: NameWatch;
  /** Its holder has sent a statement. */
  used = false;
  readonly #driver: DriverConfig;
  readonly #state: SharedState;
  /** How many transactions had ended when the holder's began, or before that when the lease did. */
  #endedBefore: number;
  #inStrayTransaction: boolean;

  constructor(
    dialect: Dialect,
    driver: DriverConfig,
    connection: DriverConnection,
    holder: Holder,
    state: SharedState,
    names: NameWatch,
  ) {
    this.dialect = dialect;
    this.connection = connection;
    this.holder = holder;
    this.#driver = driver;
    this.#state = state;
    this.names = names;
    this.#endedBefore = this.#endedSoFar;
    this.#inStrayTransaction = this.#findsStray();
  }

  execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    this.used = true;
    const refusal = query.guard?.();
    if (refusal) return Promise.reject(refusal);
    const send = (to: typeof take): Promise<Outcome> =>
      this.#zoned(query)?.execute(to) ?? this.connection.execute(query, to);
    const sent = query.target?.callsUserCode ? takeInCallersContext(send, take) : send(take);
    return this.reportsTransactions ? sent : this.#follow(query.sql, sent);
  }

  async *stream(query: Query, options: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    const open = (sent: Query): AsyncIterable<Batch> => this.connection.stream?.(sent, options) ?? this.#buffered(sent);
    this.holder.streams++;
    try {
      yield* this.#zoned(query)?.stream(open) ?? open(query);
    } finally {
      this.holder.streams--;
    }
  }

  /** Call when one of the application's statements has ended, or one that begins or ends a transaction. */
  observe({ sql, parameters }: Pick<Query, 'sql' | 'parameters'>, failed: boolean): void {
    this.names.observe(sql, parameters, this.holder.transaction !== undefined || this.inTransaction(), failed);
  }

  /** The connection's own way with transactions, false if it has none, or undefined if they are statements. */
  get transactions(): Transactions | false | undefined {
    const { transactions } = this.connection;
    return transactions === false || typeof transactions?.begin === 'function' ? transactions : undefined;
  }

  inTransaction(): boolean {
    return this.reportsTransactions ? this.connection.inTransaction?.() === true : this.#state.leftOpen !== undefined;
  }

  /** It came from its pool inside a transaction that nobody will commit. Ask once the connection is drained. */
  get inStrayTransaction(): boolean {
    // A BEGIN may have been on its way when the connection came.
    if (!this.used) this.#inStrayTransaction = this.#findsStray();
    return (this.#inStrayTransaction &&= this.inTransaction() && this.#endedSoFar === this.#endedBefore);
  }

  /** Call before a transaction is begun. Until `ended`, the connection does not count as clean. */
  beginning(by: Holder['transaction']): void {
    this.holder.transaction = by;
    this.#inStrayTransaction = false;
    this.#endedBefore = this.#endedSoFar;
  }

  /** Call when the database has confirmed the end of the holder's transaction. */
  ended(): void {
    this.holder.transaction = undefined;
    this.#state.unfinished = undefined;
    this.names.endTransaction();
  }

  /** Call when the holder's transaction could not be rolled back. */
  abandoned(): void {
    this.holder.transaction = undefined;
    this.#state.unfinished = this.#endedBefore;
  }

  get isUnfinished(): boolean {
    return this.#state.unfinished !== undefined;
  }

  /** Rolls back what an earlier rollback may have left open. Until this has passed, nothing else may run. */
  async finishTransaction(): Promise<void> {
    const { native } = this.connection;
    const endedBefore = this.#state.unfinished;
    this.#state.unfinished ??= this.#endedBefore;
    // The earlier rollback may still be in the driver's queue, with a transaction of the application's behind it.
    await native?.drain?.();
    const isOver = native && (!this.inTransaction() || (native.history && native.history.ended !== endedBefore));
    try {
      const rollback = { sql: this.dialect.transactions.rollback, parameters: [], housekeeping: true, undoes: true };
      if (!isOver && this.transactions) await this.transactions.rollback();
      else if (!isOver && this.transactions !== false) await this.execute(rollback, ignore);
    } catch (error) {
      if (!this.dialect.transactions.wasNotOpen?.(error)) throw error;
    }
    this.ended();
  }

  /** Has a pool close the connection when it gets it back. Says whether it can. */
  discard(): boolean {
    if (this.#driver.single || typeof this.connection.discard !== 'function') return false;
    this.connection.discard();
    return true;
  }

  /** Releases the connection, and says whether whoever gets it next may find a transaction of ours on it. */
  giveBack(): 'clean' | 'unclean' {
    const unclean = this.isUnfinished && !this.discard();
    if (this.reportsTransactions && !this.#driver.single) {
      const isLeftOpen = !this.isUnfinished && !this.inStrayTransaction && this.inTransaction();
      this.#state.leftOpen = isLeftOpen ? this.#endedSoFar : undefined;
    }
    this.connection.release();
    return unclean ? 'unclean' : 'clean';
  }

  get reportsTransactions(): boolean {
    return typeof this.connection.inTransaction === 'function';
  }

  get #endedSoFar(): number {
    return this.connection.native?.history?.ended ?? 0;
  }

  /** A pool of one is as good as a single connection, for a transaction that was begun through an adapter. */
  #findsStray(): boolean {
    const { single, poolSize } = this.#driver;
    if (single || this.isUnfinished || !this.inTransaction()) return false;
    return poolSize !== 1 || this.#state.leftOpen !== this.#endedSoFar;
  }

  /** For a driver that does not tell: follows the statements that begin and end transactions. */
  async #follow(sql: string, sent: Promise<Outcome>): Promise<Outcome> {
    const step = transactionStep(sql);
    if (step === 'ends') this.#state.leftOpen = undefined;
    const outcome = await sent;
    if (step === 'begins') this.#state.leftOpen = 0;
    return outcome;
  }

  #zoned(query: Query): ZonedStatement | undefined {
    const { zones } = this.dialect;
    // An old mapper gets what the driver gave it before.
    if (!zones || query.objects || query.housekeeping) return undefined;
    return new ZonedStatement(zones, this.connection, this.#driver.handle ?? this.#driver, query);
  }

  /** Stands in for a driver that cannot stream. */
  async *#buffered(query: Query): AsyncGenerator<Batch, void, undefined> {
    const batches: Batch[] = [];
    await this.connection.execute(query, (batch) => batches.push(batch));
    yield* batches;
  }
}
