import { joinKey } from '../../hydrate/readers.js';
import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import type { Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import { Queries } from '../read/queries.js';
import { deleteStatement } from '../sql/write-statements.js';
import { countAhead, keyOfOperand, matchOfKey, mustCountAhead, seekKey } from './by-key.js';
import {
  countLatest,
  countOf,
  expectOneAtMost,
  type Match,
  reach,
  readLocked,
  seekWhere,
  type Sought,
} from './matches.js';
import { columnReader } from './returned-rows.js';
import { runWrite, WriteConnection } from './write-connection.js';

/** Gives how many rows went. `count` counts those that are sought, for a table that does not tell. */
function* deleteFrom(
  held: WriteConnection,
  queries: Queries,
  table: Table,
  match: Match,
  count?: () => Steps<number>,
): Steps<number> {
  const { session, mapping } = queries;
  const writes = yield* held.writesOf(table);
  // Where the driver counts, a large delete need not send a row for each.
  const tells = held.countsRows && !writes.redirects;
  const returns = writes.returning.delete && !tells && count !== undefined;
  const before = count && !returns && !tells ? yield* count() : 0;
  const statement = queries.cached(`delete ${tablesOf(mapping).indexOf(table)} ${returns}${match.name}`, () =>
    deleteStatement(session, table, match.filter, returns),
  );
  const { rows, affectedRows } = yield* held.run(statement, match);
  if (returns) return rows.length;
  if (affectedRows !== undefined && !writes.redirects) return Number(affectedRows);
  return count ? before - (yield* count()) : 0;
}

/** For a delete that found no row. */
function* expectAbsent(held: WriteConnection, queries: Queries, sought: Sought): Steps<void> {
  if (!queries.session.forms.deleteStopsQuietly || (yield* countLatest(held, queries, sought)) === 0) return;
  const { name } = queries.mapping;
  const message = `The server ended the delete of ${name} early, and the row is still there. Was the statement interrupted?`;
  throw new RowplanError('TRANSACTION_ABORTED', message, { entity: name });
}

export async function remove(queries: Queries, id: unknown, origin: Error): Promise<boolean> {
  const { mapping, options } = queries;
  const sought = seekKey(queries, id);
  const tables = tablesOf(mapping);

  const deleted = await runWrite(queries, origin, function* (held) {
    held.expectAtomic(mapping, tables.length);
    const count = (): Steps<number> => countAhead(held, queries, sought);
    if (hierarchyOf(mapping) && (yield* count()) === 0) return false;
    const match = yield* matchOfKey(held, queries, sought);
    if (!match) return false;
    function* deleteOne(table: Table, found: Match): Steps<boolean> {
      if (mustCountAhead(held, mapping, yield* held.writesOf(table))) yield* count();
      const rows = yield* deleteFrom(held, queries, table, found, count);
      expectOneAtMost(mapping, rows);
      return rows > 0;
    }
    const gone = (yield* held.together(tables.toReversed().map((table) => deleteOne(table, match)))).includes(true);
    if (!gone) yield* expectAbsent(held, queries, sought);
    return gone;
  });
  // Where a subtype or a scope has no such row, the key may be that of another's.
  if (deleted || !(mapping.parent || sought.scope)) {
    const { values } = sought.args;
    options.identity?.evict(mapping, joinKey(mapping.key.map(({ codec }, part) => keyOfOperand(codec, values[part]))));
  }
  return deleted;
}

export async function deleteWhere(queries: Queries, where: unknown, origin: Error): Promise<number> {
  const { mapping, options } = queries;
  const sought = seekWhere(queries, where, 'deleteWhere');
  const [first, ...joined] = tablesOf(mapping);

  const { gone, keys = [] } = await runWrite(queries, origin, function* (held) {
    const { matches, keys } = yield* reach(held, queries, sought);
    held.expectAtomic(mapping, matches.length * (joined.length + 1));
    let gone = 0;
    for (const match of matches) {
      for (const table of joined.toReversed()) yield* deleteFrom(held, queries, table, match);
      const count = match.keys
        ? function* (): Steps<number> {
            return (yield* readLocked(held, queries, first, match, mapping.key)).rows.length;
          }
        : (): Steps<number> => held.readNumber(countOf(queries, sought));
      const rows = yield* deleteFrom(held, queries, first, match, count);
      if (rows === 0) yield* expectAbsent(held, queries, sought);
      gone += rows;
    }
    return { gone, keys };
  });
  for (const cells of keys)
    options.identity?.evict(mapping, columnReader(queries, mapping.key).keyOf(mapping.key, cells));
  return gone;
}
