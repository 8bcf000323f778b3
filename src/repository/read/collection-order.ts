import type { Hydrator } from '../../hydrate/hydrator.js';
import type { Properties } from '../../hydrate/key-index.js';
import type { Run } from '../../hydrate/run.js';
import type { Key } from '../../mapping/codecs/codec.js';

export type Cells = Readonly<Record<string | number, unknown>>;
type Integer = number | bigint;

/** The rows of one parent. */
interface Collection {
  readonly parent: Key;
  last: Integer;
  isInOrder: boolean;
}

/** Puts the collections of a follow-up that has no ORDER BY in the order of their integer keys. Most come in that order by themselves. */
export class CollectionOrder {
  readonly #hydrator: Hydrator;
  readonly #collections = new Map<Key, Collection>();
  /** The key cell of each row, as runs of rows that have one parent. */
  readonly #keys: unknown[] = [];
  readonly #runs: { readonly collection: Collection; readonly start: number }[] = [];

  constructor(hydrator: Hydrator) {
    this.#hydrator = hydrator;
  }

  /** Call with rows that have been hydrated, whose keys are therefore valid. */
  follow(rows: readonly Cells[]): void {
    const hydrator = this.#hydrator;
    const { sources } = hydrator.binding;
    const [parents, children] = hydrator.layout.nodes;
    const parentAt = parents.key.length === 1 ? sources[parents.key[0]] : undefined;
    const keyAt = sources[children.key[0]];
    const keys = this.#keys;
    let parent: unknown;
    let collection: Collection | undefined;
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index];
      const cell = row[keyAt];
      // A row with no key makes no object.
      if (cell === null) continue;
      if (!collection || parentAt === undefined || row[parentAt] !== parent) {
        parent = parentAt === undefined ? undefined : row[parentAt];
        collection = this.#beginRun(hydrator.rootKey(row, 0));
      }
      const integer = this.#integerIn(cell);
      if (integer < collection.last) collection.isInOrder = false;
      collection.last = integer;
      keys.push(cell);
    }
  }

  sort({ indexes: [parents, children] }: Run, property: string): void {
    const ranks = new Map<Properties | undefined, Integer>();
    this.#runs.forEach(({ collection, start }, index, runs) => {
      if (collection.isInOrder) return;
      for (const cell of this.#keys.slice(start, runs[index + 1]?.start))
        ranks.set(children.get(this.#keyIn(cell)), this.#integerIn(cell));
    });
    const byKey = (a: Properties, b: Properties): number =>
      (ranks.get(a) as Integer) < (ranks.get(b) as Integer) ? -1 : 1;
    for (const { parent, isInOrder } of this.#collections.values())
      if (!isInOrder) (parents.get(parent)?.[property] as Properties[]).sort(byKey);
  }

  #keyIn(cell: unknown): Key {
    return this.#hydrator.keyOf(this.#hydrator.layout.nodes[1].key, [cell], 0);
  }

  #integerIn(cell: unknown): Integer {
    return typeof cell === 'number' ? cell : (this.#keyIn(cell) as Integer);
  }

  #beginRun(parent: Key): Collection {
    let collection = this.#collections.get(parent);
    if (!collection) this.#collections.set(parent, (collection = { parent, last: -Infinity, isInOrder: true }));
    this.#runs.push({ collection, start: this.#keys.length });
    return collection;
  }
}
