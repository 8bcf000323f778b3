import { hole, raw, type Sql } from '../sql-nodes.js';
import { CONVERTED, DEFAULT_RULES, type Diagnosis, nullTest, type SqlRules } from '../sql-rules.js';
import { arithmetic } from './arithmetic.js';
import { guards } from './guards.js';
import { indexRules } from './index-rules.js';
import { keyDefault } from './key-defaults.js';
import { inList } from './lists.js';
import { refusalIn } from './refusals.js';
import { finish, withMoreRoom } from './settings.js';
import { storedTypes } from './stored-types.js';
import { inUtcIfTimestamp } from './timestamp-form.js';
import { TOO_MANY_ROWS, upsert } from './upsert.js';

/** By the server's error number. MariaDB and MySQL each have one for a check, and one for a computed column. */
const DIAGNOSES: Readonly<Record<number, Diagnosis>> = {
  [TOO_MANY_ROWS]: 'other row',
  1265: 'unfit row',
  1364: 'unfit row',
  3819: 'unfit row',
  4025: 'unfit row',
  1366: 'stale facts',
  3988: 'stale facts',
  1906: 'computed column',
  3105: 'computed column',
};

/** An insert reports a number that a trigger has set too, but `last_insert_id()` does not. */
const step = (first: Sql): Sql => raw`if(last_insert_id() = cast(${first} as unsigned), @@auto_increment_increment, 0)`;

export const mysqlRules: SqlRules = {
  ...DEFAULT_RULES,
  ...storedTypes,
  ...arithmetic,
  foreignResult(column, valueType, origin) {
    const { type } = valueType;
    // The text protocol prints a FLOAT to six digits, and a DOUBLE in full, which an older mysql2 then parses inexactly.
    if (type === 'float') return raw`cast(${column} + 0e0 as char(64))`;
    if (!CONVERTED.includes(type)) return column;
    const text = raw`cast(${origin ? inUtcIfTimestamp(column, valueType, origin) : column} as char)`;
    // The space keeps result plugins from parsing the JSON, and then renaming its keys.
    return type === 'json' || type === 'array' ? raw`concat(' ', ${text})` : text;
  },
  isNull: nullTest((column) => raw`cast(${column} as char) regexp '^[[:space:]]*null[[:space:]]*$'`),
  like: ({ node }, pattern, ignoreCase) =>
    ignoreCase ? raw`lower(${node}) like lower(${hole(pattern)})` : raw`${node} like ${hole(pattern)}`,
  inList,
  placeNulls: (term, column, descending, last) =>
    last === descending ? [term] : [last ? raw`${column} is null` : raw`${column} is not null`, term],
  finish,
  withMoreRoom,
  diagnose: (error) => refusalIn(error) ?? DIAGNOSES[Number(error.errno)] ?? DEFAULT_RULES.diagnose(error),
  rowLock({ mode, contended }) {
    // Each server ignores the other's comment. MySQL has the older words too, but nothing may follow them.
    const share = contended ? '/*M! lock in share mode */ /*!80001 for share */' : 'lock in share mode';
    return raw([`${mode === 'update' ? 'for update' : share}${contended ? ` ${contended}` : ''}`]);
  },
  // An update that changes nothing leaves the transaction's snapshot showing an older row.
  latestVersion: raw`for update`,
  generatedColumn({ columns }) {
    const counter = columns.find(({ identity }) => identity);
    return counter && { name: counter.name, last: raw`last_insert_id()`, step };
  },
  presumedKeys: ['int', 'bigint', 'decimal', 'boolean', 'text', 'enum', 'uuid', 'bytes', 'date', 'time', 'timestamp'],
  keyDefault,
  reordersJson: ({ type }) => type === 'json',
  defaultRow: () => raw`() values ()`,
  // Under NO_AUTO_VALUE_ON_ZERO, DEFAULT is stored as 0.
  omitted: (stored) => (stored?.identity ? raw`null` : stored?.lateDefault === undefined ? raw`default` : undefined),
  guards,
  upsert,
  // A trigger cannot write to its own table.
  returningIsFinal: true,
  // MariaDB does not if KILL QUERY or max_statement_time lands while the delete is being planned.
  reportsInterruptedDelete: false,
  // With RETURNING, MariaDB asks for the right to read each column that is inserted.
  lacks: ['returning beside unreadable columns'],
  // Each key is bound by itself, and a statement may list the keys twice.
  limits: { keys: 16_384, range: 16_384, rows: 512, bytes: 'select @@max_allowed_packet as bytes' },
  indexes: indexRules,
};
