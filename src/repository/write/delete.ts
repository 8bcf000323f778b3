import { joinKey } from '../../hydrate/readers.js';
import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import type { Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { deleteStatement } from '../sql/write-statements.js';
import { countAhead, findsOneRow, keyOfOperand, matchOfKey, mustCountAhead, keyPredicate } from './by-key.js';
import {
  countMatches,
  expectOneAtMost,
  type KeyCells,
  type Match,
  resolveMatches,
  readLocked,
  wherePredicate,
  type Predicate,
} from './matches.js';
import { columnReader } from './returned-rows.js';
import { needsOf, runWrite, type Writer } from './run-write.js';
import type { Writing } from './writing.js';

/** Gives how many rows went. `count` counts those that are sought, for a table that does not tell. */
function* deleteFrom(writing: Writing, table: Table, match: Match, count?: () => Steps<number>): Steps<number> {
  const { mapping } = writing;
  const writes = writing.facts.table(table);
  // Where the driver counts, a large delete need not send a row for each.
  const tells = writing.countsRows && !writes.redirects;
  const returns = writes.returning.includes('delete') && !tells && count !== undefined;
  const before = count && !returns && !tells ? yield* count() : 0;
  const statement = writing.planned(`delete ${tablesOf(mapping).indexOf(table)} ${returns}${match.name}`, (context) =>
    deleteStatement(context, table, match.filter, returns),
  );
  const { rows, affectedRows } = yield* writing.run(statement, match);
  if (returns) return rows.length;
  if (affectedRows !== undefined && !writes.redirects) return Number(affectedRows);
  return count ? before - (yield* count()) : 0;
}

/** For a delete that found no row. */
function* expectAbsent(writing: Writing, predicate: Predicate): Steps<void> {
  if (
    writing.session.rules.reportsInterruptedDelete ||
    (yield* countMatches(writing, predicate, { latest: true })) === 0
  )
    return;
  // Nothing has changed.
  if (writing.isAlone) writing.attempt.hasWritten = false;
  const { name } = writing.mapping;
  const message = `The server ended the delete of ${name} early, and the row is still there. Was the statement interrupted?`;
  throw new RowplanError('TRANSACTION_ABORTED', message, { entity: name });
}

function* deleteRowIn(writing: Writing, table: Table, predicate: Predicate, match: Match): Steps<boolean> {
  const count = (): Steps<number> => countAhead(writing, predicate);
  if (mustCountAhead(writing, table) && !findsOneRow(writing, predicate)) yield* count();
  const rows = yield* deleteFrom(writing, table, match, count);
  expectOneAtMost(writing.mapping, rows);
  return rows > 0;
}

function* deleteOne(writing: Writing, predicate: Predicate): Steps<boolean> {
  const tables = tablesOf(writing.mapping);
  writing.expectAtomic(tables.length);
  if (hierarchyOf(writing.mapping) && (yield* countAhead(writing, predicate)) === 0) return false;
  const match = yield* matchOfKey(writing, predicate);
  if (!match) return false;
  const parts = tables.toReversed().map((table) => deleteRowIn(writing, table, predicate, match));
  const gone = (yield* writing.together(parts)).includes(true);
  if (!gone) yield* expectAbsent(writing, predicate);
  return gone;
}

export async function remove(queries: Queries, id: unknown, origin: Error): Promise<boolean> {
  const { mapping, options } = queries;
  const predicate = keyPredicate(queries, id);
  const writer: Writer<boolean> = {
    needs: needsOf(queries, predicate),
    isOneStatement: (writing) => findsOneRow(writing, predicate),
    write: (writing) => deleteOne(writing, predicate),
  };
  const deleted = await runWrite(queries, writer, origin);
  // Where a subtype or a scope has no such row, the key may be that of another's.
  if (deleted || !(mapping.parent || predicate.scope)) {
    const { values } = predicate.args;
    options.identity?.evict(mapping, joinKey(mapping.key.map(({ codec }, part) => keyOfOperand(codec, values[part]))));
  }
  return deleted;
}

function* countLocked(writing: Writing, match: Match): Steps<number> {
  const { tables, key } = writing.mapping;
  return (yield* readLocked(writing, tables[0], match, key)).rows.length;
}

/** Gives how many entities went, and their keys if those were read. */
function* deleteAll(writing: Writing, predicate: Predicate): Steps<{ gone: number; keys?: KeyCells }> {
  const [first, ...joined] = tablesOf(writing.mapping);
  const { matches, keys } = yield* resolveMatches(writing, predicate);
  writing.expectAtomic(matches.length * (joined.length + 1));
  let gone = 0;
  for (const match of matches) {
    for (const table of joined.toReversed()) yield* deleteFrom(writing, table, match);
    const count = (): Steps<number> => (match.keys ? countLocked(writing, match) : countMatches(writing, predicate));
    const rows = yield* deleteFrom(writing, first, match, count);
    if (rows === 0) yield* expectAbsent(writing, predicate);
    gone += rows;
  }
  return { gone, keys };
}

export async function deleteWhere(queries: Queries, where: unknown, origin: Error): Promise<number> {
  const { mapping, options } = queries;
  const predicate = wherePredicate(queries, where, 'deleteWhere');
  const write = (writing: Writing): ReturnType<typeof deleteAll> => deleteAll(writing, predicate);
  const writer = { needs: needsOf(queries, predicate), isOneStatement: () => true, write };
  const { gone, keys = [] } = await runWrite(queries, writer, origin);
  for (const cells of keys)
    options.identity?.evict(mapping, columnReader(queries, mapping.key).keyOf(mapping.key, cells));
  return gone;
}
