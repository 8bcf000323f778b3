import type { Layout } from '../mapping/layout.js';
import type { Binding } from './binding.js';
import { needsFinish } from './finish.js';
import { generate } from './generate.js';
import { interpret } from './interpret.js';
import type { Feed } from './run.js';
import { type Runtime, runtimeOf } from './runtime.js';

export type Mode = 'generated' | 'interpreted';

/** A layout made runnable for rows of one form. This is the part of a hydrator that is costly to make. */
export interface Program {
  readonly layout: Layout;
  readonly binding: Binding;
  readonly mode: Mode;
  readonly feed: Feed;
  readonly runtime: Runtime;
  readonly needsFinish: boolean;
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

export function programOf(layout: Layout, binding: Binding, wanted: 'interpreted' | undefined): Program {
  const runtime = runtimeOf(layout, binding);
  const generated = wanted ? undefined : generatedFeed(layout, binding, runtime);
  return {
    layout,
    binding,
    runtime,
    mode: generated ? 'generated' : 'interpreted',
    feed: generated ?? interpret(layout, binding, runtime),
    needsFinish: layout.nodes[0].draft || needsFinish(layout.nodes[0].fetch),
  };
}
