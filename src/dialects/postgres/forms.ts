import { elementText, formatArrayLiteral } from '../../support/parameter-text.js';
import { type ListedColumn, listedTuple, SPOILABLE, type SqlForms, standardNulls } from '../sql-forms.js';
import { hole, type Inputs, joinSql, type KeyLists, raw, type Sql } from '../sql-nodes.js';
import { arithmetic } from './arithmetic.js';
import { indexRules } from './index-rules.js';
import { storedTypes } from './stored-types.js';
import { tableWrites, uniqueKeys, upsert } from './table-writes.js';

/** Each list is one parameter: an array. */
function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const left = listedTuple(columns);
  const arrays = columns.map(({ value }, index) => {
    const array = hole((inputs) => formatArrayLiteral(read(inputs)[index].map(elementText)));
    // The SQL around a value is always a cast, and ends in its type.
    return value ? raw([value[0], value[1].replace(/\)$/, '[])')], array) : array;
  });
  if (columns.length === 1) return raw`${left} = any(${arrays[0]})`;
  // The empty array lends the parameter the column's type, which a mapping does not know.
  const typed = columns.map(({ table, name, value }, index) =>
    value
      ? raw`unnest(${arrays[index]})`
      : raw`unnest(coalesce(${arrays[index]}, array(select ${name} from ${table} limit 0)))`,
  );
  return raw`${left} in (select ${joinSql(typed, ', ')})`;
}

export const postgresForms: SqlForms = {
  like: (column, pattern, ignoreCase) => joinSql([column, hole(pattern)], ignoreCase ? ' ilike ' : ' like '),
  inList,
  keysPerStatement: Infinity,

  nullIsLargest: true,
  placeNulls: standardNulls,
  rowCount: (value) => value,

  // The second spelling is that of a bytea.
  isJsonNull: (column) => raw`cast(${column} as text) ~ '^([[:space:]]*null[[:space:]]*|.x6e756c6c)$'`,
  decimalsAreDoubles: false,
  unspoilable(column, { type }) {
    if (!SPOILABLE.includes(type) && type !== 'custom') return column;
    const text = raw`cast(${column} as text)`;
    // The space keeps result plugins from parsing the JSON, and then renaming its keys.
    return type === 'json' ? raw`' ' || ${text}` : text;
  },

  arithmetic,
  rowLock: ({ mode, contended }) => raw([`for ${mode}${contended ? ` ${contended}` : ''}`]),
  upsert,

  rowsPerInsert: 512,
  defaultRow: 'default values',
  returningIsFinal: false,

  tableWrites,
  uniqueKeys,
  storedTypes,
  indexes: indexRules,
};
