import { asStored } from '../../mapping/codecs/as-stored.js';
import { isZeroDate } from '../../mapping/codecs/calendar.js';
import type { ColumnField, Table } from '../../mapping/mapping.js';
import { isSameData } from '../../support/differences.js';
import type { Steps } from '../../support/steps.js';
import { tableNode } from '../kysely/nodes.js';
import type { Queries } from '../read/queries.js';
import { Addend, encodeChange, HeldCell, type Row, Unwritable } from '../request/row.js';
import { expectOneAtMost, type Match, readLocked } from './matches.js';
import type { RowReader } from './returned-rows.js';
import { fieldsIn } from './table-write.js';
import type { WriteConnection } from './write-connection.js';

// A cell can hold more than its value: finer digits, a spelling, the layout of JSON. So a value that is the one which the
// cell reads as is not written, unless the user's own code has dropped something in reading it.

function readsAs(
  { session, mapping }: Queries,
  reader: RowReader,
  field: ColumnField,
  cell: unknown,
  parameter: unknown,
): boolean {
  const comparable = (encoded: unknown): unknown => (encoded instanceof Unwritable ? encoded.operand : encoded);
  if (parameter instanceof Addend) return false;
  if (cell === null) return parameter === null;
  try {
    const isZero = field.zeroDateIsNull && isZeroDate(cell);
    const value = isZero ? null : reader.decode(field, cell);
    const encoded = encodeChange(mapping, field, value, session.dialect.encoding);
    if (!isSameData(comparable(encoded), comparable(parameter))) return false;
    const codec = asStored(field.codec);
    if (codec === field.codec || isZero || parameter instanceof Unwritable) return true;
    return isSameData(reader.decode({ ...field, codec }, cell), parameter === null ? null : codec.decode(parameter));
  } catch {
    // A cell that cannot be read is one to replace.
    return false;
  }
}

/**
 * Takes out of `row` the values that `stored` holds already, which `reader` has read. Gives the columns among them that an update
 * must still name to leave them as they are.
 */
export function* dropValuesHeld(
  held: WriteConnection,
  queries: Queries,
  row: Row,
  fields: readonly ColumnField[],
  reader: RowReader,
  stored: unknown,
): Steps<ColumnField[]> {
  const cells = reader.cells(stored, fields);
  const same = fields.filter((field, index) => readsAs(queries, reader, field, cells[index], row.get(field)));
  if (same.length === 0) return [];
  const table = yield* held.lookups.storedTable(tableNode(same[0].table, queries.session.plugins.schema));
  // With no lock, another writer could change such a cell before the rest is written, and the row would hold half of each write.
  const writesBack = (held.batches || queries.session.forms.readsUnlocked) && same.length < fields.length;
  for (const field of same) {
    if (writesBack && !table.column(field.name)?.computed) row.set(field, new HeldCell(cells[fields.indexOf(field)]));
    else row.delete(field);
  }
  return same.filter(({ name }) => table.column(name)?.followsUpdates);
}

/** Locks an entity's row in one table, and does the same. Gives undefined if there is no such row. */
export function* dropUnchanged(
  held: WriteConnection,
  queries: Queries,
  table: Table,
  row: Row,
  match: Match,
): Steps<ColumnField[] | undefined> {
  const fields = fieldsIn(row, table);
  const { reader, rows } = yield* readLocked(held, queries, table, match, fields);
  expectOneAtMost(queries.mapping, rows.length);
  return rows.length === 0 ? undefined : yield* dropValuesHeld(held, queries, row, fields, reader, rows[0]);
}
