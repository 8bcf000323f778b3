import type { Batch, Connection, Driver, Outcome, Query } from '../driver.js';
import type { SqliteDatabase } from './database.js';
import { Statement } from './statement.js';

/** A statement runs one execution at a time, so a stream prepares its own, and the loop over it can run the same SQL. */
export function* batchesOf(
  database: SqliteDatabase,
  { sql, parameters, target }: Query,
  size: number,
): Generator<Batch, void, undefined> {
  const statement = new Statement(database, sql);
  statement.expect(target);
  let columns: Batch['columns'] | undefined;
  let rows: unknown[][] = [];
  for (const row of statement.native.iterate(parameters)) {
    columns ??= statement.columns();
    if (rows.push(row as unknown[]) < size) continue;
    yield { columns, rows };
    rows = [];
  }
  yield { columns: columns ?? statement.columns(), rows };
}

/** The database as an asynchronous driver, which is what Kysely works with. */
export function sqliteDriver(database: SqliteDatabase, statementFor: (sql: string) => Statement): Driver {
  function execute({ sql, parameters, target }: Query, take: (batch: Batch) => void): Outcome {
    const statement = statementFor(sql);
    statement.expect(target);
    if (statement.native.reader) {
      const rows = statement.native.all(parameters) as unknown[][];
      take({ columns: statement.columns(), rows });
      return {};
    }
    const { changes, lastInsertRowid } = statement.native.run(parameters);
    take({ columns: [], rows: [] });
    return { affectedRows: changes, insertId: lastInsertRowid };
  }

  /* eslint-disable @typescript-eslint/require-await -- these turn synchronous throws into rejections */
  const connection: Connection = {
    native: { engine: 'sqlite', database, execute },
    execute: async (query, take) => execute(query, take),
    async *stream(query, { fetchSize }) {
      yield* batchesOf(database, query, fetchSize);
    },
    release() {},
  };
  return { engine: 'sqlite', single: true, connect: async () => connection, close: async () => void database.close() };
}
