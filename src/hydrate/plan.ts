import { assignPositions } from '../mapping/assign-positions.js';
import type { Source } from '../mapping/entity.js';
import { explainLayout } from '../mapping/explain.js';
import { parseShape } from '../mapping/fetch.js';
import type { ColumnPaths, Paths, Result } from '../mapping/infer.js';
import type { Layout, PlanColumn } from '../mapping/layout.js';
import { mappingOf } from '../mapping/mapping.js';
import type { CheckedShape } from '../mapping/mistakes.js';
import { checkOptions } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';
import { type ByNameOptions, checkByNameOptions } from './bind-labels.js';
import { expectRows, positionalBinding } from './binding.js';
import { generate } from './generate.js';
import { Hydrator } from './hydrator.js';
import { expectIdentityMap, type IdentityMap } from './identity-map.js';
import { NamedPlan } from './named-plan.js';
import { ProgramCache } from './program-cache.js';
import type { Mode } from './program.js';

export interface PlanOptions {
  /** Never tries to generate code. Without it, the interpreter takes over where generating code is forbidden. */
  readonly mode?: 'interpreted';
}

/** A plan that gives objects of type `T`. `Path` is the union of its alias keys, and the keys of `Columns` are its columns' paths. It is safe to share. */
export class Plan<T = unknown, Path extends string = string, Columns = Record<never, never>> {
  /** For inference only; it has no value at run time. */
  declare readonly '~plan': { readonly result: T; readonly path: Path; readonly columns: Columns };
  /** What a query must select, in order. */
  readonly columns: readonly PlanColumn[];
  /** @internal */
  readonly layout: Layout;
  /** @internal Whether a root may span rows. */
  readonly folds: boolean;
  /** @internal */
  readonly callsUserCode: boolean;
  /** @internal */
  readonly programs: ProgramCache;
  /** @internal */
  readonly identity: IdentityMap | undefined;
  #hydrator: Hydrator<T> | undefined;

  /** @internal */
  constructor(programs: ProgramCache, identity?: IdentityMap) {
    this.programs = programs;
    this.identity = identity;
    this.layout = programs.layout;
    this.folds = this.layout.nodes[0].key.length > 0;
    this.callsUserCode = programs.callsUserCode;
    this.columns = programs.columns();
    Object.freeze(this);
  }

  /** How the plan runs in this process. A plan generates its code after its first 200 rows, or when this is read. */
  get mode(): Mode {
    return this.programs.settle();
  }

  /** Turns array rows into objects. Rows of an iterator are taken one at a time. */
  hydrate(rows: Iterable<readonly unknown[]>): T[] {
    const hydrator = this.hydrator();
    if (Array.isArray(rows)) return hydrator.all(rows);
    const run = hydrator.start();
    for (const row of expectRows(rows)) hydrator.feed(run, [row]);
    return hydrator.finish(run);
  }

  /** The same plan, finding its columns by label: in any order through an adapter, or in object rows. */
  byName(options: ByNameOptions<Path> = {}): NamedPlan<T> {
    checkByNameOptions(this.layout, options);
    return new NamedPlan(this.programs, structuredClone(options), this.identity);
  }

  /** The same plan, with its objects kept in an identity map. It is cheap to make. */
  within(identity: IdentityMap): Plan<T, Path, Columns> {
    return new Plan(this.programs.tracked(), expectIdentityMap(identity));
  }

  /** The positions as a table, followed by the generated hydrator if `code` is set. */
  explain({ code = false }: { readonly code?: boolean } = {}): string {
    const table = explainLayout(this.layout);
    return code ? `${table}\n\n${generate(this.layout, positionalBinding(this.layout))}` : table;
  }

  /** @internal */
  hydrator(): Hydrator<T> {
    return (this.#hydrator ??= new Hydrator(this.programs.positional(), this.identity));
  }

  /** @internal */
  bind(labels: readonly string[]): Hydrator<T> {
    this.programs.check(labels);
    return this.hydrator();
  }
}

export function planOf<T = unknown>(layout: Layout, { mode }: PlanOptions): Plan<T> {
  return new Plan(new ProgramCache(layout, mode));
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
export function plan<E extends Source, const S extends object = Record<never, never>>(
  entity: E,
  shape?: CheckedShape<S, E>,
  options: PlanOptions = {},
): NoInfer<Plan<Result<E, S>, 'root' | Paths<S>, { readonly [Path in ColumnPaths<E, S>]?: true }>> {
  checkOptions('ARGUMENT_INVALID', 'plan()', options, ['mode']);
  checkMode(options);
  return planOf(assignPositions(parseShape(mappingOf(entity), shape)), options) as never;
}
