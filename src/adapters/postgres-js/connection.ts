import type { Batch } from '../../hydrate/batch.js';
import { ignore } from '../../support/errors.js';
import { isPlainQuery, startsWith, transactionStep } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { AbortStrategy, DriverConnection, Interrupt, Native, Outcome, Query } from '../driver.js';
import { cursorBatches } from '../postgres/sql-cursor.js';
import { DriverTransaction, notOurs } from './savepoints.js';
import type { Result, Sql } from './sql-types.js';

export interface Answer {
  readonly batch: Batch;
  readonly result: Result;
}

export interface Sending {
  readonly inTransaction: boolean;
  readonly signal?: AbortSignal;
}

/** What differs between postgres.js and Bun's SQL. */
export interface Flavour {
  /** A signal interrupts a statement that has been sent. */
  readonly cancels: boolean;
  run(sql: Sql, query: Query, sending: Sending): Promise<Answer>;
  /** Takes a connection out of the pool. `lost` is called if it closes, and the driver would not refuse what is then sent to it. */
  reserve(pool: Sql, lost: (error: unknown) => void): Promise<Sql>;
}

/** A pool, as opposed to a transaction or a reserved connection. */
export const isPool = (sql: Sql): boolean => !sql.savepoint && !sql.release;

function outcomeOf({ command, count }: Result): Outcome {
  if (command === 'ROLLBACK') return { rolledBack: true };
  return /^(INSERT|UPDATE|DELETE|MERGE)/.test(command ?? '') ? { affectedRows: count ?? 0 } : {};
}

/** It is one connection, on which the application may have begun a transaction itself. */
export const isSingle = (sql: Sql): boolean => !isPool(sql) || sql.options?.max === 1;

const IN_FAILED_TRANSACTION = '25P02';

/** Statements go to the pool, which pipelines them, until one needs the connection of the next. Then one is reserved. */
export class SqlConnection implements DriverConnection {
  /** @internal */
  readonly native: Native | undefined;
  readonly transactions: DriverTransaction | undefined;
  readonly #given: Sql;
  readonly #flavour: Flavour;
  #reserving: Promise<Sql> | undefined;
  #reserved: Sql | undefined;
  #open: boolean;
  /** For the next ordinary Kysely query. */
  #signal: AbortSignal | undefined;
  #lost: { readonly error: unknown } | undefined;

  constructor(given: Sql, flavour: Flavour) {
    this.#given = given;
    this.#flavour = flavour;
    this.#open = given.savepoint !== undefined;
    if (this.#open) this.transactions = new DriverTransaction(given);
    else if (isSingle(given)) this.native = { handle: given, drain: () => this.#learnStatus() };
  }

  inTransaction(): boolean {
    return this.#open;
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    const signal = query.pinned ? this.#signal : undefined;
    if (signal) this.#signal = undefined;
    const { batch, result } = await this.#run(query, signal);
    take(batch);
    return outcomeOf(result);
  }

  /** @internal Neither driver can close one connection of its pool. */
  interrupter(strategy: AbortStrategy): Interrupt | undefined {
    if (strategy !== 'cancel query' || !this.#flavour.cancels) return undefined;
    const controller = new AbortController();
    this.#signal = controller.signal;
    return () => Promise.resolve(controller.abort());
  }

  /** Through an SQL cursor. Bun has no other, and that of postgres.js 3 does not survive a lost connection. */
  async *stream(query: Query, { fetchSize, signal }: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    signal?.throwIfAborted();
    const run = async (each: Query): Promise<Batch> => (await this.#run(each, signal)).batch;
    // A cursor cannot write.
    if (!isPlainQuery(query.sql) && !startsWith(query.sql, 'select')) return yield await run(query);
    await this.native?.drain?.();
    const isOwn = !this.#open;
    if (isOwn) await this.#run({ sql: 'begin', parameters: [] });
    yield* cursorBatches(
      run,
      query,
      fetchSize,
      async () => isOwn && (await this.#run({ sql: 'commit', parameters: [] })),
    );
  }

  /** A pool of one is as good as a single connection: a transaction that one call has begun stays open for the next. */
  get isKept(): boolean {
    return this.#open && this.#reserved !== undefined && !this.#lost && isSingle(this.#given);
  }

  release(): void {
    if (!this.isKept) void this.giveBack();
  }

  async giveBack(): Promise<void> {
    const reserved = this.#reserved;
    // The pool would hand an open transaction to anyone.
    if (this.#open && !this.#lost) await reserved?.unsafe('rollback', []).catch(ignore);
    if (!this.#lost) await Promise.resolve(reserved?.release?.()).catch(ignore);
  }

  async #run(query: Query, signal?: AbortSignal): Promise<Answer> {
    const step = transactionStep(query.sql);
    if (step && this.transactions) return notOurs();
    const inTransaction = this.#open;
    if (step === 'ends') this.#open = false;
    const needsOwn = (step === 'begins' && !inTransaction) || (query.pinned && !this.native);
    if (needsOwn && isPool(this.#given))
      this.#reserving ??= this.#flavour.reserve(this.#given, (error) => (this.#lost = { error }));
    if (this.#reserving) this.#reserved ??= await this.#reserving;
    if (query.pinned) signal?.throwIfAborted();
    const answer = await this.#flavour.run(this.#sql, query, { inTransaction, signal });
    if (step === 'begins') this.#open = true;
    return answer;
  }

  get #sql(): Sql {
    if (this.#lost) throw this.#lost.error;
    return this.transactions?.sql ?? this.#reserved ?? this.#given;
  }

  /** Neither driver tells. But a statement starts when its transaction does only if it is the first. */
  #learnStatus(): Promise<void> | undefined {
    if (this.#reserved) return undefined;
    const question = 'select 1 where transaction_timestamp() <> statement_timestamp()';
    return this.#sql.unsafe(question, []).then(
      ({ length }) => void (this.#open = length > 0),
      (error: { code?: unknown; errno?: unknown }) => {
        if (error.code !== IN_FAILED_TRANSACTION && error.errno !== IN_FAILED_TRANSACTION) throw error as Error;
        this.#open = true;
      },
    );
  }
}
