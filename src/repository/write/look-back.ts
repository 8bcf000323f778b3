import type { Outcome } from '../../adapters/driver.js';
import { partsOf } from '../../dialects/all-parts.js';
import type { GeneratedColumn, TableWrites } from '../../dialects/lookups.js';
import { joinSql, raw, valueAt } from '../../dialects/sql-nodes.js';
import type { ColumnField, Table } from '../../mapping/mapping.js';
import type { ValueType } from '../../support/column-type.js';
import type { Steps } from '../../support/steps.js';
import { reference } from '../kysely/nodes.js';
import type { Queries } from '../read/queries.js';
import { columnsIn, mayBeRounded } from '../request/condition-parts.js';
import { isComparable, parseScope } from '../request/condition.js';
import { type Row, writeError } from '../request/row.js';
import { wrapped } from '../sql/comparisons.js';
import { valueStatement } from '../sql/count.js';
import { keyIn } from '../sql/row-filters.js';
import { lookBackStatement } from '../sql/write-statements.js';
import { identifies } from './own-rows.js';
import { pathsOf, type RowReader } from './returned-rows.js';
import { fieldsIn } from './table-write.js';
import type { WriteConnection } from './write-connection.js';

// Finds an inserted row where RETURNING cannot give it: by the key that it was given, or by what the database generated.

/** A row that has just been written to one table. */
export interface Insertion {
  readonly queries: Queries;
  readonly table: Table;
  readonly row: Row;
  /** What to read back. */
  readonly reader: RowReader;
}

const BIGINT: ValueType = { type: 'bigint' };

/** A test of the generated column: against a number, or against the SQL for its last value. */
type GeneratedTest = readonly [operator: '=' | '>', value: number | bigint | 'last'];

function* findRows(
  held: WriteConnection,
  { queries, table, row, reader }: Insertion,
  given: readonly ColumnField[],
  generated?: GeneratedColumn,
  tests: readonly GeneratedTest[] = [],
): Steps<readonly unknown[]> {
  const { session, mapping } = queries;
  const form = [
    generated,
    tests.map(([operator, value]) => [operator, value === 'last']),
    reader.plan.layout.slots.map(({ path }) => path),
  ];
  const statement = queries.cached(
    `look back ${mapping.tables.indexOf(table)}${pathsOf(given)}${JSON.stringify(form)}`,
    () => {
      const { name = '', last = '' } = generated ?? {};
      const number = session.forms.storedTypes.formOf(BIGINT, undefined, true).value;
      const also = tests.map(([operator, value], index) => {
        const operand = value === 'last' ? raw([last]) : wrapped(number, valueAt(given.length + index));
        return joinSql([reference(undefined, name), operand], ` ${operator} `);
      });
      return lookBackStatement(session, mapping, table, reader.plan, given, also);
    },
  );
  const values = [...given.map((field) => row.get(field)), ...tests.map(([, value]) => value)];
  return (yield* held.run(
    statement,
    { values },
    tests.some(([, value]) => value === 'last'),
  )).rows;
}

/** The same among the rows that the scope cannot tell from the new one, since a key may be unique only within the scope. */
function* findOwnRows(
  held: WriteConnection,
  insertion: Insertion,
  given: readonly ColumnField[],
  generated?: GeneratedColumn,
  tests?: readonly GeneratedTest[],
): Steps<readonly unknown[]> {
  const { queries, table, row } = insertion;
  const named = columnsIn(parseScope(queries.arguments(), queries.mapping));
  const telling = fieldsIn(row, table).filter(
    (field) =>
      named.includes(field) && !field.key && row.get(field) !== null && isComparable(field) && !mayBeRounded(field),
  );
  const found = yield* findRows(held, insertion, [...given, ...telling], generated, tests);
  // A trigger may have changed one of them.
  const looksAgain = found.length === 0 && telling.length > 0 && (yield* identifies(held, queries, []));
  return looksAgain ? yield* findRows(held, insertion, given, generated, tests) : found;
}

/** The row that the last insert on this connection generated a value for. */
export function findLast(
  held: WriteConnection,
  insertion: Insertion,
  generated: GeneratedColumn,
): Steps<readonly unknown[]> {
  return findRows(held, insertion, [], generated, [['=', 'last']]);
}

/** Runs `insert`, and gives the one row that it stored, or none if that cannot be told. */
export function* insertAndLookBack(
  held: WriteConnection,
  insertion: Insertion,
  { generated, redirects }: TableWrites,
  insert: () => Steps<Outcome>,
): Steps<readonly unknown[]> {
  const { queries, table, row } = insertion;
  const { session, mapping } = queries;
  const { catalog } = partsOf(session.dialect);
  const key = keyIn(mapping, table);
  const hasValue = (field: ColumnField): boolean => (row.get(field) ?? null) !== null;
  const missing = key.find((field) => !hasValue(field));
  const hasKey = key.length > 0 && !missing;
  if (!hasKey && !generated) {
    const remedy = missing ? 'Give this key a value.' : 'It has neither.';
    throw writeError(
      mapping,
      missing?.path ?? '',
      `here an inserted row is read back by its key or an auto-increment column. ${remedy}`,
    );
  }

  const floor =
    generated?.floor === undefined
      ? undefined
      : yield* held.readNumber({ statement: valueStatement(raw([generated.floor])), values: [] });
  // A rule may store the row under another key, and an older row must not pass for it.
  const keyWasTaken = hasKey && redirects && (yield* findOwnRows(held, insertion, key)).length > 0;
  const { affectedRows, insertId } = yield* insert();
  const wentElsewhere = affectedRows === undefined || Number(affectedRows) === 0;
  if (affectedRows !== undefined && wentElsewhere && !redirects) return [];

  const counter =
    generated &&
    fieldsIn(row, table).find((field) => hasValue(field) && catalog.sameColumn(generated.name, field.name));
  // AUTO_INCREMENT takes a given 0 for "generate".
  const wasReplaced =
    counter !== undefined && !generated?.keepsZero && insertId !== undefined && Number(row.get(counter)) === 0;
  if (hasKey && !keyWasTaken && !(wasReplaced && key.includes(counter))) {
    const found = yield* findOwnRows(held, insertion, key);
    if (found.length === 1) return found;
  }

  const mayHaveGenerated = !counter || (insertId !== undefined && !generated?.keepsZero) || redirects;
  if (!generated || !mayHaveGenerated) return [];
  const tests: GeneratedTest[] = [['=', insertId ?? 'last']];
  if (floor !== undefined && (wentElsewhere || counter)) tests.push(['>', floor]);
  const found = yield* findOwnRows(
    held,
    insertion,
    key.filter((field) => hasValue(field) && field !== counter),
    generated,
    tests,
  );
  return found.length === 1 ? found : [];
}
