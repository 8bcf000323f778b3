import { constraintOf } from '../../dialects/constraint-of.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { groupBy } from '../../support/group-by.js';
import type { Steps } from '../../support/steps.js';
import type { Row } from '../request/row.js';
import { type OnConflict, rowOfEach, upsertStatement } from '../sql/upsert-statements.js';
import { cellsStatement } from '../sql/write-statements.js';
import { batchSize } from './insert-batches.js';
import { latestOf } from './matches.js';
import type { NewRow } from './new-rows.js';
import { entityReader, pathsOf } from './returned-rows.js';
import { addCells, nameOfChange } from './short-update.js';
import { writeRows } from './table-write.js';
import { upsertReturns } from './upsert-fit.js';
import { claim, looseColumns, type Upsert } from './upsert-index.js';
import { conflictMatch } from './upsert-lookup.js';
import { sameRows, type Upserted } from './upsert-options.js';
import { takenOutside, upsertRow } from './upsert-row.js';
import type { Writing } from './writing.js';
import { expectRows, toBeReadAgain } from './written.js';

// Sends rows in the engine's own upsert, which is atomic against other writers.

/** A row that the statement is to take. `row` holds its stored cells. */
export interface Proposed extends NewRow {
  readonly upserted: Upserted;
  readonly changed: readonly ColumnField[];
  readonly kept: readonly ColumnField[];
}

export interface Sending {
  /** The stored cells of the changes that all rows share. */
  readonly common: Row | undefined;
  /** The rows that are there have not been read. */
  readonly isBlind: boolean;
}

/** Where there is no RETURNING: the row of each, in their order. */
function* readBack(writing: Writing, upsert: Upsert, batch: readonly Proposed[]): Steps<unknown[]> {
  const { mapping, session, facts } = writing;
  const [table] = mapping.tables;
  const { plan } = entityReader(writing);
  // A change may have taken a row out of the scope.
  const unscoped = writing.unscoped();
  const matches = batch.map(({ upserted }) => conflictMatch(unscoped, upsert, upserted.row));
  const [{ name, filter }] = matches;
  const found: unknown[] = Array.from(batch, () => undefined);
  // Another dialect gives rows by name, and a temporary table cannot be read twice in one statement.
  if (batch.length > 1 && session.shared.route.own && !facts.table(table).kind) {
    const statement = writing.planned(`each of ${name}`, (context) => rowOfEach(context, table, filter, plan));
    const { rows } = yield* writing.run(statement, { values: matches.map(({ values }) => values) });
    expectRows(writing, rows, batch.length);
    for (const row of rows as unknown[][]) found[Number(row.at(-1))] = row.slice(0, -1);
    return found;
  }
  const statement = writing.planned(`one of ${name}`, (context) => cellsStatement(context, table, filter, plan));
  for (const [place, match] of matches.entries()) {
    const { rows } = yield* writing.run(latestOf(writing, statement), match);
    expectRows(writing, rows, 1);
    found[place] = rows[0];
  }
  return found;
}

/** The rows of a batch have the same columns, and the same of them changed. */
function* sendBatch(
  writing: Writing,
  upsert: Upsert,
  { common, isBlind }: Sending,
  batch: readonly Proposed[],
): Steps<void> {
  const { on, index, rule } = upsert;
  const { mapping, attempt, session, isAlone } = writing;
  const [{ row, changed, kept, upserted }] = batch;
  const fields = [...row.keys()];
  const written = changed.filter((field) => (common ?? row).has(field));
  // The values of a single row can be compared as parameters, which suits every spelling.
  const own = common ?? (isBlind && batch.length === 1 ? row : undefined);
  const values = [...(rule?.args.values ?? [])];
  const assigned = own
    ? addCells(values, upserted.changes, new Map(written.map((field) => [field, own.get(field)])))
    : [];
  const mayHaveTwins = looseColumns(upsert).length > 0 && (upsert.rows.length > 1 || !isBlind);
  const countsTwins = isAlone && mayHaveTwins && !session.rules.upsert?.refusesTwins;
  const replaced = own ? [] : written;
  const conflict: OnConflict = {
    on,
    index,
    scope: rule?.condition,
    assigned,
    replaced,
    kept,
    isBlind,
    countsTwins,
    first: values.length,
  };

  const isRead = writing.wantsRows || (!isAlone && (mayHaveTwins || rule !== undefined));
  const returns = isRead && upsertReturns(writing) ? entityReader(writing).plan : undefined;
  const name = `upsert ${batch.length} ${returns !== undefined} ${isBlind} ${countsTwins}${[fields, on, replaced, kept].map(pathsOf).join()}${nameOfChange({ cells: assigned })}${rule?.args.key ?? ''}`;
  const statement = writing.planned(
    name,
    (context) => upsertStatement(context, mapping, fields, batch.length, conflict, returns),
    batch.length,
  );
  attempt.isRisking = true;
  const answer = yield* writeRows(
    writing,
    statement,
    fields,
    batch.map((each) => each.row),
    { values },
  );
  attempt.isRisking = false;
  // SQLite skips a row that breaks a constraint with ON CONFLICT IGNORE. MySQL's count tells nothing.
  const isCounted = writing.countsRows && writing.facts.table(mapping.tables[0]).returning.includes('update');
  if (!isRead && isCounted && Number(answer.affectedRows) < batch.length) expectRows(writing, [], batch.length);
  if (!isRead) return;

  const rows = returns ? answer.rows : yield* readBack(writing, upsert, batch);
  if (rule && rows.length < batch.length) throw takenOutside(upsert);
  expectRows(writing, rows, batch.length);
  batch.forEach((each, place) => claim(upsert, each.upserted, toBeReadAgain(writing, rows[place], 'insert', 'update')));
}

