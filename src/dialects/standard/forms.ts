import { refuseOperand } from '../column-form.js';
import { columnsByIndex } from '../lookups.js';
import { standardNulls, type ListedColumn, type RowLock, type SqlForms } from '../sql-forms.js';
import { anyItem, hole, joinSql, listHole, raw, repeated, type Inputs, type KeyLists, type Sql } from '../sql-nodes.js';
import type { Answers } from './metadata.js';
import { arithmeticOf } from './number-forms.js';
import { storedTypesOf } from './stored-types.js';
import { castTo, type Traits } from './traits.js';

/** An offset and a limit are integers of 32 bits, and on HSQLDB so is their sum. */
const MOST_ROWS = 2 ** 31 - 1;

/** Several columns are not tested as a row. The first is tested by itself too, for an index to serve. */
function inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql {
  const [{ node, value = ['', ''] }] = columns;
  const firsts = listHole((inputs) => [[...new Set(read(inputs)[0])]], value, false);
  const first = repeated(
    raw`${node} in (${firsts})`,
    (inputs) => (read(inputs)[0].length > 0 ? [inputs] : []),
    '',
    '1 = 0',
  );
  if (columns.length === 1) return first;
  const tests = columns.map(
    (column, part) =>
      raw`${column.node} = ${raw(
        column.value ?? ['', ''],
        hole(({ item }) => item?.[part]),
      )}`,
  );
  return raw`(${first} and ${anyItem(joinSql(tests, ' and ', '(', ')'), read)})`;
}

/** Standard SQL lets only a wildcard, or the backslash itself, follow a backslash. */
const strictPattern = (pattern: string): string =>
  pattern.replace(/\\([^]?)/g, (found, next: string) => (/[%_\\]/.test(next) ? found : next || '\\\\'));

/** For an engine whose only lock is `clause`. */
export function onlyLock(clause: Sql | undefined): (lock: RowLock) => Sql {
  return ({ mode, contended }) => {
    if (clause && mode === 'update' && !contended) return clause;
    return refuseOperand(
      'UNSUPPORTED',
      clause
        ? 'This database can lock rows only for update, and only by waiting for them.'
        : 'This database cannot lock the rows of a select.',
    );
  };
}

export function standardForms(traits: Traits): SqlForms {
  const { metadata, insertReturns = false } = traits;
  return {
    like(column, pattern, ignoreCase) {
      const given = hole((inputs) => strictPattern(pattern(inputs)));
      const typed = raw(castTo(`varchar(${traits.longText})`), given);
      if (ignoreCase) return raw`lower(${column}) like lower(${typed}) escape '\\'`;
      return raw`${column} like ${traits.refusesLongText ? typed : given} escape '\\'`;
    },
    inList,
    keysPerStatement: 256,
    keysPerRange: Infinity,
    placeNulls: standardNulls,
    rowCount: (value) => value,
    paging(limit, offset) {
      // A limit of 0 is an error.
      const skipped = Math.min(limit === 0 ? Infinity : offset, MOST_ROWS - 1);
      return { offset: skipped, limit: Math.max(1, Math.min(limit, MOST_ROWS - skipped)) };
    },
    lacks: { windows: true, recursion: true, rowValues: true },

    decimalsAreDoubles: false,
    unspoilable: (column) => column,
    arithmetic: arithmeticOf(traits),
    rowLock: onlyLock(traits.lock),
    readsUnlocked: !traits.lock,
    upsertMayRace: true,
    rowsPerInsert: 128,
    keepsGivenKeys: true,
    defaultRow: 'one column',
    returningIsFinal: false,
    writeMayReadItsTable: true,
    tableWrites: {
      sql: (table) => metadata.about('columns', table),
      read(rows, folding) {
        const name = insertReturns ? undefined : (rows as Answers['columns'][]).find((row) => row[10])?.[2];
        return {
          returning: { insert: insertReturns, update: false, delete: false },
          redirects: false,
          // Its value comes as the driver's generated key, or else not at all.
          generated:
            name === undefined
              ? undefined
              : { name: folding?.written(name) ?? name, last: 'cast(null as integer)', keepsZero: true },
        };
      },
    },
    uniqueKeys: {
      sql: (table) => metadata.about('indexes', table),
      read: (rows, folding) =>
        columnsByIndex(
          (rows as Answers['indexes'][])
            .filter((row) => row[5])
            .map(([, , index, column]) => [index, column && (folding?.written(column) ?? column)]),
        ),
    },
    storedTypes: storedTypesOf(traits),
  };
}
