import type { Codec } from '../mapping/codecs/codec.js';
import type { Layout } from '../mapping/layout.js';
import { type Binding, fitsBinding } from './binding.js';
import { needsFinish } from './finish.js';
import { generate } from './generate.js';
import { interpret } from './interpret.js';
import { findPrecompiled, reportFallback } from './precompiled.js';
import type { Feed } from './run.js';
import { type Runtime, runtimeOf } from './runtime.js';

export type Mode = 'generated' | 'interpreted' | 'precompiled';

/** A layout made runnable for rows of one form. This is the part of a hydrator that is costly to make. */
export interface Program {
  readonly layout: Layout;
  readonly binding: Binding;
  readonly mode: Mode;
  readonly feed: Feed;
  readonly runtime: Runtime;
  readonly needsFinish: boolean;
  /** Feeding it rows may run a constructor, a custom codec or a validator. */
  readonly callsUserCode: boolean;
}

let generationForbidden = false;

function generatedFeed(layout: Layout, binding: Binding, runtime: Runtime): Feed | undefined {
  if (generationForbidden) return undefined;
  const source = generate(layout, binding);
  let create: (runtime: Runtime) => Feed;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- names enter this source as escaped data only
    create = new Function('runtime', source) as typeof create;
  } catch (error) {
    // Runtimes differ in what they throw for forbidden code; these two would not mean that.
    if (error instanceof SyntaxError || error instanceof RangeError) throw error;
    generationForbidden = true;
    return undefined;
  }
  return create(runtime);
}

/** Has a hydrator of positional rows read rows of another form. */
function rearranging(feed: Feed, binding: Binding, runtime: Runtime): Feed {
  return (run, rows) => {
    for (const row of rows) {
      if (fitsBinding(binding, row)) feed(run, [binding.sources.map((source) => row[source])]);
      else runtime.badRow(row, run.row + 1);
    }
  };
}

function chooseFeed(layout: Layout, binding: Binding, runtime: Runtime): [Mode, Feed] {
  const precompiled = findPrecompiled(layout);
  const positional =
    binding.width === layout.slots.length && binding.sources.every((source, position) => source === position);
  if (precompiled && positional) return ['precompiled', precompiled.create(runtime)];
  const generated = generatedFeed(layout, binding, runtime);
  if (!precompiled) reportFallback(layout, generated ? 'generated' : 'interpreted');
  if (generated) return ['generated', generated];
  return precompiled
    ? ['precompiled', rearranging(precompiled.create(runtime), binding, runtime)]
    : ['interpreted', interpret(layout, binding, runtime)];
}

function isUsers({ type, validated, inner }: Codec): boolean {
  return type === 'custom' || validated === true || (inner !== undefined && isUsers(inner));
}

export function programOf(layout: Layout, binding: Binding, wanted: 'interpreted' | undefined): Program {
  const runtime = runtimeOf(layout, binding);
  const [mode, feed] = wanted ? [wanted, interpret(layout, binding, runtime)] : chooseFeed(layout, binding, runtime);
  return {
    layout,
    binding,
    runtime,
    mode,
    feed,
    needsFinish: layout.nodes[0].draft || needsFinish(layout.nodes[0].fetch),
    callsUserCode: runtime.creators.length > 0 || layout.slots.some(({ field }) => isUsers(field.codec)),
  };
}
