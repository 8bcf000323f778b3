import type { Batch } from '../../hydrate/batch.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { isPlainQuery, transactionStep } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { DriverConnection, Outcome, Query } from '../driver.js';
import { cursorBatches } from '../postgres/sql-cursor.js';
import type { Result, Sql } from './sql-types.js';

export interface Answer {
  readonly batch: Batch;
  readonly result: Result;
}

/** What differs between postgres.js and Bun's SQL. */
export interface Flavour {
  run(sql: Sql, query: Query, inTransaction: boolean): Promise<Answer>;
  /** Streams a select that only reads. */
  stream(connection: SqlConnection, query: Query, options: FetchOptions): AsyncIterable<Batch>;
  /** Takes a connection out of the pool. `lost` is called if it closes, and the driver would not refuse what is then sent to it. */
  reserve(pool: Sql, lost: (error: unknown) => void): Promise<Sql>;
}

/** A pool, as opposed to a transaction or a reserved connection. */
export const isPool = (sql: Sql): boolean => !sql.savepoint && !sql.release;

function outcomeOf({ command, count }: Result): Outcome {
  if (command === 'ROLLBACK') return { rolledBack: true };
  return /^(INSERT|UPDATE|DELETE|MERGE)/.test(command ?? '') ? { affectedRows: count ?? 0 } : {};
}

/** Statements go to the pool, which pipelines them, until one needs the connection of the next. Then one is reserved. */
export class SqlConnection implements DriverConnection {
  readonly #given: Sql;
  readonly #flavour: Flavour;
  #reserving: Promise<Sql> | undefined;
  #reserved: Sql | undefined;
  #open: boolean;
  #lost: { readonly error: unknown } | undefined;

  constructor(given: Sql, flavour: Flavour) {
    this.#given = given;
    this.#flavour = flavour;
    this.#open = given.savepoint !== undefined;
  }

  inTransaction(): boolean {
    return this.#open;
  }

  /** Where a query must go. */
  async sqlFor({ sql, pinned }: Query): Promise<Sql> {
    if (isPool(this.#given) && (pinned || transactionStep(sql) === 'begins'))
      this.#reserving ??= this.#flavour.reserve(this.#given, (error) => (this.#lost = { error }));
    if (this.#reserving) this.#reserved ??= await this.#reserving;
    if (this.#lost) throw this.#lost.error;
    return this.#reserved ?? this.#given;
  }

  async run(query: Query): Promise<Answer> {
    const step = transactionStep(query.sql);
    if (step && this.#given.savepoint) {
      const message = "The adapter is on a transaction of the driver's, which alone begins and ends it.";
      throw new RowplanError('UNSUPPORTED', message);
    }
    const wasOpen = this.#open;
    if (step === 'ends') this.#open = false;
    const answer = await this.#flavour.run(await this.sqlFor(query), query, wasOpen);
    if (step === 'begins') this.#open = true;
    return answer;
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    const { batch, result } = await this.run(query);
    take(batch);
    return outcomeOf(result);
  }

  async *stream(query: Query, options: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    options.signal?.throwIfAborted();
    // A write runs to its end first, or a reader who left early would not learn that it failed to commit.
    if (isPlainQuery(query.sql) || /^\s*select\b/i.test(query.sql)) yield* this.#flavour.stream(this, query, options);
    else yield (await this.run(query)).batch;
  }

  /** Streams through an SQL cursor, in a transaction of its own unless one is open. */
  async *throughCursor(query: Query, { fetchSize }: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    const run = async (each: Query): Promise<Batch> => (await this.run(each)).batch;
    const isOwn = !this.#open;
    if (isOwn) await run({ sql: 'begin', parameters: [] });
    yield* cursorBatches(run, query, fetchSize, async () => isOwn && (await run({ sql: 'commit', parameters: [] })));
  }

  release(): void {
    const reserved = this.#reserved;
    if (!reserved || this.#lost) return;
    const giveBack = (): void => void (this.#lost || reserved.release?.());
    // The pool would hand an open transaction to anyone.
    if (this.#open) reserved.unsafe('rollback', []).catch(ignore).finally(giveBack);
    else giveBack();
  }
}
