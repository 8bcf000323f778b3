import type { ColumnForm, Comparer, End, Wrapping } from '../../dialects/column-form.js';
import type { ListedColumn, SqlRules } from '../../dialects/sql-rules.js';
import { anyItem, hole, type Inputs, type KeyLists, type Sql } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { isInstant } from '../../support/instant.js';
import { allOf, reference } from '../kysely/nodes.js';
import { cellComparer, keyed, onBehalfOf, parameterOf, valueTest, type TableColumn, wrapped } from './comparisons.js';

/** Whether a list holds the caller's values, or cells that were read from the very columns that it is tested against. */
export type Listing = 'values' | 'cells';

export interface ListPart {
  readonly column: TableColumn;
  readonly table: Sql;
  readonly form: ColumnForm;
}

export function comparerOf(form: ColumnForm, listing: Listing): Comparer {
  if (listing === 'values') return form.list ?? form.equality ?? form;
  return form.cells || form.spelt ? cellComparer(form) : (form.equality ?? form);
}

function parametersOf(column: TableColumn, comparer: Comparer, list: readonly unknown[]): readonly unknown[] {
  const { spellings, parameter } = comparer;
  if (spellings)
    return onBehalfOf(column, () =>
      list.flatMap((operand) => (operand === null ? [null] : spellings(operand as never))),
    );
  return parameter ? list.map((operand) => parameterOf(column, comparer, operand, 'first')) : list;
}

/** Leaves out the items that no row could hold. */
function fitting(parts: readonly ListPart[], comparers: readonly Comparer[], lists: KeyLists): KeyLists {
  const fits = (operand: unknown, part: number): boolean =>
    operand === null || onBehalfOf(parts[part].column, () => comparers[part].fits?.(operand as never) ?? true);
  const kept = lists[0].map((_, item) => lists.every((list, part) => fits(list[item], part)));
  return lists.map((list) => list.filter((_, item) => kept[item]));
}

function widened(column: TableColumn, { widen }: Comparer, list: readonly unknown[]): Wrapping | undefined {
  const beyond = onBehalfOf(column, () => list.find((operand) => operand !== null && widen?.(operand as never)));
  return beyond === undefined ? undefined : widen?.(beyond as never);
}

/** The least or the greatest of a list, or null if it is empty. */
function extreme({ field }: TableColumn, list: readonly unknown[], end: End): unknown {
  const isDecimal = storageOf(field.codec).type === 'decimal';
  function isBefore(a: unknown, b: unknown): boolean {
    if (isInstant(a) && isInstant(b)) return a.ms === b.ms ? a.finer < b.finer : a.ms < b.ms;
    return isDecimal ? Number(a) < Number(b) : (a as string) < (b as string);
  }
  return list.reduce(
    (best, each) => ((end === 'first' ? isBefore(each, best) : isBefore(best, each)) ? each : best),
    list[0] ?? null,
  );
}

/** Tests columns against lists of any length. */
export function listTest(
  rules: SqlRules,
  parts: readonly ListPart[],
  given: (inputs: Inputs) => KeyLists,
  listing: Listing,
): Sql {
  const comparers = parts.map(({ form }) => comparerOf(form, listing));
  const read = comparers.some(({ fits }) => fits)
    ? (inputs: Inputs) => fitting(parts, comparers, given(inputs))
    : given;
  if (comparers.some(({ spans }) => spans)) {
    const tests = parts.map(({ column }, part) => valueTest(column, comparers[part], '=', ({ item }) => item?.[part]));
    return anyItem(allOf(tests), read);
  }
  const listed = parts.map(({ column, table }, part): ListedColumn => {
    const comparer = comparers[part];
    const { type } = storageOf(column.field.codec);
    return {
      node: keyed(comparer, column.node),
      mayBeBytes: type === 'bytes' || type === 'custom' || (parts[part].form.spelt === true && !comparer.key),
      value: comparer.value,
      widen: comparer.widen && ((inputs) => widened(column, comparer, read(inputs)[part])),
      table,
      name: keyed(comparer, reference(undefined, column.name)),
    };
  });
  const parameters = (inputs: Inputs): KeyLists =>
    read(inputs).map((list, part) => parametersOf(parts[part].column, comparers[part], list));

  const bounds = parts.flatMap(({ column }, part) => {
    const comparer = comparers[part];
    const at = (end: End): Sql =>
      wrapped(
        comparer.value,
        hole((inputs) => parameterOf(column, comparer, extreme(column, read(inputs)[part], end), end)),
      );
    const { bound } = comparer;
    return bound ? (['first', 'last'] as const).map((end) => bound(column.node, end, at(end))) : [];
  });
  const shortcut =
    parts.length === 1 &&
    comparers[0].shortcut?.(parts[0].column.node, (node) => rules.inList([{ ...listed[0], node }], parameters));
  return allOf([...(shortcut ? [shortcut] : []), ...bounds, rules.inList(listed, parameters)]);
}
