import type { Settings } from '../column-form.js';
import { SPOILABLE, type SqlForms } from '../sql-forms.js';
import { hole, raw } from '../sql-nodes.js';
import { arithmetic } from './arithmetic.js';
import { indexRules } from './index-rules.js';
import { inList } from './lists.js';
import { moreRoom, withSettings } from './settings.js';
import { storedTypes } from './stored-types.js';
import { serverLimits, tableWrites, uniqueKeys, upsert } from './table-writes.js';

export const mysqlForms: SqlForms = {
  like: (column, pattern, ignoreCase) =>
    ignoreCase ? raw`lower(${column}) like lower(${hole(pattern)})` : raw`${column} like ${hole(pattern)}`,
  inList,
  // MariaDB rewrites a long list as a subquery, unless it holds bare parameters. It then crashes on the second execution.
  listSettings: (columns): Settings =>
    columns.some(({ value }) => value) ? { in_predicate_conversion_threshold: 0 } : {},
  // Each key is bound by itself, and a statement may list the keys twice.
  keysPerStatement: 16_384,

  // MySQL may lose part of an outer join's filter when it turns the subqueries there into joins.
  outerSubqueries: { semijoin: 0 },

  nullIsLargest: false,
  placeNulls: (column, term, last) => [last ? raw`${column} is null` : raw`${column} is not null`, term],
  rowCount: (value) => value,
  // MariaDB cuts a recursion off after 1,000 levels with only a warning, and MySQL fails there.
  deepRecursion: { max_recursive_iterations: 4294967295 },
  withSettings,
  moreRoom,

  isJsonNull: (column) => raw`cast(${column} as char) regexp '^[[:space:]]*null[[:space:]]*$'`,
  decimalsAreDoubles: false,
  unspoilable(column, { type }) {
    // The text protocol prints a FLOAT to six digits, and a DOUBLE in full, which an older mysql2 then parses inexactly.
    if (type === 'float') return raw`cast(${column} + 0e0 as char(64))`;
    if (!SPOILABLE.includes(type)) return column;
    const text = raw`cast(${column} as char)`;
    // The space keeps result plugins from parsing the JSON, and then renaming its keys.
    return type === 'json' || type === 'array' ? raw`concat(' ', ${text})` : text;
  },

  arithmetic,
  rowLock({ mode, contended }) {
    // Each server ignores the other's comment. MySQL has the older words too, but nothing may follow them.
    const share = contended ? '/*M! lock in share mode */ /*!80001 for share */' : 'lock in share mode';
    return raw([`${mode === 'update' ? 'for update' : share}${contended ? ` ${contended}` : ''}`]);
  },
  locksWhatItReads: true,
  upsert,
  countsChangedRows: true,

  rowsPerInsert: 512,
  defaultRow: 'no columns',
  // A trigger cannot write to its own table.
  returningIsFinal: true,
  // An update that changes nothing leaves the transaction's snapshot showing an older row.
  latestVersion: raw`for update`,
  // MariaDB does so if KILL QUERY or max_statement_time lands while the delete is being planned.
  deleteStopsQuietly: true,

  tableWrites,
  uniqueKeys,
  serverLimits,
  storedTypes,
  indexes: indexRules,
};
