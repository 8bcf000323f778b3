import type { CompiledQuery, DatabaseConnection } from 'kysely';
import type { Cells } from '../../dialects/dialect.js';
import type { Batch } from '../../hydrate/batch.js';
import { awaited, type Steps } from '../../support/steps.js';
import type { Query } from '../driver.js';
import { bridgeOf } from './bridge.js';

/** Runs a question of rowplan's own on a connection of any dialect, and gives its cells. On ours Kysely does not log it. */
export function* askConnection(
  connection: DatabaseConnection,
  compiled: CompiledQuery,
  around?: Query['around'],
): Steps<Cells> {
  const lease = bridgeOf(connection)?.lease;
  if (!lease) {
    const { rows } = yield* awaited(connection.executeQuery<object>(compiled));
    return rows.map((row) => Object.values(row) as unknown[]);
  }
  if (lease.isUnfinished) yield* awaited(lease.finishTransaction());
  const batches: Batch[] = [];
  const take = (batch: Batch): void => void batches.push(batch);
  const query = { sql: compiled.sql, parameters: compiled.parameters, housekeeping: true, around };
  yield* awaited(lease.connection.native?.executeNow?.(query, take) ?? lease.execute(query, take));
  return batches.flatMap(({ rows }) => rows);
}