/** Whether one statement can refuse two rows that the index holds equal. It can compare text as the index does, but cannot round, trim, or take a number for a label. */
function refusesTwins(writing: Writing, upsert: Upsert): boolean {
  const isText = (field: ColumnField): boolean =>
    ['text', 'enum'].includes(storageOf(field.codec).type) &&
    !writing.columnFacts(field).stored?.type.startsWith('enum') &&
    upsert.rows.every(({ row }) => !/\s$/.test(String(row.get(field))));
  return (
    upsert.rows.length === 1 ||
    writing.session.rules.upsert?.refusesTwins === true ||
    looseColumns(upsert).every(isText)
  );
}

/** How many more statements it is worth to keep the rows in their order. */
const FEW_TURNS = 8;

const shapeOf = ({ row, changed, kept }: Proposed): string[] => [[...row.keys()], changed, kept].map(pathsOf);

/** Puts rows of one shape together. A row may need one that was given before it, so they leave their order only if there is a second try. */
function byShape({ attempt }: Writing, proposed: readonly Proposed[]): { groups: Proposed[][]; isSorted?: true } {
  if (proposed.length < 2) return { groups: proposed.map((each) => [each]) };
  let [turns, last] = [0, ''];
  const turnOf = (each: Proposed): number[] => [last === (last = JSON.stringify(shapeOf(each))) ? turns : ++turns];
  const [runs, sorted] = [turnOf, shapeOf].map((key) => [...groupBy(proposed, key).values()]);
  const { isLastTry, unprotected } = attempt.protection;
  const keepsOrder = isLastTry ?? unprotected ?? attempt.cautions.includes('row order');
  return keepsOrder || runs.length <= sorted.length + FEW_TURNS ? { groups: runs } : { groups: sorted, isSorted: true };
}

export function* sendProposed(
  writing: Writing,
  upsert: Upsert,
  sending: Sending,
  proposed: readonly Proposed[],
): Steps<void> {
  const { groups, isSorted } = byShape(writing, proposed);
  const batches: (readonly Proposed[])[] = [];
  for (const alike of groups) {
    // A value of `on` may be bound again, and there are those of the scope and the changes.
    for (let start = 0; start < alike.length;)
      batches.push(alike.slice(start, (start += yield* batchSize(writing.call, alike, start, { perValue: 3 }))));
  }
  if (writing.isAlone) writing.expectTransaction(refusesTwins(writing, upsert) ? batches.length : 2);
  for (const batch of batches) {
    try {
      yield* sendBatch(writing, upsert, sending, batch);
    } catch (error) {
      const diagnosis = writing.session.diagnose(error);
      if (isSorted && (constraintOf(error) || diagnosis === 'other row')) {
        writing.attempt.needed = 'row order';
        throw error;
      }
      if (diagnosis !== 'twins' && (diagnosis !== 'other row' || writing.isAlone)) throw error;
      writing.attempt.isRisking = false;
      if (diagnosis === 'twins') throw sameRows(writing.mapping, upsert.on);
      // One row at a time, the database says what stands in the way.
      for (const { upserted } of batch) yield* upsertRow(writing, upsert, upserted);
    }
  }
}
