import { hierarchyOf } from '../../mapping/hierarchy.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { both, keyCondition } from '../request/condition.js';
import { writeError } from '../request/row.js';
import { countAhead, findsOneRow, keyPredicate, matchOfKey } from './by-key.js';
import { changeRow, tablesIn, type Updated } from './change-rows.js';
import { type Change, checkChange, parseChange } from './changes.js';
import { expectOneAtMost, latestOf, type Predicate } from './matches.js';
import { ownRows, type OwnWrite, type Within } from './own-rows.js';
import { entityReader } from './returned-rows.js';
import { needsOf, runWrite } from './run-write.js';
import { shortUpdate, takesShortWay } from './short-update.js';
import { needCells } from './stored-cells.js';
import type { Writing } from './writing.js';
import { entitiesWhere, guardsItself } from './written.js';

/** Reads the entity as it is after every trigger. `write` is given if the update had anything to write. */
function* readBack(writing: Writing, predicate: Predicate, write?: OwnWrite): Steps<readonly unknown[]> {
  const { args, scope } = predicate;
  const hasKey = keyCondition(writing.mapping);
  function* read({ name, where }: Within): Steps<(readonly unknown[])[]> {
    const plain = entitiesWhere(writing, name + args.key, both(where, hasKey), false);
    return [(yield* writing.run(write ? latestOf(writing, plain) : plain, args)).rows];
  }
  const [rows] = yield* write ? ownRows(writing, scope, [write], read) : read({ name: 'scope', where: scope });
  return rows;
}

/** The row of the entity that an update has matched. */
function* storedRow(writing: Writing, { predicate, row }: Change, { count, entityRows = [] }: Updated): Steps<unknown> {
  const { mapping } = writing;
  const [returned] = entityRows;
  if (returned !== undefined && writing.returnsFinalRow('update')) return returned;
  const found = yield* readBack(writing, predicate, row.size > 0 ? { row: returned, cells: row } : undefined);
  // The update may have taken the row out of a view, or out of the scope that told it from others.
  if (returned === undefined || !predicate.scope) expectOneAtMost(mapping, found.length);
  const stored = found.length === 1 ? found[0] : returned;
  if (stored !== undefined || !count) return stored;
  throw writeError(
    mapping,
    '',
    'its key no longer finds the row. Does a trigger change the key, or a view hide the row?',
  );
}

/** Gives the entity as stored, true in its place if no rows are wanted, or undefined if there is none. */
export function* updateOne(writing: Writing, change: Change): Steps<unknown> {
  const { mapping, options, wantsRows } = writing;
  const { predicate } = change;
  const wanted = wantsRows ? 'entity' : 'count';
  writing.expectAtomic(tablesIn(change.row, mapping).length);
  if (hierarchyOf(mapping) && (yield* countAhead(writing, predicate)) === 0) return undefined;
  const { confirm } = yield* checkChange(writing, change);

  const short = yield* shortUpdate(writing, change, wanted, !wantsRows);
  if (short?.count === 0) return undefined;
  const match = short ? undefined : yield* matchOfKey(writing, predicate);
  const updated = short
    ? { count: short.count, entityRows: short.row === undefined ? [] : [short.row] }
    : match && (yield* changeRow(writing, match, new Map(change.row), wanted));
  if (!updated) return undefined;
  if (confirm) yield* confirm();
  if (!wantsRows && updated.count) return true;
  const stored = yield* storedRow(writing, change, updated);
  if (stored === undefined || !wantsRows) return stored && true;
  return entityReader(writing).objects([stored], options.identity)[0];
}

/** Gives the entity as stored, or with `returning: false` whether there was one, as a count. */
export async function update(queries: Queries, id: unknown, given: unknown, origin: Error): Promise<unknown> {
  const change = parseChange(queries, given, keyPredicate(queries, id));
  const needs = needCells(needsOf(queries, change.predicate), queries.mapping, [change.row]);
  const isOneStatement = (writing: Writing): boolean =>
    takesShortWay(writing, change) &&
    findsOneRow(writing, change.predicate) &&
    (!writing.wantsRows || guardsItself(writing, 'update'));
  const entity = await runWrite(
    queries,
    { needs, isOneStatement, write: (writing) => updateOne(writing, change) },
    origin,
  );
  return queries.options.returning === false ? Number(entity !== undefined) : entity;
}
