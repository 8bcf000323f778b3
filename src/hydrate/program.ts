import type { Codec } from '../mapping/codecs/codec.js';
import type { Layout } from '../mapping/layout.js';
import { GENERATE_AFTER, runGenerated } from '../support/generated-code.js';
import { type Binding, fitsBinding } from './binding.js';
import { needsFinish } from './finish.js';
import { generate } from './generate.js';
import { interpret } from './interpret.js';
import { findPrecompiled, reportFallback } from './precompiled.js';
import type { Feed } from './run.js';
import { constructionsOf, type Runtime, runtimeOf } from './runtime.js';

export type Mode = 'generated' | 'interpreted' | 'precompiled';

/** Has a hydrator of positional rows read rows of another form. */
function rearranging(feed: Feed, binding: Binding, runtime: Runtime): Feed {
  return (run, rows) => {
    for (const row of rows) {
      if (fitsBinding(binding, row)) feed(run, [binding.sources.map((source) => row[source])]);
      else runtime.badRow(row, run.row + 1);
    }
  };
}

function isUsers({ type, validated, inner }: Codec): boolean {
  return type === 'custom' || validated === true || (inner !== undefined && isUsers(inner));
}

/** Whether feeding rows to a layout may run a constructor, a custom codec or a validator. */
export function callsUserCode(layout: Layout): boolean {
  return constructionsOf(layout).length > 0 || layout.slots.some(({ field }) => isUsers(field.codec));
}

/**
 * A layout made runnable for rows of one form. Generating its code is the costly part, so it walks its first rows, and many a plan
 * never reads more.
 */
export class Program {
  readonly layout: Layout;
  readonly binding: Binding;
  readonly runtime: Runtime;
  readonly needsFinish: boolean;
  /** It has generated code, or will try to. */
  readonly generates: boolean;
  /** All its state is in the run, so it may be replaced between two batches. */
  feed: Feed;
  #mode: Mode | undefined;

  constructor(layout: Layout, binding: Binding, wanted: 'interpreted' | undefined) {
    const runtime = (this.runtime = runtimeOf(layout, binding));
    this.layout = layout;
    this.binding = binding;
    this.needsFinish = layout.nodes[0].draft || needsFinish(layout.nodes[0].fetch);

    const precompiled = wanted ? undefined : findPrecompiled(layout)?.create(runtime);
    const positional =
      binding.width === layout.slots.length && binding.sources.every((source, position) => source === position);
    if (wanted) [this.#mode, this.feed] = [wanted, interpret(layout, binding, runtime)];
    else if (precompiled && positional) [this.#mode, this.feed] = ['precompiled', precompiled];
    else if (precompiled) {
      this.feed = rearranging(precompiled, binding, runtime);
      this.#generate('precompiled');
    } else {
      this.feed = this.#untilWorthGenerating(interpret(layout, binding, runtime));
      reportFallback(layout, () => this.mode);
    }
    this.generates = this.#mode === undefined || this.#mode === 'generated';
  }

  /** Asking settles it. */
  get mode(): Mode {
    return this.#mode ?? this.#generate('interpreted');
  }

  #untilWorthGenerating(walk: Feed): Feed {
    let rowsLeft = GENERATE_AFTER;
    return (run, rows) => ((rowsLeft -= rows.length) < 0 && this.mode === 'generated' ? this.feed : walk)(run, rows);
  }

  #generate(otherwise: Mode): Mode {
    const generated = runGenerated<Feed>('runtime', this.runtime, () => generate(this.layout, this.binding));
    this.feed = generated ?? this.feed;
    return (this.#mode = generated ? 'generated' : otherwise);
  }
}
