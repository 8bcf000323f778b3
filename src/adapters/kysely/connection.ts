import {
  type CompiledQuery,
  type DatabaseConnection,
  type Driver as KyselyDriver,
  MysqlDriver,
  PostgresDriver,
  type QueryResult,
  SqliteDriver,
} from 'kysely';
import { objectsOf } from '../../hydrate/batch.js';
import type { Engine } from '../../mapping/codecs/codec.js';
import { expectCount } from '../../support/checks.js';
import { withCallerStack } from '../../support/errors.js';
import type { Connection, Query } from '../driver.js';
import { queryOf } from '../parameters.js';
import { type HydrationTag, tagOf } from './hydration-tag.js';

/** One physical connection, as Kysely and as rowplan see it. */
export interface Bridge {
  readonly connection: Connection;
  readonly kysely: DatabaseConnection;
  /** Kysely's own driver for the engine, over this connection alone. */
  readonly stock: KyselyDriver;
}

function taggedQuery(
  engine: Engine,
  sql: string,
  given: readonly unknown[],
  { target, restart, instants }: HydrationTag,
): Query {
  const query = queryOf(engine, sql, given);
  return { sql, parameters: query.parameters, instants: instants || query.instants, target, restart };
}

const natives = new WeakMap<DatabaseConnection, Connection['native']>();

/** Whether one of our connections is in a transaction, perhaps one that plain SQL began and Kysely knows nothing of. */
export function isInTransaction(connection: DatabaseConnection): boolean {
  return natives.get(connection)?.inTransaction() ?? false;
}

/** Holds the tag that Kysely's SQLite connection is about to run. */
interface Slot {
  tag?: HydrationTag;
}

function stockDriver(engine: Engine, { native }: Connection, slot: Slot): KyselyDriver {
  if (engine === 'postgres') {
    const own = native?.engine === engine ? native : undefined;
    const client = { ...own, release: (discard?: boolean) => (discard ? own?.discard() : undefined) };
    const pool = { Client: own?.pool?.Client, options: own?.pool?.options, connect: () => Promise.resolve(client) };
    return new PostgresDriver({ pool: pool as never });
  }
  if (engine === 'mysql') {
    const core = native?.engine === engine ? native.connection : {};
    return new MysqlDriver({
      pool: { getConnection: (done: (error: null, core: object) => void) => done(null, core) } as never,
    });
  }
  if (native?.engine !== 'sqlite') return new SqliteDriver({ database: {} as never });
  const database = {
    get inTransaction() {
      return native.inTransaction();
    },
    // A tag runs inside Kysely's connection too, which notices when an error has rolled the transaction back.
    prepare(sql: string) {
      const { tag } = slot;
      if (!tag) return native.database.prepare(sql);
      slot.tag = undefined;
      const all = (parameters: unknown[]): never[] => {
        tag.outcome = native.execute(taggedQuery(engine, sql, parameters, tag), tag.take);
        return [];
      };
      return { reader: true, all };
    },
  };
  return new SqliteDriver({ database: database as never });
}

/** An ordinary query on a driver that Kysely does not know. */
async function executePlain(
  engine: Engine,
  connection: Connection,
  { sql, parameters }: CompiledQuery,
): Promise<QueryResult<never>> {
  const batches: (readonly object[])[] = [];
  const query = { ...queryOf(engine, sql, parameters), objects: true };
  const { affectedRows, insertId } = await connection.execute(query, (batch) => batches.push(objectsOf(batch)));
  const big = (value: number | bigint | undefined): bigint | undefined =>
    value === undefined ? undefined : BigInt(value);
  return { rows: batches.flat() as never[], numAffectedRows: big(affectedRows), insertId: big(insertId) };
}

async function runTagged(
  engine: Engine,
  connection: Connection,
  compiled: CompiledQuery,
  tag: HydrationTag,
): Promise<QueryResult<never>> {
  try {
    tag.outcome = await connection.execute(taggedQuery(engine, compiled.sql, compiled.parameters, tag), tag.take);
  } catch (error) {
    throw withCallerStack(error);
  }
  return { rows: [] };
}

/** Gives ordinary queries to Kysely's own connection, so they behave as on its dialect, and tagged queries to the adapter. */
export async function bridge(engine: Engine, connection: Connection): Promise<Bridge> {
  const slot: Slot = {};
  const stock = stockDriver(engine, connection, slot);
  await stock.init();
  const kysely = await stock.acquireConnection();
  const executeQuery = kysely.executeQuery.bind(kysely);
  const streamQuery = kysely.streamQuery.bind(kysely);
  const { native } = connection;
  natives.set(kysely, native);

  kysely.executeQuery = (compiled, ...rest) => {
    const tag = tagOf(compiled);
    if (tag && native?.engine !== 'sqlite') return runTagged(engine, connection, compiled, tag);
    slot.tag = tag;
    return native ? executeQuery(compiled, ...rest) : executePlain(engine, connection, compiled);
  };
  kysely.streamQuery = async function* (compiled, chunkSize = 100, ...rest) {
    const tag = tagOf(compiled);
    if (tag?.options) {
      for await (const batch of connection.stream(
        taggedQuery(engine, compiled.sql, compiled.parameters, tag),
        tag.options,
      )) {
        tag.take(batch);
        yield { rows: [] };
      }
    } else if (native && engine !== 'postgres') {
      yield* streamQuery(compiled, chunkSize, ...rest);
    } else {
      // Kysely would need pg-cursor here.
      const query = { sql: compiled.sql, parameters: compiled.parameters, objects: true };
      for await (const batch of connection.stream(query, { fetchSize: expectCount('chunkSize', chunkSize, 1) })) {
        yield { rows: objectsOf(batch) as never[] };
      }
    }
  };
  return { connection, kysely, stock };
}
