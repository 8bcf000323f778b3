import type { Plan } from '../../hydrate/plan.js';
import { RootStream } from '../../hydrate/root-stream.js';
import { checkOptions, expectCount } from '../../support/checks.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { type Adapter, expectPlan, expectSql, type StreamOptions } from '../adapter.js';
import { driverParameters, type Parameters } from '../parameters.js';
import { selectList } from '../select-list.js';
import type { SqliteDatabase } from './database.js';
import { Statement } from './statement.js';

export interface SqliteOptions {
  /** How many prepared statements to keep. 256 by default. */
  readonly statementCacheSize?: number;
}

function one<T>(statement: Statement, plan: Plan<T>, parameters: Parameters | undefined): T | undefined {
  const bound = driverParameters(parameters, 'sqlite');
  return plan.folds ? statement.all(plan, bound)[0] : statement.first(plan, bound);
}

function* stream<T>(
  database: SqliteDatabase,
  plan: Plan<T>,
  sql: string,
  parameters: Parameters | undefined,
  { signal }: StreamOptions = {},
): Generator<T, void, undefined> {
  signal?.throwIfAborted();
  // A statement runs one execution at a time, so a stream has its own and the loop can run the same SQL.
  const statement = new Statement(database, sql);
  statement.expect(plan);
  let roots: RootStream<T> | undefined;
  for (const row of statement.native.iterate(driverParameters(parameters, 'sqlite'))) {
    roots ??= new RootStream(statement.hydrator(plan));
    for (const root of roots.push([row])) {
      yield root;
      signal?.throwIfAborted();
    }
  }
  yield* (roots ?? new RootStream(statement.hydrator(plan))).end();
}

/** A synchronous adapter for a better-sqlite3 `Database`. */
export function sqlite(database: SqliteDatabase, options: SqliteOptions = {}): Adapter<'sync'> {
  if (typeof database?.prepare !== 'function') {
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `sqlite() takes a better-sqlite3 Database, found ${typeName(database)}.`,
    );
  }
  checkOptions('ARGUMENT_INVALID', 'sqlite()', options, ['statementCacheSize']);
  const statements = new Lru<string, Statement>(
    expectCount('statementCacheSize', options.statementCacheSize ?? 256, 0),
  );
  const cached = (sql: string): Statement =>
    statements.get(sql) ?? statements.set(sql, new Statement(database, expectSql(sql)));

  return {
    engine: 'sqlite',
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
