import { sqliteDialect } from '../../dialects/sqlite/basics.js';
import { type Batch, objectsOf } from '../../hydrate/batch.js';
import type { DriverConfig, DriverConnection, Outcome, Query } from '../driver.js';
import type { SqliteDatabase } from './database.js';
import { Statement, type StatementOptions } from './statement.js';

/** A database as one adapter uses it. */
export interface Access extends Pick<StatementOptions, 'beforeWrite'> {
  readonly database: SqliteDatabase;
}

/** Gives a function that adds to a batch the object rows that the driver would have made of its cells. */
function objectMaker(database: SqliteDatabase, { objects }: Query): (batch: Batch) => Batch {
  if (!objects) return (batch) => batch;
  const keepsBigints = typeof (database.prepare('select 1 as one').get([]) as { one: unknown }).one === 'bigint';
  const convert = (cell: unknown): unknown => (typeof cell === 'bigint' && !keepsBigints ? Number(cell) : cell);
  return ({ columns, rows }) => ({
    columns,
    rows,
    objects: objectsOf({ columns, rows: rows.map((row) => row.map(convert)) }),
  });
}

/** A statement runs one execution at a time, so a stream prepares its own, and the loop over it can run the same SQL. */
export function* batchesOf(
  { database, beforeWrite }: Access,
  query: Query,
  size: number,
): Generator<Batch, void, undefined> {
  const statement = new Statement(database, query.sql, { exact: true, beforeWrite });
  statement.begin(query.target);
  const complete = objectMaker(database, query);
  const { native } = statement;
  let columns: Batch['columns'] | undefined;
  let rows: unknown[][] = [];
  // A write runs to its end first, or a reader who left early would not learn that it failed to commit.
  for (const row of native.readonly ? native.iterate(query.parameters) : native.all(query.parameters)) {
    columns ??= statement.columns();
    if (rows.push(row as unknown[]) < size) continue;
    yield complete({ columns, rows });
    rows = [];
  }
  yield complete({ columns: columns ?? statement.columns(), rows });
}

export function wholeBatch(database: SqliteDatabase, statement: Statement, query: Query): Batch {
  // Only bigints tell an integer from a whole real, as the driver's own rows may.
  if (query.objects) statement.becomeExact();
  let whole: Batch | undefined;
  statement.read(query.parameters, { target: query.target, take: (batch) => (whole = batch) });
  return objectMaker(database, query)(whole as Batch);
}

/** The database as an asynchronous driver, which is what Kysely works with. */
export function sqliteDriver(
  handle: object,
  database: SqliteDatabase,
  statementFor: (sql: string) => Statement,
): DriverConfig {
  function execute(query: Query, take: (batch: Batch) => void): Outcome {
    const statement = statementFor(query.sql);
    if (statement.native.reader) {
      if (query.objects) take(wholeBatch(database, statement, query));
      else statement.read(query.parameters, { target: query.target, restart: query.restart, take });
      return {};
    }
    statement.begin(query.target);
    const { changes, lastInsertRowid } = statement.native.run(query.parameters);
    take({ columns: [], rows: [] });
    return { affectedRows: changes, insertId: lastInsertRowid };
  }

  /* eslint-disable @typescript-eslint/require-await -- these turn synchronous throws into rejections */
  const connection: DriverConnection = {
    native: { handle, kyselySource: database, kyselyStreams: true, executeNow: execute },
    inTransaction: () => database.inTransaction === true,
    execute: async (query, take) => execute(query, take),
    async *stream(query, { fetchSize }) {
      yield* batchesOf({ database }, query, fetchSize);
    },
    release() {},
  };
  return {
    dialect: sqliteDialect,
    single: true,
    handle,
    connect: async () => connection,
    close: async () => void database.close(),
  };
}
