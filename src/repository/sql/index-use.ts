import type { IndexOrders, IndexRules } from '../../dialects/index-rules.js';
import type { ColumnField, TableName } from '../../mapping/mapping.js';
import { type Facts, storedName } from '../facts/facts.js';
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
  readonly prefix: readonly ColumnField[];
  /** How many of the order's first terms it gives. */
  readonly terms: number;
  /** How many of those can be joined by. */
  readonly joinable: number;
}

/** The index that gives most of an order. It must start with every `linked` column, and may with `fixed` ones. */
export function servingIndex(
  facts: Facts,
  { orders }: IndexOrders,
  linked: readonly ColumnField[],
  fixed: readonly ColumnField[],
  terms: readonly OrderTerm[],
): Served | undefined {
  const nameOf = (field: ColumnField): string => storedName(facts, field);
  const candidates = orders.flatMap((parts) => {
    const columns = parts.map(({ column }) => column);
    const start = columns.indexOf(nameOf(terms[0].field));
    const prefix = columns.slice(0, Math.max(start, 0));
    const isInPrefix = (field: ColumnField): boolean => prefix.includes(nameOf(field));
    const isFixed = prefix.every((name) => [...linked, ...fixed].map(nameOf).includes(name));
    if (start < 0 || !isFixed || !linked.every(isInPrefix)) return [];
    const readsBackwards = (index: number): boolean =>
      terms[index].descending !== (parts[start + index]?.descending === true);
    const beyond = terms.findIndex(
      ({ field }, index) => readsBackwards(index) !== readsBackwards(0) || nameOf(field) !== columns[start + index],
    );
    const given = beyond < 0 ? terms.length : beyond;
    const unjoinable = parts.slice(start, start + given).findIndex((part) => part.unjoinable);
    return [{ prefix: fixed.filter(isInPrefix), terms: given, joinable: unjoinable < 0 ? given : unjoinable }];
  });
  return candidates.sort((a, b) => b.prefix.length - a.prefix.length || b.terms - a.terms)[0];
}

/** Whether some index of the table starts with these columns. */
export function hasIndexOn(facts: Facts, rules: IndexRules, table: TableName, wanted: readonly string[]): boolean {
  const names = wanted.map((name) => storedName(facts, { table, name }));
  const starts = rules.ordersOf(facts.table(table)).orders.map((parts) => parts.slice(0, names.length));
  return starts.some((start) => names.every((name) => start.some(({ column }) => column === name)));
}
