import { type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { type ColumnField, columnsOf } from '../../mapping/mapping.js';
import { groupBy } from '../../support/group-by.js';
import type { Steps } from '../../support/steps.js';
import { keyBatches } from '../read/key-batches.js';
import { conjuncts } from '../request/condition-parts.js';
import type { Condition } from '../request/condition.js';
import { boundValue, operandOfParameter, type Row } from '../request/row.js';
import { hasCells, hasValues, meets, type RowFilter } from '../sql/row-filters.js';
import { cellsStatement, upsertStatement } from '../sql/write-statements.js';
import { assignmentsOf, nameOfAssignments } from './change-rows.js';
import { batchSize } from './insert-batches.js';
import { lockedKeys, readLocked } from './matches.js';
import type { NewRow } from './new-rows.js';
import { columnReader, entityReader, pathsOf, RowReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { writeRows } from './table-write.js';
import { dropSameValues } from './unchanged.js';
import { identityOf, type Upsert, type Upserted } from './upsert-options.js';
import { conflictPredicate, takenOutside, upsertRow } from './upsert-row.js';
import type { Writing } from './writing.js';
import { expectRows, toBeReadAgain, type Written } from './written.js';

// An upsert in the engine's own statement, which is atomic against other writers. The rows that are there already are read first:
// the database compares cells and not values, and would rewrite those that have not changed.

interface Existing {
  readonly reader: RowReader;
  readonly rows: ReadonlyMap<Key, unknown>;
}

/** Locks and reads the rows that are there already. It locks by their cells, since a lock on a row that is missing may cover a gap. */
function* readExisting(writing: Writing, { on, rule, rows }: Upsert): Steps<Existing> {
  const { mapping } = writing;
  const [table] = mapping.tables;
  const { key: scope = '', values = [] } = rule?.args ?? {};
  const inScope =
    (filter: RowFilter): RowFilter =>
    (...args) => [...filter(...args), ...meets(mapping, rule?.condition)(...args)];

  const finder = columnReader(writing, on);
  const statement = writing.planned(`existing ${pathsOf(on)}${scope}`, (context) =>
    cellsStatement(context, table, inScope(hasValues(mapping, on)), finder.plan),
  );
  const wanted = new Set(rows.map(({ identity }) => identity));
  const found = on.map((): unknown[] => []);
  const operands = on.map((field) => rows.map(({ row }) => operandOfParameter(field, row.get(field))));
  for (const lists of yield* keyBatches(writing.call, operands)) {
    const keys = lists.map((list) => [...new Set(list)]);
    for (const row of (yield* writing.run(statement, { values, keys })).rows) {
      const cells = finder.cells(row, on);
      if (wanted.has(identityOf(on, cells))) cells.forEach((cell, part) => found[part].push(cell));
    }
  }

  const changed = new Set(rows.flatMap(({ changes }) => [...changes.keys()]));
  const fields = columnsOf(mapping.fields.values()).filter(
    (field) => field.key || on.includes(field) || changed.has(field),
  );
  const reader = columnReader(writing, fields);
  const existing = new Map<Key, unknown>();
  for (const keys of yield* keyBatches(writing.call, found)) {
    const match = { name: `cells of ${pathsOf(on)}${scope}`, values, keys, filter: inScope(hasCells(mapping, on)) };
    for (const row of (yield* readLocked(writing, table, match, fields)).rows) {
      const identity = identityOf(on, reader.cells(row, on));
      // Two spellings of one value are for the read of that row alone to refuse.
      existing.set(identity, existing.has(identity) ? null : row);
    }
  }
  return { reader, rows: existing };
}

/** A row that the statement is to take. `row` holds its stored cells. */
interface Proposed extends NewRow {
  readonly upserted: Upserted;
  readonly changed: readonly ColumnField[];
  readonly kept: readonly ColumnField[];
}

/** Whether a unique index will see that a row has these very cells. */
function hasSameCells(
  writing: Writing,
  on: readonly ColumnField[],
  cells: readonly unknown[],
  given: Row,
  stored: Row,
): boolean {
  for (const [part, field] of on.entries()) {
    const { form } = writing.columnFacts(field);
    const codec = storageOf(field.codec);
    if (form.spelt ? cells[part] !== stored.get(field) : keyOf(codec, cells[part]) !== keyOf(codec, given.get(field)))
      return false;
  }
  return true;
}

/** The database tries the insert first. That may lack a column that it needs, or fall outside a partial index and so pass. */
function couldConflict({ rule }: Upsert, { mapping, row }: Upserted): boolean {
  const isNeeded = ({ holdsNull, generated, readOnly }: ColumnField): boolean => !holdsNull && !generated && !readOnly;
  const leavesIndex = (part: Condition): boolean => part.kind === 'null' && (row.get(part.field) ?? null) !== null;
  return (
    !columnsOf(mapping.fields.values()).some((field) => !row.has(field) && isNeeded(field)) &&
    !conjuncts(rule?.condition).some(leavesIndex)
  );
}

/** Settles the rows that need no write, or one of their own, and gives the others. */
function* propose(writing: Writing, upsert: Upsert): Steps<Proposed[]> {
  const { on, rule, rows } = upsert;
  const { mapping } = writing;
  const { reader, rows: existing } = yield* readExisting(writing, upsert);
  const stored = rows.map(({ row }) => new Map(row));
  yield* toStoredCells(writing, stored);

  const proposed: Proposed[] = [];
  for (const [index, upserted] of rows.entries()) {
    const found = existing.get(upserted.identity as Key);
    const changes = new Map(upserted.changes);
    const kept = found ? dropSameValues(writing, changes, [...changes.keys()], reader, found) : [];
    if (found && changes.size === 0) upserted.written = { writing, key: reader.cells(found, mapping.key) };
    else if (
      found === null ||
      (found && !couldConflict(upsert, upserted)) ||
      (rule && (yield* rule.leftToStoredRow(writing, changes))) ||
      (found && !hasSameCells(writing, on, reader.cells(found, on), upserted.row, stored[index]))
    )
      upserted.written = yield* upsertRow(writing, upsert, upserted);
    else proposed.push({ mapping, row: stored[index], upserted, changed: [...changes.keys()], kept });
  }
  return proposed;
}

/** The rows of a batch have the same columns, and the same of them changed. `common` holds stored cells. */
function* send(
  writing: Writing,
  upsert: Upsert,
  common: Row | undefined,
  batch: readonly Proposed[],
): Steps<Written[]> {
  const { on, rule } = upsert;
  const { mapping } = writing;
  const [{ row, changed, kept }] = batch;
  const fields = [...row.keys()];
  const { key: scope = '', values = [] } = rule?.args ?? {};
  const written = changed.filter((field) => (common ?? row).has(field));
  const assignments = assignmentsOf(common ?? row, common ? written : [], kept, values.length);
  const conflict = { ...assignments, on, scope: rule?.condition, replaced: common ? [] : written };
  const returns = writing.facts.table(mapping.tables[0]).returning.includes('insert')
    ? entityReader(writing).plan
    : undefined;
  const name = `upsert ${batch.length} ${returns !== undefined}${[fields, on, conflict.replaced].map(pathsOf).join()}${nameOfAssignments(assignments)}${scope}`;
  const statement = writing.planned(name, (context) =>
    upsertStatement(context, mapping, fields, batch.length, conflict, returns),
  );
  const inputs = { values: [...values, ...assignments.fields.map((field) => boundValue(common?.get(field)))] };
  const { rows } = yield* writeRows(
    writing,
    statement,
    fields,
    batch.map((each) => each.row),
    inputs,
  );

  if (returns) {
    if (rule && rows.length < batch.length) throw takenOutside(upsert);
    expectRows(writing, rows, batch.length);
    return rows.map((each) => toBeReadAgain(writing, each, 'insert', 'update'));
  }
  const unscoped = writing.unscoped();
  const found: Written[] = [];
  for (const { upserted } of batch) {
    const keys = yield* lockedKeys(unscoped, conflictPredicate(unscoped, on, upserted.row));
    expectRows(writing, keys, 1);
    // These it holds, whether it was inserted or updated.
    const cells = new Map(
      [...upserted.row].filter(([field]) => on.includes(field) || conflict.replaced.includes(field)),
    );
    found.push({ writing, key: keys[0], cells, isNew: true });
  }
  return found;
}

export function* upsertInBatches(writing: Writing, upsert: Upsert): Steps<void> {
  const { session } = writing;
  const proposed = yield* propose(writing, upsert);
  const common = upsert.common && new Map(upsert.common);
  if (common) yield* toStoredCells(writing, [common]);

  const shapeOf = ({ row, changed, kept }: Proposed): string[] => [[...row.keys()], changed, kept].map(pathsOf);
  for (const alike of groupBy(proposed, shapeOf).values()) {
    for (let start = 0; start < alike.length;) {
      const batch = alike.slice(start, (start += yield* batchSize(writing.call, alike, start)));
      try {
        (yield* send(writing, upsert, common, batch)).forEach(
          (written, index) => (batch[index].upserted.written = written),
        );
      } catch (error) {
        if (session.diagnose(error) !== 'other row') throw error;
        // One row at a time, the database says what stands in the way.
        for (const { upserted } of batch) upserted.written = yield* upsertRow(writing, upsert, upserted);
      }
    }
  }
}
