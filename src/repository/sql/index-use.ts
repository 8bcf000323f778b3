import { partsOf } from '../../dialects/all-parts.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { TableIndexes } from '../../dialects/index-rules.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { conjuncts } from '../request/condition-parts.js';
import type { Condition } from '../request/condition.js';
import { isDerived } from '../request/derived.js';
import type { OrderTerm } from '../request/order.js';

// What a condition and an order ask of an index.

export function fieldsTested(where: Condition | undefined, kinds: readonly Condition['kind'][]): ColumnField[] {
  return conjuncts(where).flatMap((part) =>
    'field' in part && kinds.includes(part.kind) && !isDerived(part.field) ? [part.field] : [],
  );
}

const RANGES: readonly Condition['kind'][] = ['<', '<=', '>', '>='];

/** The columns that have one value in all the rows that match. */
export function fixedBy(where: Condition | undefined): ColumnField[] {
  return fieldsTested(where, ['=', 'null']);
}

/** The columns that a condition bounds on both sides, by two comparisons. */
export function rangedTwice(where: Condition | undefined): ColumnField[] {
  return fieldsTested(where, RANGES).filter((field, index, all) => all.indexOf(field) < index);
}

/** Marks the terms whose NULLs the condition keeps out. */
export function knowingNulls(terms: readonly OrderTerm[], where: Condition | undefined): OrderTerm[] {
  const compared = fieldsTested(where, [...RANGES, '=', '<>', 'in', 'like', 'ilike']);
  const notNull = conjuncts(where).flatMap((part) =>
    part.kind === 'not' && part.part.kind === 'null' ? [part.part.field] : [],
  );
  return terms.map((term) => ([...compared, ...notNull].includes(term.field) ? { ...term, notNull: true } : term));
}

/** The columns of an index for a condition and an order: those that are fixed, and then the first that is sorted or ranged. */
export function wantedColumns(
  linked: readonly string[],
  where: Condition | undefined,
  terms: readonly OrderTerm[],
): string[] {
  const next = [
    ...terms
      .slice(0, 1)
      .filter(({ field, tieBreak }) => !tieBreak && !isDerived(field))
      .map(({ field }) => field),
    ...fieldsTested(where, [...RANGES, 'in']),
  ];
  const fixed = [...linked, ...fixedBy(where).map(({ name }) => name)];
  return [...new Set([...fixed, ...next.slice(0, 1).map(({ name }) => name)])];
}

export interface Served {
  /** The fixed columns that the index starts with. */
  readonly prefix: readonly string[];
  /** How many of the order's first terms it gives. */
  readonly terms: number;
  /** How many of those can be joined by. */
  readonly joinable: number;
}

/** The index that gives most of an order. It must start with every `linked` column, and may with `fixed` ones. */
export function servingIndex(
  dialect: Dialect,
  { sorted }: TableIndexes,
  linked: readonly string[],
  fixed: readonly string[],
  terms: readonly OrderTerm[],
): Served | undefined {
  const { sameColumn: same } = partsOf(dialect).catalog;
  const candidates = sorted.flatMap((parts) => {
    const columns = parts.map(({ column }) => column);
    const start = columns.findIndex((name) => same(name, terms[0].field.name));
    const prefix = columns.slice(0, Math.max(start, 0));
    const isFixed = prefix.every((name) => [...linked, ...fixed].some((each) => same(each, name)));
    if (start < 0 || !isFixed || !linked.every((each) => prefix.some((name) => same(each, name)))) return [];
    const readsBackwards = (index: number): boolean =>
      terms[index].descending !== (parts[start + index]?.descending === true);
    const beyond = terms.findIndex(
      ({ field }, index) =>
        readsBackwards(index) !== readsBackwards(0) || !same(field.name, columns[start + index] ?? ''),
    );
    const given = beyond < 0 ? terms.length : beyond;
    const unjoinable = parts.slice(start, start + given).findIndex((part) => part.unjoinable);
    return [
      {
        prefix: fixed.filter((each) => prefix.some((name) => same(each, name))),
        terms: given,
        joinable: unjoinable < 0 ? given : unjoinable,
      },
    ];
  });
  return candidates.sort((a, b) => b.prefix.length - a.prefix.length || b.terms - a.terms)[0];
}

/** Whether some index starts with these columns. */
export function hasIndexOn(dialect: Dialect, { sorted }: TableIndexes, wanted: readonly string[]): boolean {
  const { sameColumn: same } = partsOf(dialect).catalog;
  return sorted.some((parts) =>
    wanted.every((name) => parts.slice(0, wanted.length).some(({ column }) => same(column, name))),
  );
}
