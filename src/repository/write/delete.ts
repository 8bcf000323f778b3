import { joinKey } from '../../hydrate/readers.js';
import { hierarchyOf, tablesOf } from '../../mapping/hierarchy.js';
import type { Table } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import type { Steps } from '../../support/steps.js';
import type { Queries } from '../read/queries.js';
import { deleteStatement, endingIn } from '../sql/write-statements.js';
import { countAhead, expectOneAtMost, keyOfOperand, keyValues, mustCountAhead } from './by-key.js';
import { runWrite, type WriteConnection } from './write-connection.js';

/** Gives how many rows went. */
function* deleteFrom(
  held: WriteConnection,
  queries: Queries,
  table: Table,
  id: unknown,
  values: readonly unknown[],
): Steps<number> {
  const { session, mapping } = queries;
  const writes = yield* held.writesOf(table);
  const returns = writes.returning.delete;
  const mayNotTell = !returns && (writes.redirects || !held.countsRows);
  const before = mayNotTell || mustCountAhead(held, mapping, writes) ? yield* countAhead(held, queries, id) : 0;
  const statement = queries.cached(`delete ${tablesOf(mapping).indexOf(table)} ${returns}`, () =>
    deleteStatement(session, mapping, table, returns),
  );
  const { rows, affectedRows } = yield* held.run(statement, { values });
  if (returns) return rows.length;
  if (affectedRows !== undefined && !writes.redirects) return Number(affectedRows);
  return before - (yield* held.readNumber(queries.countById(id)));
}

/** For a delete that found no row. */
function* expectAbsent(held: WriteConnection, queries: Queries, id: unknown): Steps<void> {
  const { deleteStopsQuietly, latestVersion } = queries.session.forms;
  if (!deleteStopsQuietly) return;
  const { statement, values } = queries.countById(id);
  const latest = latestVersion ? queries.cached('latest count', () => endingIn(statement, latestVersion)) : statement;
  if ((yield* held.readNumber({ statement: latest, values })) === 0) return;
  const { name } = queries.mapping;
  const message = `The server ended the delete of ${name} early, and the row is still there. Was the statement interrupted?`;
  throw new RowplanError('TRANSACTION_ABORTED', message, { entity: name });
}

export async function remove(queries: Queries, id: unknown, origin: Error): Promise<boolean> {
  const { mapping, options } = queries;
  const values = keyValues(queries, id);
  const tables = tablesOf(mapping);

  const deleted = await runWrite(queries, origin, function* (held) {
    held.expectAtomic(mapping, tables.length);
    if (hierarchyOf(mapping) && (yield* countAhead(held, queries, id)) === 0) return false;
    let gone = false;
    for (const table of tables.toReversed()) {
      const count = yield* deleteFrom(held, queries, table, id, values);
      expectOneAtMost(mapping, count);
      gone ||= count > 0;
    }
    if (!gone) yield* expectAbsent(held, queries, id);
    return gone;
  });
  // Where a subtype has no such row, the key may be that of another subtype's.
  if (deleted || !mapping.parent) {
    options.identity?.evict(mapping, joinKey(mapping.key.map(({ codec }, part) => keyOfOperand(codec, values[part]))));
  }
  return deleted;
}
