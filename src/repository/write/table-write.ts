import { storageOf } from '../../mapping/codecs/custom.js';
import { canonicalDecimal, DOUBLE_DIGITS, significantDigits } from '../../mapping/codecs/decimal.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { askedColumn } from '../kysely/column-facts.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import type { Queries } from '../read/queries.js';
import type { Row } from '../request/row.js';
import { valueStatement } from '../sql/count.js';
import type { RowReader } from './returned-rows.js';
import type { Answer, WriteConnection } from './write-connection.js';
// What an insert and an update share: the part of a row that one table holds, and the checks that it is stored unchanged.

export const fieldsIn = (row: Row, table: Table): ColumnField[] =>
  [...row.keys()].filter((field) => field.table === table);

/** A column that holds doubles would round these without a word, and a mapping does not know the column's type. */
export function longDecimals({ forms }: Session, row: Row, table: Table): ColumnField[] {
  const isLong = (field: ColumnField): boolean => {
    const value = row.get(field);
    return (
      storageOf(field.codec).type === 'decimal' && value !== null && significantDigits(value as string) > DOUBLE_DIGITS
    );
  };
  return forms.decimalsAreDoubles ? fieldsIn(row, table).filter(isLong) : [];
}

function lossError({ name }: Mapping, { path }: ColumnField, problem: string): RowplanError {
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

/** Refuses, ahead of a write, a value that its column's stored type would change. */
function* checkLosses(held: WriteConnection, queries: Queries, field: ColumnField, rows: readonly Row[]): Steps<void> {
  const { losses } = (yield* held.lookups.factsOf(askedColumn(queries.session, field))).form;
  if (!losses) return;
  const values = rows.map((row) => row.get(field)).filter((value) => value !== null);
  if (values.length === 0) return;
  const test = queries.cached('losses', () => valueStatement(losses.test(({ values: given }) => given)));
  if ((yield* held.readNumber({ statement: test, values })) !== 1)
    throw lossError(queries.mapping, field, losses.reason);
}

/** Runs an insert or an update whose values are `fields` of each row, and then `rest`. */
export function* writeRows(
  held: WriteConnection,
  queries: Queries,
  statement: Statement,
  fields: readonly ColumnField[],
  rows: readonly Row[],
  rest: readonly unknown[] = [],
): Steps<Answer> {
  const inputs = { values: [...rows.flatMap((row) => fields.map((field) => row.get(field))), ...rest] };
  for (const field of fields) yield* checkLosses(held, queries, field, rows);
  return yield* held.run(statement, inputs);
}
