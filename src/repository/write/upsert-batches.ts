import { type Key, keyOf } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { type ColumnField, columnsOf } from '../../mapping/mapping.js';
import type { Steps } from '../../support/steps.js';
import { keyBatches } from '../read/key-batches.js';
import { operandOfParameter, type Row } from '../request/row.js';
import { hasCells, hasValues, meets, type RowFilter } from '../sql/row-filters.js';
import { conditionOf } from '../sql/upsert-statements.js';
import { cellsStatement } from '../sql/write-statements.js';
import { readLocked } from './matches.js';
import { columnReader, pathsOf, type RowReader } from './returned-rows.js';
import { toStoredCells } from './stored-cells.js';
import { dropSameValues } from './unchanged.js';
import { couldConflict, givesZero } from './upsert-fit.js';
import { claim, type Upsert } from './upsert-index.js';
import { identityOf } from './upsert-options.js';
import { upsertRow } from './upsert-row.js';
import { type Proposed, sendProposed } from './upsert-send.js';
import type { Writing } from './writing.js';

// The careful way to upsert many rows. Those that are there already are read first, because the engine's own statement would fire
// triggers for the rows that have not changed, and cannot compare the values of an unusual column.

interface Existing {
  readonly reader: RowReader;
  readonly rows: ReadonlyMap<Key, unknown>;
}

/** Locks and reads the rows that are there already. It locks by their cells, since a lock on a row that is missing may cover a gap. */
function* readExisting(writing: Writing, { on, index, rule, rows }: Upsert): Steps<Existing> {
  const { mapping } = writing;
  const [table] = mapping.tables;
  const { key: scope = '', values = [] } = rule?.args ?? {};
  const condition = conditionOf(index);
  const inScope =
    (filter: RowFilter): RowFilter =>
    (...args) => [...filter(...args), ...(condition ? [condition] : []), ...meets(mapping, rule?.condition)(...args)];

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

/** Settles the rows that need no write, or one of their own, and gives the others. */
function* propose(writing: Writing, upsert: Upsert): Steps<Proposed[]> {
  const { on, rule, rows } = upsert;
  const { mapping } = writing;
  // A lock takes a privilege that a row with nothing to change does not need.
  writing.attempt.isRisking = true;
  const { reader, rows: existing } = yield* readExisting(writing, upsert);
  writing.attempt.isRisking = false;
  const stored = rows.map(({ row }) => new Map(row));
  yield* toStoredCells(writing, stored);

  const proposed: Proposed[] = [];
  for (const [index, upserted] of rows.entries()) {
    const found = existing.get(upserted.identity as Key);
    const changes = new Map(upserted.changes);
    const kept = found ? dropSameValues(writing, changes, [...changes.keys()], reader, found) : [];
    if (found && changes.size === 0) claim(upsert, upserted, { writing, key: reader.cells(found, mapping.key) });
    else if (
      found === null ||
      givesZero(writing, upserted.row) ||
      (found && !couldConflict(writing, upsert, upserted)) ||
      (rule && (yield* rule.leftToStoredRow(writing, changes))) ||
      (found && !hasSameCells(writing, on, reader.cells(found, on), upserted.row, stored[index]))
    )
      yield* upsertRow(writing, upsert, upserted);
    else proposed.push({ mapping, row: stored[index], upserted, changed: [...changes.keys()], kept });
  }
  return proposed;
}

export function* upsertInBatches(writing: Writing, upsert: Upsert): Steps<void> {
  const proposed = yield* propose(writing, upsert);
  const common = upsert.common && new Map(upsert.common);
  if (common) yield* toStoredCells(writing, [common]);
  yield* sendProposed(writing, upsert, { common, isBlind: false }, proposed);
}
