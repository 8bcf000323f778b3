import { BARE, bothSides, type ListedColumn, SPOILABLE, type SqlForms, standardLike } from '../sql-forms.js';
import { type Inputs, type KeyLists, listHole, raw, type Sql } from '../sql-nodes.js';

function inList(left: Sql, columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const values = columns.map(({ value }) => value.join('?')).join(', ');
  const item = columns.length === 1 ? values : `(${values})`;
  return raw`${left} in (${listHole(read, item.split('?'))})`;
}

const widenFloat = (column: Sql): Sql => raw`(${column} + 0e0)`;

export const mysqlForms: SqlForms = {
  operands({ type, scale = 30 }, use) {
    // These are bound as text, which it would compare with a number as doubles.
    if (type === 'bigint') return { column: BARE, value: ['cast(', ' as decimal(20, 0))'] };
    if (type === 'decimal') return { column: BARE, value: ['cast(', ` as decimal(65, ${Math.min(scale, 30)}))`] };
    // It sorts an ENUM by position, but compares it as text.
    if (type === 'enum' && (use === 'order' || use === 'tie break')) return { column: ['concat(', ')'], value: BARE };
    return bothSides(BARE);
  },
  like: standardLike,
  inList,
  // Each key is bound by itself, and a statement may list the keys twice.
  keysPerStatement: 16_384,

  nullIsLargest: false,
  placeNulls: (column, term, last) => [last ? raw`${column} is null` : raw`${column} is not null`, term],
  rowCount: (value) => value,
  // MariaDB cuts a recursion off after 1,000 levels with only a warning, and MySQL fails there. Each ignores the other's comment.
  deepRecursion: {
    prefix: '/*M! set statement max_recursive_iterations = 4294967295 for */ ',
    hint: '/*+ set_var(cte_max_recursion_depth = 4294967295) */',
  },

  encodesBooleanCells: true,
  widenFloat,
  decimalsAreDoubles: false,
  unspoilable(column, { type }) {
    // The text protocol prints a FLOAT to six digits, and a DOUBLE in full.
    if (type === 'float') return widenFloat(column);
    if (!SPOILABLE.includes(type)) return column;
    const text = raw`cast(${column} as char)`;
    // The space keeps result plugins from parsing the JSON, and then renaming its keys.
    return type === 'json' || type === 'array' ? raw`concat(' ', ${text})` : text;
  },

  rowsPerInsert: 512,
  defaultValues: false,
  updateReturns: false,
  insertReturnsIf: raw`version() like '%MariaDB%'`,
};
