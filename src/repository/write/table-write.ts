import type { Inputs } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { canonicalDecimal, DOUBLE_DIGITS, significantDigits } from '../../mapping/codecs/decimal.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import type { Statement } from '../kysely/statement.js';
import type { Queries } from '../read/queries.js';
import { boundValue, type Row } from '../request/row.js';
import type { RowReader } from './returned-rows.js';
import type { Answer, Writing } from './writing.js';

// What an insert and an update share: the part of a row that one table holds, and the checks that it is stored unchanged.

export const fieldsIn = (row: Row, table: Table): ColumnField[] =>
  [...row.keys()].filter((field) => field.table === table);

export function isLongDecimal(field: ColumnField, value: unknown): boolean {
  return (
    storageOf(field.codec).type === 'decimal' && typeof value === 'string' && significantDigits(value) > DOUBLE_DIGITS
  );
}

/** A column that holds doubles would round these without a word. One that may not be returned is checked ahead instead. */
export function longDecimals({ session, options }: Queries, row: Row, table: Table): ColumnField[] {
  const isChecked = (field: ColumnField): boolean => !field.secret && isLongDecimal(field, row.get(field));
  const long = options.returning === undefined ? fieldsIn(row, table).filter(isChecked) : [];
  return long.length > 0 && session.rules.formOf({ type: 'decimal' }, undefined, true).isDouble ? long : [];
}

export function lossError({ name }: Mapping, { path }: ColumnField, problem: string): RowplanError {
  return new RowplanError('VALUE_LOSSY', `${name}.${path}: ${problem}`, { entity: name, path });
}

/** Whether a cell still holds a decimal that was written. One that it cannot even be read as has been rounded too. */
function holds(field: ColumnField, cell: unknown, written: unknown): boolean {
  try {
    return canonicalDecimal(storageOf(field.codec).decode(cell) as string) === canonicalDecimal(written as string);
  } catch {
    return false;
  }
}

/** `returned` is what the write gave back, and has `fields` among the columns of `reader`. */
export function checkDecimals(
  { mapping }: Queries,
  fields: readonly ColumnField[],
  row: Row,
  reader: RowReader,
  returned: readonly unknown[],
): void {
  for (const stored of returned) {
    const cells = reader.cells(stored, fields);
    const rounded = fields.find((field, index) => !holds(field, cells[index], row.get(field)));
    if (rounded) {
      throw lossError(
        mapping,
        rounded,
        'SQLite rounded the decimal to 15 digits, so the write was undone. Store it in a text column.',
      );
    }
  }
}

/** Runs an insert or an update whose values are those of `inputs`, and then those of `fields` that each row has. */
export function writeRows(
  writing: Writing,
  statement: Statement,
  fields: readonly ColumnField[],
  rows: readonly Row[],
  { values, keys }: Inputs = { values: [] },
): Steps<Answer> {
  const all = [...values];
  for (const row of rows) for (const field of fields) if (row.has(field)) all.push(boundValue(row.get(field)));
  return writing.run(statement, { values: all, keys });
}
