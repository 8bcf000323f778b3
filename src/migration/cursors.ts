/// <reference lib="esnext.disposable" preserve="true" />
import { type Batch, noBatch } from '../hydrate/batch.js';
import { ResultRow } from '../hydrate/result-row.js';
import { checkOptions } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';
import { type FetchOptions, fetchOptions } from '../support/streaming.js';

export interface CursorOptions<Scrollable extends boolean = boolean> {
  /** How many rows to fetch at a time. */
  readonly fetchSize?: number;
  /** Reads the whole result first, frees the connection, and can then move in any direction. */
  readonly scrollable?: Scrollable;
}

export function cursorOptions(options: CursorOptions = {}): FetchOptions & { readonly scrollable: boolean } {
  checkOptions('ARGUMENT_INVALID', 'a cursor', options, ['fetchSize', 'scrollable']);
  return { ...fetchOptions({ fetchSize: options.fetchSize }), scrollable: options.scrollable === true };
}

type Step = IteratorResult<Batch, void>;

/** Moves forwards through one batch at a time. */
abstract class ForwardCursor extends ResultRow {
  #rows: Batch['rows'];
  #index = 0;

  /** @internal */
  constructor(first: Step) {
    super((first.value ?? noBatch()).columns);
    this.#rows = (first.value as Batch).rows;
  }

  /** @internal Moves to the next row. Undefined means that another batch is needed to tell. */
  protected advance(): boolean | undefined {
    this.expectOpen();
    if (this.#index === this.#rows.length) return this.cells === 'after the last row' ? false : undefined;
    this.cells = this.#rows[this.#index++];
    this.number++;
    return true;
  }

  /** @internal Leaves the cursor closed while it fetches, so that a result that fails never seems to have ended. */
  protected beginFetch(): void {
    this.cells = 'closed';
  }

  /** @internal */
  protected endFetch({ value }: Step): void {
    this.cells = value ? 'before the first row' : 'after the last row';
    this.#rows = value?.rows ?? [];
    this.#index = 0;
  }
}

/** A forward-only cursor of a synchronous adapter. It holds its statement until it ends or is closed. */
export class SyncCursor extends ForwardCursor {
  readonly #batches: Generator<Batch, void, undefined>;

  /** @internal */
  constructor(batches: Generator<Batch, void, undefined>) {
    super(batches.next());
    this.#batches = batches;
  }

  /** Moves to the next row, and says whether there is one. */
  next(): boolean {
    for (;;) {
      const moved = this.advance();
      if (moved !== undefined) return moved;
      this.beginFetch();
      this.endFetch(this.#batches.next());
    }
  }

  close(): void {
    this.cells = 'closed';
    this.#batches.return();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** A forward-only cursor of an asynchronous adapter. It holds its connection until it ends or is closed. */
export class AsyncCursor extends ForwardCursor {
  readonly #batches: AsyncGenerator<Batch, void, undefined>;
  #fetching = false;
  #closing: Promise<unknown> | undefined;

  /** @internal */
  constructor(batches: AsyncGenerator<Batch, void, undefined>, first: Step) {
    super(first);
    this.#batches = batches;
  }

  /** Moves to the next row, and says whether there is one. */
  async next(): Promise<boolean> {
    if (this.#fetching)
      throw new RowplanError('CURSOR_STATE', 'The cursor is still fetching. Await next() before calling it again.');
    for (;;) {
      const moved = this.advance();
      if (moved !== undefined) return moved;
      this.beginFetch();
      this.#fetching = true;
      const step = await this.#batches.next().finally(() => (this.#fetching = false));
      if (!this.#closing) this.endFetch(step);
    }
  }

  async close(): Promise<void> {
    this.cells = 'closed';
    await (this.#closing ??= this.#batches.return());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** A cursor over a snapshot in memory. Each move says whether it ended on a row. */
export class ScrollableCursor extends ResultRow {
  #rows: Batch['rows'];

  /** @internal */
  constructor({ columns, rows }: Batch) {
    super(columns);
    this.#rows = rows;
  }

  next(): boolean {
    return this.relative(1);
  }

  previous(): boolean {
    return this.relative(-1);
  }

  first(): boolean {
    return this.absolute(1);
  }

  last(): boolean {
    return this.absolute(-1);
  }

  /** As in JDBC: 1 is the first row, -1 the last, and 0 is before the first. */
  absolute(row: number): boolean {
    return this.#moveTo(row, row < 0 ? this.#rows.length + 1 : 0);
  }

  relative(rows: number): boolean {
    return this.#moveTo(rows, this.number);
  }

  close(): void {
    this.cells = 'closed';
    this.#rows = [];
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #moveTo(distance: number, from: number): boolean {
    this.expectOpen();
    if (!Number.isInteger(distance))
      throw new RowplanError('ARGUMENT_INVALID', 'A cursor moves by a whole number of rows.');
    this.number = Math.max(0, Math.min(from + distance, this.#rows.length + 1));
    this.cells = this.#rows[this.number - 1] ?? (this.number === 0 ? 'before the first row' : 'after the last row');
    return typeof this.cells !== 'string';
  }
}
