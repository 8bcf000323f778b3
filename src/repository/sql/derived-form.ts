import type { ColumnForm, Comparer } from '../../dialects/column-form.js';
import type { Sql } from '../../dialects/sql-nodes.js';
import type { TableColumn } from './comparisons.js';

/**
 * The form of a column that is seen through a subquery. What it does to the column is done inside, where the type is still the stored
 * one, as an ENUM's is not outside, and where it runs once. No index can serve it.
 */
export function formWithin(
  form: ColumnForm,
  { node, within }: Pick<Partial<TableColumn>, 'node' | 'within'>,
): ColumnForm {
  if (!within) return form;
  // A key is taken of a bound cell too.
  const inside = (apply: ((column: Sql) => Sql) | undefined): typeof apply =>
    apply && ((column) => (column === node ? within(apply) : apply(column)));
  const comparer = (each: Comparer | undefined): Comparer | undefined =>
    each && {
      ...each,
      key: inside(each.key),
      wide: comparer(each.wide),
      shortcut: undefined,
      bound: undefined,
      range: undefined,
    };
  return {
    ...form,
    ...comparer(form),
    equality: comparer(form.equality),
    list: comparer(form.list),
    cells: comparer(form.cells),
    result: inside(form.throughSubquery ?? form.result),
    unspoilt: inside(form.throughSubquery ?? form.unspoilt),
    isZeroDate: inside(form.isZeroDate),
    regions: undefined,
    misfiled: undefined,
    sortsBare: undefined,
  };
}
