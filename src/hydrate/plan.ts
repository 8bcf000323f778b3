import type { Source } from '../mapping/entity.js';
import { explainLayout } from '../mapping/explain.js';
import { parseShape } from '../mapping/fetch.js';
import type { Exact, Paths, Result, Shape } from '../mapping/infer.js';
import { layOut } from '../mapping/lay-out.js';
import type { Layout, PlanColumn } from '../mapping/layout.js';
import { mappingOf } from '../mapping/mapping.js';
import { checkOptions } from '../support/checks.js';
import { RowplanError, typeName } from '../support/errors.js';
import { type Binding, positionalBinding } from './binding.js';
import { checkColumns } from './check-columns.js';
import { generate } from './generate.js';
import { Hydrator, type Mode } from './hydrator.js';

export interface PlanOptions {
  /** Never tries to generate code. Without it, the interpreter takes over where generating code is forbidden. */
  readonly mode?: 'interpreted';
}

/** A plan that gives objects of type `T`. `Path` is the union of its alias keys. It is safe to share. */
export class Plan<T = unknown, Path extends string = string> {
  /** For inference only; it has no value at run time. */
  declare readonly '~plan': { readonly result: T; readonly path: Path };
  /** What a query must select, in order. */
  readonly columns: readonly PlanColumn[];
  /** @internal */
  readonly layout: Layout;
  /** @internal Whether a root may span rows. */
  readonly folds: boolean;
  readonly #mode: PlanOptions['mode'];
  #hydrator: Hydrator<T> | undefined;
  #checked: readonly string[] = [];

  /** @internal */
  constructor(layout: Layout, { mode }: PlanOptions) {
    this.layout = layout;
    this.folds = layout.nodes[0].key.length > 0;
    this.#mode = mode;
    this.columns = Object.freeze(
      layout.slots.map(({ position, entity, source, path, name, type, nullable, role }) =>
        Object.freeze({ position, entity, source, path, name, type, nullable, role }),
      ),
    );
    Object.freeze(this);
  }

  /** How the plan runs in this process. */
  get mode(): Mode {
    return this.hydrator().mode;
  }

  /** Turns array rows into objects. Rows of an iterator are taken one at a time. */
  hydrate(rows: Iterable<readonly unknown[]>): T[] {
    const hydrator = this.hydrator();
    if (Array.isArray(rows)) return hydrator.all(rows);
    if (typeof rows?.[Symbol.iterator] !== 'function') {
      throw new RowplanError('ARGUMENT_INVALID', `hydrate takes a list of rows, found ${typeName(rows)}.`);
    }
    const run = hydrator.start();
    for (const row of rows) hydrator.feed(run, [row]);
    return hydrator.finish(run);
  }

  /** The positions as a table, followed by the generated hydrator if `code` is set. */
  explain({ code = false }: { readonly code?: boolean } = {}): string {
    const table = explainLayout(this.layout);
    return code ? `${table}\n\n${generate(this.layout, positionalBinding(this.layout))}` : table;
  }

  /** @internal */
  hydrator(): Hydrator<T> {
    return (this.#hydrator ??= new Hydrator(this.layout, this.#mode));
  }

  /** @internal A hydrator for rows of another form. The caller keeps it. */
  hydratorFor(binding: Binding): Hydrator<T> {
    return new Hydrator(this.layout, this.#mode, binding);
  }

  /** @internal */
  bind(labels: readonly string[]): Hydrator<T> {
    if (labels.length === 0 || !sameLabels(labels, this.#checked)) {
      checkColumns(this.layout, labels);
      this.#checked = labels;
    }
    return this.hydrator();
  }
}

export function sameLabels(a: readonly string[], b: readonly string[]): boolean {
  return a === b || (a.length === b.length && a.every((label, index) => label === b[index]));
}

export function checkMode({ mode }: PlanOptions): void {
  if (mode === undefined || mode === 'interpreted') return;
  throw new RowplanError('ARGUMENT_INVALID', "The only value of the option mode is 'interpreted'.");
}

/**
 * Compiles a shape of an entity into column positions.
 *
 * @example
 * const discography = plan(Artist, { with: { albums: { select: ['id', 'title'] } } });
 */
export function plan<E extends Source, const S extends Shape<E> = Record<never, never>>(
  entity: E,
  shape?: S & NoInfer<Exact<S, Shape<E>>>,
  options: PlanOptions = {},
): NoInfer<Plan<Result<E, S>, 'root' | Paths<S>>> {
  checkOptions('ARGUMENT_INVALID', 'plan()', options, ['mode']);
  checkMode(options);
  return new Plan(layOut(parseShape(mappingOf(entity), shape)), options);
}
