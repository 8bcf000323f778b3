import { targetOn } from '../../adapters/kysely/foreign.js';
import { scoped, type Target } from '../../hydrate/hydrator.js';
import type { IdentityMap } from '../../hydrate/identity-map.js';
import { type Plan, planOf } from '../../hydrate/plan.js';
import { assignPositions } from '../../mapping/assign-positions.js';
import type { Key } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { PLAIN } from '../../mapping/construction.js';
import { parseShape } from '../../mapping/fetch.js';
import type { Layout } from '../../mapping/layout.js';
import { type ColumnField, columnsOf } from '../../mapping/mapping.js';
import type { Queries } from '../read/queries.js';
import { columnsIn } from '../request/condition-parts.js';
import { parseScope } from '../request/condition.js';

/** Reads the rows that a write's statements give. */
export class RowReader {
  readonly plan: Plan;
  readonly #target: Target;

  constructor(plan: Plan, target: Target) {
    this.plan = plan;
    this.#target = target;
  }

  objects(rows: readonly unknown[], identity?: IdentityMap): unknown[] {
    return scoped(this.#target, identity).bind([]).all(rows);
  }

  /** The raw cells of these columns, which keep digits that their values may drop. */
  cells(row: unknown, fields: readonly ColumnField[]): unknown[] {
    const { sources } = this.#target.bind([]).binding;
    return this.#positions(fields).map((position) => (row as Record<string | number, unknown>)[sources[position]]);
  }

  /** The value of a cell, by the column's whole codec. */
  decode({ codec }: ColumnField, cell: unknown): unknown {
    return (this.#target.bind([]).binding.decoderOf?.(codec) ?? codec.decode)(cell);
  }

  keyOf(fields: readonly ColumnField[], cells: readonly unknown[]): Key {
    return this.#target.bind([]).keyOf(this.#positions(fields), cells, 1);
  }

  #positions(fields: readonly ColumnField[]): number[] {
    return fields.map(({ path }) => this.plan.layout.slots.findIndex((slot) => slot.path === path));
  }
}

export const pathsOf = (fields: readonly ColumnField[]): string => JSON.stringify(fields.map(({ path }) => path));

function readerOf({ session, options }: Queries, layout: Layout): RowReader {
  const plan = planOf(layout, options);
  return new RowReader(plan, targetOn(plan, session.shared.route));
}

/** The properties that a write gives, and the other columns that it takes to find a row again and hold it to its scope. */
export function returnedShape(queries: Queries): { select?: readonly string[]; captured?: readonly ColumnField[] } {
  const { mapping, options } = queries;
  if (options.returning === undefined || options.identity) return {};
  const scoped = columnsIn(parseScope(queries.arguments(), mapping));
  const captured = columnsOf(mapping.fields.values()).filter(
    (field) => field.key === true || (scoped.includes(field) && !field.secret),
  );
  const keyed = mapping.key.length > 0 ? mapping.key.map(({ property }) => property) : undefined;
  return { select: options.returning || keyed, captured };
}

/** Tells the shapes apart, for a cache key. */
export const nameOfShape = ({ select, captured }: ReturnType<typeof returnedShape>): string =>
  captured ? JSON.stringify(select) + pathsOf(captured) : '';

/** Reads what a write gives of an entity, in the order of a find that selects the same. */
export function entityReader(queries: Queries): RowReader {
  const tracked = queries.options.identity !== undefined;
  const shape = returnedShape(queries);
  return queries.cached(`entity${nameOfShape(shape)}`, () =>
    readerOf(
      queries,
      assignPositions(parseShape(queries.mapping, { select: shape.select }), { tracked, capture: shape.captured }),
    ),
  );
}

/** Reads just these columns, as plain objects by path that no class, hook or custom codec sees. */
export function columnReader(queries: Queries, columns: readonly ColumnField[]): RowReader {
  return queries.cached(`columns${pathsOf(columns)}`, () => {
    const fields = columns.map((field) => ({ ...field, property: field.path, codec: storageOf(field.codec) }));
    const bare = {
      ...queries.mapping,
      parent: undefined,
      options: {},
      construction: PLAIN,
      fields: new Map(fields.map((field) => [field.path, field])),
    };
    return readerOf(queries, assignPositions({ mapping: bare, path: '', fields, extras: [], relations: [] }));
  });
}
