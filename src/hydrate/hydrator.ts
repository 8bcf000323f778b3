import type { Key } from '../mapping/codecs/codec.js';
import type { Layout } from '../mapping/layout.js';
import { type Binding, fitsBinding, positionalBinding } from './binding.js';
import { finish, needsFinish } from './finish.js';
import { generate } from './generate.js';
import { interpret } from './interpret.js';
import { type Feed, Run } from './run.js';
import { type Runtime, runtimeOf } from './runtime.js';

export type Mode = 'generated' | 'interpreted';

/** What an adapter reads a result for. */
export interface Target<T = unknown> {
  /** The hydrator for a result with these labels, or an error if they do not fit. */
  bind(labels: readonly string[]): Hydrator<T>;
}

let generationForbidden = false;

function generatedFeed(layout: Layout, binding: Binding, runtime: Runtime): Feed | undefined {
  if (generationForbidden) return undefined;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- names enter this source as escaped data only
    return (new Function('runtime', generate(layout, binding)) as (runtime: Runtime) => Feed)(runtime);
  } catch (error) {
    // Runtimes differ in what they throw for forbidden code; only a syntax error can be our fault.
    if (error instanceof SyntaxError) throw error;
    generationForbidden = true;
    return undefined;
  }
}

/** Runs one layout over rows of one form: `start`, then `feed` any number of times, then `finish`. */
export class Hydrator<T = unknown> {
  readonly layout: Layout;
  readonly binding: Binding;
  readonly mode: Mode;
  readonly feed: Feed;
  readonly #runtime: Runtime;
  readonly #needsFinish: boolean;

  constructor(layout: Layout, mode?: Mode, binding = positionalBinding(layout)) {
    this.layout = layout;
    this.binding = binding;
    this.#runtime = runtimeOf(layout, binding);
    this.#needsFinish = needsFinish(layout.nodes[0].fetch);
    const generated = mode === 'interpreted' ? undefined : generatedFeed(layout, binding, this.#runtime);
    this.mode = generated ? 'generated' : 'interpreted';
    this.feed = generated ?? interpret(layout, binding, this.#runtime);
  }

  start(): Run {
    return new Run(this.layout);
  }

  finish({ roots }: Run): T[] {
    return (this.#needsFinish ? finish(this.layout.nodes[0].fetch, roots) : roots) as T[];
  }

  all(rows: readonly unknown[]): T[] {
    const run = this.start();
    this.feed(run, rows);
    return this.finish(run);
  }

  /** The key of the root that a row belongs to. */
  rootKey(row: unknown, number: number): Key {
    if (!fitsBinding(this.binding, row)) return this.#runtime.badRow(row, number);
    const { keys, joinKey } = this.#runtime;
    return joinKey(
      this.layout.nodes[0].key.map((position) => keys[position](row[this.binding.sources[position]], number)),
    );
  }
}
