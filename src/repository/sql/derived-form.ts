import type { ColumnForm, Comparer } from '../../dialects/column-form.js';
import { hole, type Inputs, raw, type Sql } from '../../dialects/sql-nodes.js';
import { keyed, type TableColumn } from './comparisons.js';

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
    foreignResult: inside(form.throughSubquery ?? form.foreignResult),
    isZeroDate: inside(form.isZeroDate),
    regions: undefined,
    sortsBare: undefined,
  };
}

/** An expression whose form has a `native` one: the test that tells which applies, and the expression with each of the two. */
function alternatives(column: TableColumn): { applies: Sql; native: TableColumn; other: TableColumn } {
  const { native, ...other } = column.form as ColumnForm & Required<Pick<ColumnForm, 'native'>>;
  return {
    applies: native.applies(column.node),
    native: { ...column, form: native.form, within: undefined },
    other: { ...column, form: other },
  };
}

/** A condition on such an expression. */
export function eitherTest(
  column: TableColumn,
  operands: (inputs: Inputs) => readonly unknown[],
  test: (column: TableColumn) => Sql,
): Sql {
  const { applies, native, other } = alternatives(column);
  const either = (is: Sql, then: Sql, otherwise: Sql): Sql => raw`(case when ${is} then ${then} else ${otherwise} end)`;
  const bindsBare = column.form?.native?.bindsBare;
  if (!bindsBare) return either(applies, test(native), test(other));
  // The server drops the other branch as it plans, but still binds its parameters.
  const bare = { ...native, form: { parameter: (operand: never) => (bindsBare(operand) ? operand : null), cells: {} } };
  const allBind = hole((inputs) => Number(operands(inputs).every((each) => each === null || bindsBare(each as never))));
  return either(applies, either(raw`${allBind} = 1`, test(bare), test(native)), test(other));
}

/** What to sort such an expression by. The two differ in type, so each is a term of its own, and one of them is always NULL. */
export function eitherOrder(column: TableColumn): TableColumn[] {
  const { applies, other } = alternatives(column);
  const terms = [
    raw`case when ${applies} then ${column.node} end`,
    raw`case when ${applies} then null else ${keyed(other.form ?? {}, column.node)} end`,
  ];
  return terms.map((term) => ({ ...column, form: { key: () => term }, within: undefined }));
}
