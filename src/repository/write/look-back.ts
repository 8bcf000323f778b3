import type { Outcome } from '../../adapters/driver.js';
import { joinSql, valueAt } from '../../dialects/sql-nodes.js';
import type { GeneratedColumn } from '../../dialects/sql-rules.js';
import type { ColumnField, Table } from '../../mapping/mapping.js';
import type { ValueType } from '../../support/column-type.js';
import type { Steps } from '../../support/steps.js';
import { storedName } from '../facts/facts.js';
import { reference } from '../kysely/nodes.js';
import { columnsIn, mayBeRounded } from '../request/condition-parts.js';
import { isComparable, parseScope } from '../request/condition.js';
import { type Row, writeError } from '../request/row.js';
import { wrapped } from '../sql/comparisons.js';
import { valueStatement } from '../sql/count.js';
import { keyIn } from '../sql/row-filters.js';
import { lookBackStatement } from '../sql/write-statements.js';
import { latestOf } from './matches.js';
import { identifies } from './own-rows.js';
import { pathsOf, type RowReader } from './returned-rows.js';
import { fieldsIn } from './table-write.js';
import type { Writing } from './writing.js';

// Finds an inserted row where RETURNING cannot give it: by the key that it was given, or by what the database generated.

/** A row that has just been written to one table. */
export interface Insertion {
  readonly table: Table;
  readonly row: Row;
  /** What to read back. */
  readonly reader: RowReader;
  /** To read rows as a write would see them. */
  readonly latest?: boolean;
}

const BIGINT: ValueType = { type: 'bigint' };

/** A test of the generated column: against a number, or against the SQL for its last value. */
type GeneratedTest = readonly [operator: '=' | '>', value: number | bigint | 'last'];

function* findRows(
  writing: Writing,
  { table, row, reader, latest }: Insertion,
  given: readonly ColumnField[],
  generated?: GeneratedColumn,
  tests: readonly GeneratedTest[] = [],
): Steps<readonly unknown[]> {
  const { session, mapping } = writing;
  const shape = [
    tests.map(([operator, value]) => [operator, value === 'last']),
    reader.plan.layout.slots.map(({ path }) => path),
  ];
  const statement = writing.planned(
    `look back ${mapping.tables.indexOf(table)}${pathsOf(given)}${JSON.stringify(shape)}`,
    (context) => {
      const number = session.rules.formOf(BIGINT, undefined, true).value;
      const also = tests.map(([operator, value], index) => {
        const { name, last } = generated as GeneratedColumn;
        const operand = value === 'last' ? last : wrapped(number, valueAt(given.length + index));
        return joinSql([reference(undefined, name), operand], ` ${operator} `);
      });
      return lookBackStatement(context, mapping, table, reader.plan, given, also);
    },
  );
  const values = [...given.map((field) => row.get(field)), ...tests.map(([, value]) => value)];
  return (yield* writing.run(
    latest ? latestOf(writing, statement) : statement,
    { values },
    tests.some(([, value]) => value === 'last'),
  )).rows;
}

/** The same among the rows that the scope cannot tell from the new one, since a key may be unique only within the scope. */
function* findOwnRows(
  writing: Writing,
  insertion: Insertion,
  given: readonly ColumnField[],
  generated?: GeneratedColumn,
  tests?: readonly GeneratedTest[],
): Steps<readonly unknown[]> {
  const { table, row } = insertion;
  const named = columnsIn(parseScope(writing.arguments(), writing.mapping));
  const telling = fieldsIn(row, table).filter(
    (field) =>
      named.includes(field) && !field.key && row.get(field) !== null && isComparable(field) && !mayBeRounded(field),
  );
  const found = yield* findRows(writing, insertion, [...given, ...telling], generated, tests);
  // A trigger may have changed one of them.
  const looksAgain = found.length === 0 && telling.length > 0 && identifies(writing, []);
  return looksAgain ? yield* findRows(writing, insertion, given, generated, tests) : found;
}

/** A snapshot may show a row that has gone since. Only then is it read with a lock, which on a free key would hold up other inserts. */
function* isKeyTaken(writing: Writing, insertion: Insertion, key: readonly ColumnField[]): Steps<boolean> {
  if ((yield* findOwnRows(writing, insertion, key)).length === 0) return false;
  if (!writing.session.rules.latestVersion) return true;
  return (yield* findOwnRows(writing, { ...insertion, latest: true }, key)).length > 0;
}

/** The row that the last insert on this connection generated a value for. */
export function findLast(
  writing: Writing,
  insertion: Insertion,
  generated: GeneratedColumn,
): Steps<readonly unknown[]> {
  return findRows(writing, insertion, [], generated, [['=', 'last']]);
}

/** Runs `insert`, and gives the one row that it stored, or none if that cannot be told. */
export function* insertAndLookBack(
  writing: Writing,
  insertion: Insertion,
  insert: () => Steps<Outcome>,
): Steps<readonly unknown[]> {
  const { table, row } = insertion;
  const { session, mapping } = writing;
  const stored = writing.facts.table(table);
  const [generated, { redirects }] = [session.rules.generatedColumn(stored), stored];
  const key = keyIn(mapping, table);
  const hasValue = (field: ColumnField): boolean => (row.get(field) ?? null) !== null;
  const missing = key.find((field) => !hasValue(field));
  const hasKey = key.length > 0 && !missing;
  if (!hasKey && !generated) {
    const remedy = missing ? 'Give this key a value, or' : 'It has neither, so';
    throw writeError(
      mapping,
      missing?.path ?? '',
      `here an inserted row is read back by its key or an auto-increment column. ${remedy} use { returning: false }.`,
    );
  }

  const floor = generated?.floor && (yield* writing.readNumber(valueStatement(generated.floor), []));
  // A trigger or a rule may store the row under another key, and an older row must not pass for it.
  const keyWasTaken = hasKey && (yield* isKeyTaken(writing, insertion, key));
  const { affectedRows, insertId } = yield* insert();
  const wentElsewhere = affectedRows === undefined || Number(affectedRows) === 0;
  if (affectedRows !== undefined && wentElsewhere && !redirects) return [];

  const counter = fieldsIn(row, table).find(
    (field) => hasValue(field) && storedName(writing.facts, field) === generated?.name,
  );
  // AUTO_INCREMENT takes a given 0 for "generate".
  const wasReplaced =
    counter !== undefined && !generated?.keepsZero && insertId !== undefined && Number(row.get(counter)) === 0;
  if (hasKey && !keyWasTaken && !(wasReplaced && key.includes(counter))) {
    const found = yield* findOwnRows(writing, insertion, key);
    if (found.length === 1) return found;
  }

  const mayHaveGenerated = !counter || (insertId !== undefined && !generated?.keepsZero) || redirects;
  if (!generated || !mayHaveGenerated) return [];
  const tests: GeneratedTest[] = [['=', insertId ?? 'last']];
  if (floor !== undefined && (wentElsewhere || counter)) tests.push(['>', floor]);
  const found = yield* findOwnRows(
    writing,
    insertion,
    key.filter((field) => hasValue(field) && field !== counter),
    generated,
    tests,
  );
  return found.length === 1 ? found : [];
}
