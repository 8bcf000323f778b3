import { refuseOperand, type Wrapping } from '../column-form.js';
import { anyItem, hole, joinSql, listHole, raw, repeated, type Inputs, type KeyLists, type Sql } from '../sql-nodes.js';
import { DEFAULT_RULES, type ListedColumn, nullTest, type SqlRules, sqlStateOf } from '../sql-rules.js';
import type { StoredColumn } from '../table-facts.js';
import { arithmeticOf } from './number-forms.js';
import { parseStoredType } from './stored-type.js';
import { storedTypesOf } from './stored-types.js';
import { castTo, type Traits } from './traits.js';

/** An offset and a limit are integers of 32 bits, and on HSQLDB so is their sum. */
const MOST_ROWS = 2 ** 31 - 1;

/** Several columns are not tested as a row. The first is tested by itself too, for an index to serve. */
function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const [{ node }] = columns;
  const around =
    ({ value, widen }: ListedColumn) =>
    (inputs: Inputs): Wrapping =>
      widen?.(inputs) ?? value ?? ['', ''];
  const firsts = listHole((inputs) => [[...new Set(read(inputs)[0])]], around(columns[0]), false);
  const first = repeated(
    raw`${node} in (${firsts})`,
    (inputs) => (read(inputs)[0].length > 0 ? [inputs] : []),
    '',
    '1 = 0',
  );
  if (columns.length === 1) return first;
  const tests = columns.map(
    (column, part) => raw`${column.node} = ${listHole(({ item }) => [[item?.[part]]], around(column))}`,
  );
  return raw`(${first} and ${anyItem(joinSql(tests, ' and ', '(', ')'), read)})`;
}

/** Standard SQL lets only a wildcard, or the backslash itself, follow a backslash. */
const strictPattern = (pattern: string): string =>
  pattern.replace(/\\([^]?)/g, (found, next: string) => (/[%_\\]/.test(next) ? found : next || '\\\\'));

function isJsonNull(column: Sql, stored: StoredColumn | undefined): Sql {
  const family = stored ? parseStoredType(stored.type).family : 'text';
  if (family === 'binary' || family === 'blob')
    refuseOperand('UNSUPPORTED', 'This database cannot compare or sort JSON in a column of bytes.');
  if (family !== 'json' && family !== 'text' && family !== 'clob') return raw`1 = 0`;
  // Any other JSON that holds the word has a string or an array around it.
  return raw`(${column} like '%null%' and ${column} not like '%"%' and ${column} not like '%[%')`;
}

/** What DB2 and PostgreSQL, Derby, HSQLDB and H2 say to a value for a computed column. */
const COMPUTED = /^(428C9|42XA3|42513|42542|90154)$/;

export function standardRules(traits: Traits): SqlRules {
  return {
    ...DEFAULT_RULES,
    ...storedTypesOf(traits),
    ...arithmeticOf(traits),
    isNull: nullTest(isJsonNull),
    like({ node }, pattern, ignoreCase) {
      const given = hole((inputs) => strictPattern(pattern(inputs)));
      const typed = raw(castTo(`varchar(${traits.longText})`), given);
      if (ignoreCase) return raw`lower(${node}) like lower(${typed}) escape '\\'`;
      return raw`${node} like ${traits.refusesLongText ? typed : given} escape '\\'`;
    },
    inList,
    limit(rows = () => Infinity, given = () => 0) {
      // A limit of 0 is an error.
      const skipped = (inputs: Inputs): number =>
        Math.min(rows(inputs) === 0 ? Infinity : given(inputs), MOST_ROWS - 1);
      return {
        limit: hole((inputs) => Math.max(1, Math.min(rows(inputs), MOST_ROWS - skipped(inputs)))),
        offset: hole(skipped),
      };
    },
    diagnose: (error) => (COMPUTED.test(sqlStateOf(error)) ? 'computed column' : DEFAULT_RULES.diagnose(error)),
    rowLock({ mode, contended }) {
      if (mode === 'update' && !contended) return traits.lock;
      return refuseOperand('UNSUPPORTED', 'This database can lock rows only for update, and only by waiting for them.');
    },
    writeLock: ({ kind }) => (kind === 'view' ? undefined : traits.lock),
    generatedColumn({ columns, returning }) {
      const counter = returning.includes('insert') ? undefined : columns.find(({ identity }) => identity);
      // Its value comes as the driver's generated key, or else not at all.
      return counter && { name: counter.name, last: raw`cast(null as integer)`, keepsZero: true };
    },
    defaultRow: (column) => raw`(${column}) values (default)`,
    presumedKeys: ['int', 'bigint'],
    writeMayReadItsTable: true,
    lacks: ['windows', 'recursion', 'row values'],
    limits: { keys: 256, rows: 128 },
  };
}
