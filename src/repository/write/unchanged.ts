import type { StoredColumn } from '../../dialects/table-facts.js';
import { asStored } from '../../mapping/codecs/as-stored.js';
import { isZeroDate } from '../../mapping/codecs/calendar.js';
import type { ColumnField, Table } from '../../mapping/mapping.js';
import { isSameData } from '../../support/differences.js';
import type { Steps } from '../../support/steps.js';
import { Addend, encodeChange, UnchangedCell, type Row, Unwritable } from '../request/row.js';
import { keyIn } from '../sql/row-filters.js';
import { expectOneAtMost, type Match, readLocked, staysUnlocked } from './matches.js';
import { mayRead } from './privileges.js';
import type { RowReader } from './returned-rows.js';
import { fieldsIn } from './table-write.js';
import type { Writing } from './writing.js';

// A cell can hold more than its value: finer digits, a spelling, the layout of JSON. So a value that is the one which the
// cell reads as is not written, unless the user's own code has dropped something in reading it.

function readsAs(
  { session, mapping, facts }: Writing,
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
    const codec = asStored(field.codec);
    if (!isSameData(comparable(encoded), comparable(parameter))) {
      const stored = facts.column(field.table, field.name);
      const ignoresOrder = ['json', 'array'].includes(codec.type) && stored && session.rules.reordersJson(stored);
      if (!ignoresOrder || parameter === null || encoded === null) return false;
      if (!isSameData(codec.decode(encoded), codec.decode(parameter))) return false;
    }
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
export function dropSameValues(
  writing: Writing,
  row: Row,
  fields: readonly ColumnField[],
  reader: RowReader,
  stored: unknown,
): ColumnField[] {
  const cells = reader.cells(stored, fields);
  const same = fields.filter((field, index) => readsAs(writing, reader, field, cells[index], row.get(field)));
  const storedAs = ({ table, name }: ColumnField): StoredColumn | undefined => writing.facts.column(table, name);
  // With no lock, another writer could change such a cell before the rest is written, and the row would hold half of each write.
  const writesBack =
    same.length > 0 && staysUnlocked(writing, same[0].table) && same.length < fieldsIn(row, same[0].table).length;
  for (const field of same) {
    if (writesBack && !storedAs(field)?.computed && !storedAs(field)?.identity)
      row.set(field, new UnchangedCell(cells[fields.indexOf(field)]));
    else row.delete(field);
  }
  return same.filter((field) => storedAs(field)?.followsUpdates);
}

/** Locks an entity's row in one table, and does the same. Gives undefined if there is no such row. */
export function* dropUnchanged(
  writing: Writing,
  table: Table,
  row: Row,
  match: Match,
): Steps<ColumnField[] | undefined> {
  const fields = fieldsIn(row, table).filter((field) => mayRead(writing, field));
  const read = fields.length > 0 ? fields : keyIn(writing.mapping, table);
  const { reader, rows } = yield* readLocked(writing, table, match, read);
  expectOneAtMost(writing.mapping, rows.length);
  return rows.length === 0 ? undefined : dropSameValues(writing, row, fields, reader, rows[0]);
}
