import type { Layout } from '../mapping/layout.js';
import { KeyIndex, type Properties } from './key-index.js';

export interface Captured {
  readonly object: Properties;
  readonly cells: readonly unknown[];
  readonly row: number;
}

/** The first `count` objects of a long collection. */
interface Members {
  readonly set: Set<unknown>;
  count: number;
}

const NONE: never[] = [];

/** All the state of one hydration. Plans and hydrators have none, so queries can share them. */
export class Run {
  roots: unknown[] = [];
  /** Rows read so far. */
  row = 0;
  /** By node id. */
  readonly indexes: readonly KeyIndex[];
  /** By capture id. */
  readonly captured: readonly Captured[][];
  #members: Map<readonly unknown[], Members> | undefined = undefined;

  constructor({ nodes, captures }: Layout) {
    this.indexes = nodes.length === 1 && nodes[0].key.length === 0 ? NONE : nodes.map(() => new KeyIndex());
    this.captured = captures.length === 0 ? NONE : captures.map(() => []);
  }

  /** Whether a collection holds `object`. When rows come in order, it is the last one. */
  holds(list: readonly unknown[], object: unknown): boolean {
    return list.length > 0 && (list[list.length - 1] === object || this.#search(list, object));
  }

  #search(list: readonly unknown[], object: unknown): boolean {
    if (list.length <= 32) return list.includes(object);
    let members = (this.#members ??= new Map<readonly unknown[], Members>()).get(list);
    if (!members) this.#members.set(list, (members = { set: new Set(), count: 0 }));
    while (members.count < list.length) members.set.add(list[members.count++]);
    return members.set.has(object);
  }
}

/** Adds rows to a run: any number, in as many calls as suits the caller. */
export type Feed = (run: Run, rows: readonly unknown[]) => void;
