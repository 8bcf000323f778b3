import type { Plan } from '../../hydrate/plan.js';
import { RootStream } from '../../hydrate/root-stream.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { type Adapter, expectPlan, expectSql, type StreamOptions } from '../adapter.js';
import { Connections } from '../connections.js';
import { labelsOf } from '../driver.js';
import { driverParameters, type Parameters, queryOf } from '../parameters.js';
import { fetchOptions } from '../reading.js';
import { selectList } from '../select-list.js';
import { type CacheOptions, cacheSizeOf } from '../statement-cache.js';
import type { SqliteDatabase } from './database.js';
import { batchesOf, sqliteDriver } from './driver.js';
import { Statement } from './statement.js';

function one<T>(statement: Statement, plan: Plan<T>, parameters: Parameters | undefined): T | undefined {
  const bound = driverParameters(parameters, 'sqlite');
  return plan.folds ? statement.all(plan, bound)[0] : statement.first(plan, bound);
}

function* stream<T>(
  database: SqliteDatabase,
  plan: Plan<T>,
  sql: string,
  parameters: Parameters | undefined,
  options: StreamOptions | undefined,
): Generator<T, void, undefined> {
  const { signal } = fetchOptions(options);
  signal?.throwIfAborted();
  let roots: RootStream<T> | undefined;
  // One row at a time, so that a slow reader holds nothing back.
  for (const { columns, rows } of batchesOf(database, queryOf('sqlite', sql, parameters, plan), 1)) {
    roots ??= new RootStream(plan.bind(labelsOf(columns)));
    for (const root of roots.push(rows)) {
      yield root;
      signal?.throwIfAborted();
    }
  }
  if (roots) yield* roots.end();
}

/** A synchronous adapter for a better-sqlite3 `Database`. */
export function sqlite(database: SqliteDatabase, options: CacheOptions = {}): Adapter<'sync'> {
  if (typeof database?.prepare !== 'function') {
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `sqlite() takes a better-sqlite3 Database, found ${typeName(database)}.`,
    );
  }
  const statements = new Lru<string, Statement>(cacheSizeOf('sqlite()', options));
  const cached = (sql: string): Statement =>
    statements.get(sql) ?? statements.set(sql, new Statement(database, expectSql(sql)));

  return {
    engine: 'sqlite',
    connections: new Connections(sqliteDriver(database, cached)),
    all: (plan, sql, parameters) => cached(sql).all(expectPlan(plan), driverParameters(parameters, 'sqlite')),
    one: (plan, sql, parameters) => one(cached(sql), expectPlan(plan), parameters),
    stream: (plan, sql, parameters, streaming) =>
      stream(database, expectPlan(plan), expectSql(sql), parameters, streaming),
    prepare(plan, sql) {
      const statement = new Statement(database, expectSql(sql));
      statement.expect(expectPlan(plan));
      return {
        all: (parameters) => statement.all(plan, driverParameters(parameters, 'sqlite')),
        one: (parameters) => one(statement, plan, parameters),
        stream: (parameters, streaming) => stream(database, plan, sql, parameters, streaming),
      };
    },
    selectList: (plan, aliases, expressions) => selectList('sqlite', expectPlan(plan).layout, aliases, expressions),
  };
}
