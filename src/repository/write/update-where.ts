import type { Steps } from '../../support/steps.js';
import { sum } from '../../support/sum.js';
import type { Queries } from '../read/queries.js';
import { fixedValue } from '../request/condition-parts.js';
import type { Row } from '../request/row.js';
import { findsOneRow } from './by-key.js';
import { changeRow, tablesIn, updateTable } from './change-rows.js';
import { type Change, checkChange, parseChange } from './changes.js';
import { countMatches, type KeyCells, type Match, type Predicate, resolveMatches, wherePredicate } from './matches.js';
import type { Cells } from './own-rows.js';
import { entityReader } from './returned-rows.js';
import { needsOf, runWrite } from './run-write.js';
import { shortUpdate } from './short-update.js';
import { needCells, toStoredCells } from './stored-cells.js';
import type { Writing } from './writing.js';
import { entityOf, readStored, type Written } from './written.js';

/** Gives how many entities matched. */
function* changeAll(writing: Writing, predicate: Predicate, matches: readonly Match[], row: Row): Steps<number> {
  const { mapping } = writing;
  const { returning, redirects } = writing.facts.table(mapping.tables[0]);
  yield* toStoredCells(writing, [row]);
  const tables = tablesIn(row, mapping);
  const tells = returning.includes('update') || (writing.countsRows && !redirects);
  const ahead = tables.length === 1 && tells ? 0 : yield* countMatches(writing, predicate, { latest: true });
  const updates = matches.flatMap((match) =>
    tables.map((table) => updateTable(writing, table, match, row, [], 'count')),
  );
  const results = yield* writing.together(updates);
  const counted = sum(results.map(({ count = 0 }, index) => (index % tables.length === 0 ? count : 0)));
  return Math.max(ahead, counted);
}

/** Brings those of the entities that the identity map holds up to date. */
function* refresh(writing: Writing, keys: KeyCells, cells: Cells): Steps<void> {
  const { mapping, options } = writing;
  const reader = entityReader(writing);
  const known = keys.filter((key) => options.identity?.holds(mapping, reader.keyOf(mapping.key, key)));
  const written = known.map((key): Written => ({ writing, key, cells }));
  yield* readStored(written, true);
  for (const [index, each] of written.entries()) {
    // The update may have taken the row out of a view.
    if (each.row === undefined) options.identity?.evict(mapping, reader.keyOf(mapping.key, known[index]));
    else entityOf(each);
  }
}

/** Gives whether the entity matched, as a count. */
function* changeOne(writing: Writing, change: Change, match: Match): Steps<number> {
  const short = yield* shortUpdate(writing, change, 'count');
  if (short) return short.count;
  const updated = yield* changeRow(writing, match, new Map(change.row), 'count');
  // A driver's count may leave out a row that kept its values. But the row was locked, and so did match.
  const isSure =
    !writing.facts.table(writing.mapping.tables[0]).returning.includes('update') &&
    !writing.session.rules.lacks.includes('locks');
  return updated && (updated.count !== 0 || isSure) ? 1 : 0;
}

function* changeMatches(writing: Writing, change: Change, isOneRow: boolean): Steps<number> {
  const { row } = change;
  const { predicate, confirm } = yield* checkChange(writing, change);
  const { matches, keys = [] } = yield* resolveMatches(writing, predicate);
  if (matches.length === 0) return 0;
  writing.expectAtomic(matches.length * tablesIn(row, writing.mapping).length);
  const count = yield* isOneRow && row.size > 0
    ? changeOne(writing, { predicate, row }, matches[0])
    : changeAll(writing, predicate, matches, new Map(row));
  if (confirm) yield* confirm();
  yield* refresh(writing, keys, row);
  return count;
}

export function updateWhere(queries: Queries, where: unknown, given: unknown, origin: Error): Promise<number> {
  const { mapping } = queries;
  const change = parseChange(queries, given, wherePredicate(queries, where, 'updateWhere'));
  const { row } = change;
  // Such a call may be writing back what it read, which must leave those cells as they are.
  const isOneRow =
    mapping.key.length > 0 && mapping.key.every((field) => fixedValue(change.predicate.where, field) !== undefined);
  const write = (writing: Writing): Steps<number> => changeMatches(writing, change, isOneRow);
  const needs = needCells(needsOf(queries, change.predicate), mapping, [row]);
  const isOneStatement = (writing: Writing): boolean => !isOneRow || findsOneRow(writing, change.predicate);
  return runWrite(queries, { needs, isOneStatement, write }, origin);
}
