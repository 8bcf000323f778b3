import {
  type CompiledQuery,
  type DatabaseConnection,
  markAsAbortedTransactionErrorOrThrow,
  type QueryResult,
} from 'kysely';
import { stockDialect } from '../../dialects/all-kysely.js';
import type { Dialect } from '../../dialects/dialect.js';
import { objectsOf } from '../../hydrate/batch.js';
import { expectCount } from '../../support/checks.js';
import { withCallerStack } from '../../support/errors.js';
import type { Connection, Query } from '../driver.js';
import { queryOf } from '../parameters.js';
import { type HydrationTag, tagOf } from './hydration-tag.js';

/** One physical connection, as Kysely and as rowplan see it. */
export interface Bridge {
  readonly connection: Connection;
  readonly kysely: DatabaseConnection;
}

function taggedQuery(
  dialect: Dialect,
  sql: string,
  given: readonly unknown[],
  { target, restart, instants }: HydrationTag,
): Query {
  const query = queryOf(dialect, sql, given);
  return { sql, parameters: query.parameters, instants: instants || query.instants, target, restart };
}

/** Stands for the database or pool of a driver that Kysely does not know. None of its queries go there. */
const NO_SOURCE = {
  connect: () => Promise.resolve({}),
  getConnection: (done: (error: null, connection: object) => void) => done(null, {}),
};

const natives = new WeakMap<DatabaseConnection, Connection['native']>();

/** Whether one of our connections is in a transaction, perhaps one that plain SQL began and Kysely knows nothing of. */
export function isInTransaction(connection: DatabaseConnection): boolean {
  return natives.get(connection)?.inTransaction() ?? false;
}

/** An ordinary query on a driver that Kysely does not know. */
async function executePlain(
  dialect: Dialect,
  connection: Connection,
  { sql, parameters }: CompiledQuery,
): Promise<QueryResult<never>> {
  const batches: (readonly object[])[] = [];
  const query = { ...queryOf(dialect, sql, parameters), objects: true };
  const { affectedRows, insertId } = await connection.execute(query, (batch) => batches.push(objectsOf(batch)));
  const big = (value: number | bigint | undefined): bigint | undefined =>
    value === undefined ? undefined : BigInt(value);
  return { rows: batches.flat() as never[], numAffectedRows: big(affectedRows), insertId: big(insertId) };
}

async function runTagged(
  dialect: Dialect,
  connection: Connection,
  compiled: CompiledQuery,
  tag: HydrationTag,
): Promise<QueryResult<never>> {
  const { native } = connection;
  const query = taggedQuery(dialect, compiled.sql, compiled.parameters, tag);
  const wasInTransaction = native?.executeNow && native.inTransaction();
  try {
    tag.outcome = native?.executeNow ? native.executeNow(query, tag.take) : await connection.execute(query, tag.take);
  } catch (error) {
    // Kysely must learn that an error has rolled its transaction back, as it does from its own connection.
    if (wasInTransaction && !native.inTransaction()) markAsAbortedTransactionErrorOrThrow(error);
    throw withCallerStack(error);
  }
  return { rows: [] };
}

/** Gives ordinary queries to Kysely's own connection, so they behave as on its dialect, and tagged queries to the adapter. */
export async function bridge(dialect: Dialect, connection: Connection): Promise<Bridge> {
  const source = connection.native?.kyselySource ?? NO_SOURCE;
  const stock = stockDialect(dialect, source).createDriver();
  await stock.init();
  const kysely = await stock.acquireConnection();
  const executeQuery = kysely.executeQuery.bind(kysely);
  const streamQuery = kysely.streamQuery.bind(kysely);
  const { native } = connection;
  natives.set(kysely, native);

  kysely.executeQuery = (compiled, ...rest) => {
    const tag = tagOf(compiled);
    if (tag) return runTagged(dialect, connection, compiled, tag);
    return native ? executeQuery(compiled, ...rest) : executePlain(dialect, connection, compiled);
  };
  kysely.streamQuery = async function* (compiled, chunkSize = 100, ...rest) {
    const tag = tagOf(compiled);
    if (tag?.options) {
      for await (const batch of connection.stream(
        taggedQuery(dialect, compiled.sql, compiled.parameters, tag),
        tag.options,
      )) {
        tag.take(batch);
        yield { rows: [] };
      }
    } else if (native?.kyselyStreams) {
      yield* streamQuery(compiled, chunkSize, ...rest);
    } else {
      const query = { sql: compiled.sql, parameters: compiled.parameters, objects: true };
      for await (const batch of connection.stream(query, { fetchSize: expectCount('chunkSize', chunkSize, 1) })) {
        yield { rows: objectsOf(batch) as never[] };
      }
    }
  };
  return { connection, kysely };
}
