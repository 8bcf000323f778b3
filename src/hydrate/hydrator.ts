import type { Key } from '../mapping/codecs/codec.js';
import type { Layout } from '../mapping/layout.js';
import { type Binding, fitsBinding } from './binding.js';
import { finish } from './finish.js';
import type { IdentityMap } from './identity-map.js';
import type { Program } from './program.js';
import { Run } from './run.js';

/** What an adapter reads a result for. */
export interface Target<T = unknown> {
  /** Feeding rows to its hydrators may run a constructor, a custom codec or a validator. */
  readonly callsUserCode: boolean;
  /** The hydrator for a result with these labels, or an error if they do not fit. */
  bind(labels: readonly string[]): Hydrator<T>;
}

/** Runs one layout over rows of one form: `start`, then `feed` any number of times, then `finish`. */
export class Hydrator<T = unknown> {
  readonly program: Program;
  readonly identity: IdentityMap | undefined;
  readonly layout: Layout;
  readonly binding: Binding;

  constructor(program: Program, identity?: IdentityMap) {
    this.program = program;
    this.identity = identity;
    this.layout = program.layout;
    this.binding = program.binding;
  }

  start(): Run {
    return new Run(this.layout);
  }

  feed(run: Run, rows: readonly unknown[]): void {
    this.program.feed(run, rows);
  }

  finish({ roots }: Run): T[] {
    return (this.program.needsFinish ? finish(this.layout.nodes[0].fetch, roots, this.identity) : roots) as T[];
  }

  all(rows: readonly unknown[]): T[] {
    const run = this.start();
    this.program.feed(run, rows);
    return this.finish(run);
  }

  /** The key of the root that a row belongs to. */
  rootKey(row: unknown, number: number): Key {
    if (!fitsBinding(this.binding, row)) return this.program.runtime.badRow(row, number);
    const { key } = this.layout.nodes[0];
    return this.keyOf(
      key,
      key.map((position) => row[this.binding.sources[position]]),
      number,
    );
  }

  /** The key that the cells of these positions form. */
  keyOf(positions: readonly number[], cells: readonly unknown[], number: number): Key {
    const { keys, joinKey } = this.program.runtime;
    if (positions.length === 1) return keys[positions[0]](cells[0], number);
    return joinKey(positions.map((position, index) => keys[position](cells[index], number)));
  }
}

/** The same target with its objects kept in an identity map. Its layout must be a tracked one. */
export function scoped<T>(target: Target<T>, identity: IdentityMap | undefined): Target<T> {
  if (!identity) return target;
  return { callsUserCode: target.callsUserCode, bind: (labels) => new Hydrator(target.bind(labels).program, identity) };
}
