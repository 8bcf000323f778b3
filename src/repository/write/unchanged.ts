import { isZeroDate } from '../../mapping/codecs/calendar.js';
import type { ColumnField, Table } from '../../mapping/mapping.js';
import { differences } from '../../support/differences.js';
import type { Steps } from '../../support/steps.js';
import { tableNode } from '../kysely/nodes.js';
import type { Queries } from '../read/queries.js';
import { encodeChange, type Row, Unwritable } from '../request/row.js';
import { endingIn, oldCellsStatement } from '../sql/write-statements.js';
import { expectOneAtMost } from './by-key.js';
import { columnReader, pathsOf, type RowReader } from './returned-rows.js';
import { fieldsIn } from './table-write.js';
import type { WriteConnection } from './write-connection.js';

// A cell can hold more than its value: finer digits, a spelling, the layout of JSON. So a value that is the one which the
// cell reads as is not written.

function readsAs(
  { session, mapping }: Queries,
  reader: RowReader,
  field: ColumnField,
  cell: unknown,
  parameter: unknown,
): boolean {
  const comparable = (encoded: unknown): unknown => (encoded instanceof Unwritable ? encoded.operand : encoded);
  if (cell === null) return parameter === null;
  try {
    const value = field.zeroDateIsNull && isZeroDate(cell) ? null : reader.decode(field, cell);
    const encoded = encodeChange(mapping, field, value, session.dialect.encoding);
    return differences(comparable(encoded), comparable(parameter), 1).length === 0;
  } catch {
    // A cell that cannot be read is one to replace.
    return false;
  }
}

/**
 * Locks an entity's row in one table, and takes the values that it holds already out of `row`. Gives the columns among them
 * that an update must still name to leave them as they are, or undefined if there is no such row.
 */
export function* dropUnchanged(
  held: WriteConnection,
  queries: Queries,
  table: Table,
  row: Row,
  key: readonly unknown[],
): Steps<ColumnField[] | undefined> {
  const { session, mapping } = queries;
  const fields = fieldsIn(row, table);
  const reader = columnReader(queries, fields);
  const stored = yield* held.lookups.storedTable(tableNode(table, session.plugins.schema));
  const { lock } = stored;
  const statement = queries.cached(`old cells ${lock !== undefined}${pathsOf(fields)}`, () => {
    const plain = oldCellsStatement(session, mapping, table, reader.plan);
    return lock ? endingIn(plain, lock) : plain;
  });
  const { rows } = yield* held.run(statement, { values: key });
  expectOneAtMost(mapping, rows.length);
  if (rows.length === 0) return undefined;
  const cells = reader.cells(rows[0], fields);
  const same = fields.filter((field, index) => readsAs(queries, reader, field, cells[index], row.get(field)));
  for (const field of same) row.delete(field);
  return same.filter(({ name }) => stored.column(name)?.followsUpdates);
}
