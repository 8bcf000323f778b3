import { BARE, bothSides, type ListedColumn, SPOILABLE, type SqlForms, standardLike } from '../sql-forms.js';
import { type Inputs, joinSql, type KeyLists, listHole, raw, type Sql, tuple } from '../sql-nodes.js';
import { listBounds, storedTypes } from './stored-types.js';
import { serverLimits, tableWrites } from './table-writes.js';

function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const left = tuple(columns.map(({ node, stored }) => (stored ? storedTypes.result(node, stored) : node)));
  const values = columns.map(({ value }) => value.join('?')).join(', ');
  const item = columns.length === 1 ? values : `(${values})`;
  const test = raw`${left} in (${listHole(read, item.split('?'))})`;
  const bounds = columns.flatMap(({ node, stored }, index) =>
    stored ? listBounds(node, (inputs) => read(inputs)[index]) : [],
  );
  return bounds.length === 0 ? test : joinSql([test, ...bounds], ' and ', '(', ')');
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
  // MariaDB rewrites a long list as a subquery, unless it holds bare parameters. It then crashes on the second execution.
  listSetting: (values) =>
    values.some((value) => value !== BARE) ? 'in_predicate_conversion_threshold = 0' : undefined,
  // Each key is bound by itself, and a statement may list the keys twice.
  keysPerStatement: 16_384,

  nullIsLargest: false,
  placeNulls: (column, term, last) => [last ? raw`${column} is null` : raw`${column} is not null`, term],
  rowCount: (value) => value,
  // MariaDB cuts a recursion off after 1,000 levels with only a warning, and MySQL fails there. Each ignores the other's comment.
  deepRecursion: {
    setting: 'max_recursive_iterations = 4294967295',
    hint: '/*+ set_var(cte_max_recursion_depth = 4294967295) */',
  },
  withSettings: (settings) => `/*M! set statement ${settings.join(', ')} for */ `,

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
  // A trigger cannot write to its own table.
  returningIsFinal: true,
  // An update that changes nothing leaves the transaction's snapshot showing an older row.
  latestVersion: raw`for update`,

  tableWrites,
  serverLimits,
  storedTypes,
};
