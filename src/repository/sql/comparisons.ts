import { type ColumnForm, type Comparer, type End, LAST_FINER, type Wrapping } from '../../dialects/column-form.js';
import { hole, type Inputs, joinSql, raw, type Sql } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField, TableName } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { isInstant } from '../../support/instant.js';
import { allOf } from '../kysely/nodes.js';

// Compares a column with one value, or with one cell that was read from it, as the column's form says.

/** A column in a statement, and where it is stored. */
export interface TableColumn {
  readonly entity: string;
  readonly field: ColumnField;
  readonly table: TableName;
  readonly name: string;
  readonly node: Sql;
  /** Its form, if no table holds it. */
  readonly form?: ColumnForm;
  /** Where `node` is a subquery or an expression: gives the same of a function of its value. */
  readonly within?: (apply: (column: Sql) => Sql) => Sql;
}

export const wrapped = (wrapping: Wrapping | undefined, node: Sql): Sql => (wrapping ? raw(wrapping, node) : node);
export const keyed = ({ key }: Comparer, node: Sql): Sql => (key ? key(node) : node);

/** Runs what a form does to a value, and says which property a refusal is about. */
export function onBehalfOf<T>({ entity, field }: Pick<TableColumn, 'entity' | 'field'>, convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    if (!(error instanceof RowplanError)) throw error;
    throw new RowplanError(error.code, `${entity}.${field.path}: ${error.message}`, {
      entity,
      path: field.path,
      label: field.name,
    });
  }
}

/** A Date stands for its whole millisecond. A null is a value that is not known yet. */
export function parameterOf(column: TableColumn, { parameter }: Comparer, operand: unknown, end: End): unknown {
  if (!parameter || operand === null) return operand;
  const spans = end === 'last' && isInstant(operand) && !storageOf(column.field.codec).exact;
  return onBehalfOf(column, () => parameter((spans ? { ...operand, finer: LAST_FINER } : operand) as never, end));
}

/** Adds to a test of the key whatever lets an index serve it. `from` and `to` are the values that bound its matches. */
export function indexable(comparer: Comparer, node: Sql, test: (expression: Sql) => Sql, from?: Sql, to?: Sql): Sql {
  const { shortcut, bound } = comparer;
  const helps = [shortcut?.(node, test), from && bound?.(node, 'first', from), to && bound?.(node, 'last', to)];
  return allOf([...helps.filter((help) => help !== undefined), test(keyed(comparer, node))]);
}

/** Compares with the span from `first` to `last`, which are the same node for a single value. */
function spanTest(comparer: Comparer, node: Sql, operator: string, first: Sql, last: Sql): Sql {
  const { range } = comparer;
  if (range && (first !== last || (operator !== '=' && operator !== '<>'))) {
    const test = (column: Sql): Sql => spanTest({ ...comparer, range: undefined }, column, operator, first, last);
    return range(node, test, [first, last], operator.startsWith('<'));
  }
  const against =
    (value: Sql) =>
    (expression: Sql): Sql =>
      joinSql([expression, value], ` ${operator} `);
  if (operator === '>' || operator === '>=') {
    const from = operator === '>' ? last : first;
    return indexable(comparer, node, against(from), from);
  }
  if (operator === '<' || operator === '<=') {
    const to = operator === '<' ? first : last;
    return indexable(comparer, node, against(to), undefined, to);
  }
  const between = (expression: Sql): Sql =>
    operator === '='
      ? raw`${expression} between ${first} and ${last}`
      : raw`${expression} not between ${first} and ${last}`;
  const test = first === last ? against(first) : between;
  return operator === '=' ? indexable(comparer, node, test, first, last) : test(keyed(comparer, node));
}

export function valueTest(
  column: TableColumn,
  comparer: Comparer,
  operator: string,
  read: (inputs: Inputs) => unknown,
): Sql {
  const at = (end: End): Sql =>
    wrapped(
      comparer.value,
      hole((inputs) => parameterOf(column, comparer, read(inputs), end)),
    );
  const first = at('first');
  const spans = comparer.spans ?? storageOf(column.field.codec).type === 'timestamp';
  return spanTest(comparer, column.node, operator, first, spans ? at('last') : first);
}

/** What tells a column's cells apart, and finds a row by its own. */
export const cellComparer = (form: ColumnForm): Comparer => form.cells ?? (form.spelt ? {} : form);

/** With `asStored`, two spellings of one value differ. */
export function cellTest(
  column: TableColumn,
  form: ColumnForm,
  operator: string,
  index: number,
  asStored: boolean,
): Sql {
  const cell = ({ values }: Inputs): unknown => values[index];
  if (form.spelt && !asStored) {
    const value = keyed(form, wrapped(form.keyedCell, hole(cell)));
    return spanTest(form, column.node, operator, value, value);
  }
  const comparer = form.ordering ?? cellComparer(form);
  const value = wrapped(
    comparer.value,
    hole((inputs) => parameterOf(column, comparer, cell(inputs), 'first')),
  );
  return spanTest(comparer, column.node, operator, value, value);
}
