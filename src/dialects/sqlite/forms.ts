import { formatBytes } from '../../support/parameter-text.js';
import {
  BARE,
  bothSides,
  type ListedColumn,
  listedTuple,
  type SqlForms,
  standardLike,
  standardNulls,
} from '../sql-forms.js';
import { hole, type Inputs, type KeyLists, raw, type Sql } from '../sql-nodes.js';
import { tableWrites } from './table-writes.js';

function jsonText(value: unknown): string {
  if (value instanceof Uint8Array) return `{"x":"${formatBytes(value).slice(2)}"}`;
  if (value === Infinity || value === -Infinity) return value > 0 ? '9e999' : '-9e999';
  return typeof value === 'bigint' ? String(value) : JSON.stringify(value);
}

/** A whole list is one parameter: JSON text, which SQLite takes apart. */
function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const mayBeBytes = columns.map(({ type }) => ['bytes', 'custom'].includes(type.type));
  const flat = columns.length === 1 && !mayBeBytes[0];
  const json = hole((inputs) => {
    const lists = read(inputs);
    const tupleText = (_first: unknown, row: number): string => `[${lists.map((list) => jsonText(list[row])).join()}]`;
    return `[${lists[0].map(flat ? jsonText : tupleText).join()}]`;
  });
  const parts = columns.map((column, index) => {
    // The plus sign drops the affinity, so that the column's own applies, as it does to a parameter.
    const value = flat ? '+value' : `value ->> ${index}`;
    return column.value.join(mayBeBytes[index] ? `coalesce(unhex(value ->> '$[${index}].x'), ${value})` : value);
  });
  return raw`${listedTuple(columns)} in ${raw([`(select ${parts.join(', ')} from json_each(`, '))'], json)}`;
}

export const sqliteForms: SqlForms = {
  operands({ type, unit }, use) {
    // It has neither type, and would compare their spellings.
    if (type === 'timestamp' && !unit && (use === 'equal' || use === 'order')) return bothSides(['julianday(', ')']);
    if (type === 'decimal' && use === 'order') return bothSides(['cast(', ' as numeric)']);
    return bothSides(BARE);
  },
  like: (column, pattern, ignoreCase) => raw`${standardLike(column, pattern, ignoreCase)} escape '\\'`,
  inList,
  keysPerStatement: Infinity,

  nullIsLargest: false,
  placeNulls: standardNulls,
  // Given a bare parameter there, SQLite compiles the statement anew for each execution.
  rowCount: (value) => raw`cast(${value} as integer)`,

  encodesBooleanCells: false,
  decimalsAreDoubles: true,
  // The space keeps result plugins from parsing the JSON, and then renaming its keys.
  unspoilable: (column, { type }) => (type === 'json' || type === 'array' ? raw`' ' || ${column}` : column),

  // It does not promise the order of RETURNING, and has no round trips to save.
  rowsPerInsert: 1,
  defaultValues: true,
  returningIsFinal: false,

  tableWrites,
};
