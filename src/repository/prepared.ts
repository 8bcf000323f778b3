import { RowplanError } from '../support/errors.js';
import type { StreamOptions } from '../support/streaming.js';
import { type LabelledLayout, preparedLayouts } from './prepared-layouts.js';
import { load } from './read/load.js';
import type { Bound, FindKind, Queries } from './read/queries.js';
import { runStream } from './read/run-read.js';
import { fillPlaceholders } from './request/arguments.js';
import { segmentsOf } from './sql/segment.js';

type Named = Readonly<Record<string, unknown>>;

/** A query that was compiled once. Each method takes the values of its placeholders. */
export interface PreparedFind<T> {
  all(values?: Named): Promise<T[]>;
  one(values?: Named): Promise<T | undefined>;
  stream(values?: Named, options?: StreamOptions): AsyncGenerator<T, void, undefined>;
}

/** @internal `current` gives the queries of the transaction, if any, that a call is made in, and with its scopes. */
export function prepareFind<T>(current: () => Queries, options: unknown): PreparedFind<T> {
  const known = new WeakMap<Queries, Partial<Record<FindKind, Bound>>>();

  function template(queries: Queries, kind: FindKind): Bound {
    let kinds = known.get(queries);
    if (!kinds) known.set(queries, (kinds = {}));
    return (kinds[kind] ??= queries.find(kind, options, true));
  }

  async function run(kind: FindKind, named: Named | undefined): Promise<T[]> {
    const queries = current();
    const { shape, values } = template(queries, kind);
    return (await load(queries, { shape, values: fillPlaceholders(values, named) })).finish() as T[];
  }

  function layoutsOf(kind: FindKind): LabelledLayout[] {
    try {
      const segments = segmentsOf(template(current().unscoped(), kind).shape.assumed);
      return segments.map(({ plan }, index) => ({
        label: index === 0 ? kind : `${kind}, statement ${index + 1}`,
        layout: plan.layout,
      }));
    } catch (error) {
      // A shape that cannot be joined, or that locks, may have no stream.
      if (error instanceof RowplanError && kind === 'stream' && ['GRAPH_AMBIGUOUS', 'UNSUPPORTED'].includes(error.code))
        return [];
      throw error;
    }
  }

  // Wrong options are reported now, not at the first call. A scope may have no value yet.
  template(current().unscoped(), 'all');
  const prepared: PreparedFind<T> = {
    all: (named) => run('all', named),
    one: async (named) => (await run('one', named))[0],
    stream(named, streaming) {
      const queries = current();
      const { shape, values } = template(queries, 'stream');
      return runStream(queries, { shape, values: fillPlaceholders(values, named) }, streaming);
    },
  };
  // `one` differs from `all` in its SQL alone.
  preparedLayouts.set(prepared, () => [...layoutsOf('all'), ...layoutsOf('stream')]);
  return prepared;
}
