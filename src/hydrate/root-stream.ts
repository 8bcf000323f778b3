import type { Key } from '../mapping/codecs/codec.js';
import { RowplanError } from '../support/errors.js';
import type { Hydrator } from './hydrator.js';
import type { Run } from './run.js';

/** A stream remembers the keys of at least this many roots, and at most twice as many. */
const STREAM_WINDOW = 10_000;

/** Cuts a stream of rows into whole roots. Each root is a run of its own, so nothing of it is kept. */
export class RootStream<T> {
  readonly #hydrator: Hydrator<T>;
  #rows = 0;
  #run: Run | undefined;
  #key: Key | undefined;
  #recent = new Set<Key>();
  #older = new Set<Key>();

  constructor(hydrator: Hydrator<T>) {
    this.#hydrator = hydrator;
  }

  /** Yields the roots that these rows complete. */
  *push(rows: Iterable<unknown>): Generator<T, void, undefined> {
    const folds = this.#hydrator.layout.nodes[0].key.length > 0;
    for (const row of rows) {
      if (folds) {
        const key = this.#hydrator.rootKey(row, this.#rows + 1);
        if (key !== this.#key) {
          this.#remember(key);
          if (this.#run) yield this.#take();
        }
      }
      this.#run ??= this.#hydrator.start();
      this.#run.row = this.#rows++;
      this.#hydrator.feed(this.#run, [row]);
      if (!folds) yield this.#take();
    }
  }

  /** Yields the last root. Call it only when the rows have ended without an error, or that root may be partial. */
  *end(): Generator<T, void, undefined> {
    if (this.#run) yield this.#take();
  }

  #take(): T {
    const run = this.#run as Run;
    this.#run = undefined;
    return this.#hydrator.finish(run)[0];
  }

  #remember(key: Key): void {
    if (this.#recent.has(key) || this.#older.has(key)) {
      const { slots, nodes } = this.#hydrator.layout;
      const entity = nodes[0].fetch.mapping.name;
      const columns = nodes[0].key.map((position) => slots[position].name).join(', ');
      const row = this.#rows + 1;
      const message =
        `Row ${row} belongs to a ${entity} that the stream has already yielded. ` +
        `To keep each root's rows together, order by the root's key (${columns}) before any column of a collection.`;
      throw new RowplanError('STREAM_ORDER', message, { entity, row });
    }
    if (this.#recent.size === STREAM_WINDOW) [this.#older, this.#recent] = [this.#recent, new Set()];
    this.#recent.add(key);
    this.#key = key;
  }
}
