import { sqliteDialect } from '../../dialects/sqlite/basics.js';
import { labelsOf } from '../../hydrate/batch.js';
import { Reading } from '../../hydrate/reading.js';
import { RootStream } from '../../hydrate/root-stream.js';
import { cursorOptions, ScrollableCursor, SyncCursor } from '../../migration/cursors.js';
import { type AnyPlan, consumerOf, isPlan, type Mapper, streamingConsumer } from '../../migration/mapper.js';
import { Lru } from '../../support/lru.js';
import type { Parameters } from '../../support/parameters.js';
import { fetchOptions, type StreamOptions } from '../../support/streaming.js';
import { type Adapter, expectPlan, expectSql } from '../adapter.js';
import { Connections } from '../connections.js';
import { changesTables } from '../name-watch.js';
import { type CacheOptions, cacheSizeOf } from '../options.js';
import { driverParameters, mapperQuery, queryOf } from '../parameters.js';
import { selectList } from '../select-list.js';
import { hasMethods, wrongDriver } from '../wrong-driver.js';
import { type BunSqliteDatabase, fromBunSqlite } from './bun-sqlite.js';
import type { SqliteDatabase } from './database.js';
import { type Access, batchesOf, sqliteDriver, wholeBatch } from './driver.js';
import { fromNodeSqlite, type NodeSqliteDatabase } from './node-sqlite.js';
import { fromSqlJs, type SqlJsDatabase } from './sql-js.js';
import { Statement } from './statement.js';

export interface SqliteOptions extends CacheOptions {
  /** Whether repeated selects hand their rows over through an SQL aggregate. On by default where that is faster. */
  readonly aggregate?: boolean;
}

type Reader<T> = AnyPlan<T> | Mapper<T, never>;

function all<T>(
  database: SqliteDatabase,
  statement: Statement,
  plan: Reader<T>,
  parameters: Parameters | undefined,
): T[] {
  if (!isPlan(plan)) return consumerOf(plan).consume(wholeBatch(database, statement, mapperQuery('', parameters)), 0);
  const reading = new Reading<T>(plan);
  statement.read(driverParameters(parameters, sqliteDialect), reading);
  return reading.finish();
}

function one<T>(
  database: SqliteDatabase,
  statement: Statement,
  plan: Reader<T>,
  parameters: Parameters | undefined,
): T | undefined {
  if (isPlan(plan) && !plan.folds) return statement.first<T>(plan, driverParameters(parameters, sqliteDialect));
  return all(database, statement, plan, parameters)[0];
}

/** Reads one row at a time, so that a slow reader holds nothing back. */
function* items<T>(
  access: Access,
  plan: Reader<T>,
  sql: string,
  parameters: Parameters | undefined,
): Generator<T, void, undefined> {
  if (!isPlan(plan)) {
    const map = streamingConsumer(plan);
    for (const batch of batchesOf(access, mapperQuery(sql, parameters), 1)) yield* map(batch);
    return;
  }
  let roots: RootStream<T> | undefined;
  for (const { columns, rows } of batchesOf(access, queryOf(sqliteDialect, sql, parameters, plan), 1)) {
    roots ??= new RootStream<T>(plan.bind(labelsOf(columns)));
    yield* roots.push(rows);
  }
  if (roots) yield* roots.end();
}

function* untilAborted<T>(source: Iterable<T>, signal: AbortSignal): Generator<T, void, undefined> {
  signal.throwIfAborted();
  for (const item of source) {
    yield item;
    signal.throwIfAborted();
  }
}

function stream<T>(
  access: Access,
  plan: Reader<T>,
  sql: string,
  parameters: Parameters | undefined,
  options: StreamOptions | undefined,
): Generator<T, void, undefined> {
  const { signal } = fetchOptions(options);
  const source = items(access, plan, expectSql(sql), parameters);
  return signal ? untilAborted(source, signal) : source;
}

type AnyDatabase = SqliteDatabase | NodeSqliteDatabase | BunSqliteDatabase | SqlJsDatabase;

function asBetterSqlite(given: AnyDatabase): SqliteDatabase {
  const has = (method: string): boolean => hasMethods(given, 'prepare', method);
  if (has('pragma')) return given as SqliteDatabase;
  if (has('createSession')) return fromNodeSqlite(given as NodeSqliteDatabase);
  if (has('fileControl')) return fromBunSqlite(given as BunSqliteDatabase);
  if (has('getRowsModified')) return fromSqlJs(given as SqlJsDatabase);
  // One of the application's own, in the shape of better-sqlite3.
  if (has('close') && isLikeBetterSqlite(given as SqliteDatabase)) return given as SqliteDatabase;
  throw wrongDriver('sqlite()', 'a database of better-sqlite3, node:sqlite, bun:sqlite or sql.js', given);
}

function isLikeBetterSqlite(database: SqliteDatabase): boolean {
  try {
    return hasMethods(database.prepare('select 1'), 'raw', 'safeIntegers', 'columns');
  } catch {
    return false;
  }
}

/** A synchronous adapter for a database of better-sqlite3, `node:sqlite`, `bun:sqlite` or sql.js. */
export function sqlite(
  given: SqliteDatabase | NodeSqliteDatabase | BunSqliteDatabase | SqlJsDatabase,
  options: SqliteOptions = {},
): Adapter<'sync'> {
  const database = asBetterSqlite(given);
  const statements = new Lru<string, Statement>(cacheSizeOf('sqlite()', options, 'aggregate'));
  // better-sqlite3 13, which has explain(), builds its own rows as the aggregate takes them, and with less around it.
  const { aggregate = 'aggregate' in database && !('explain' in database) } = options;
  const beforeWrite = (): void => connections.expectOwnTransaction();
  const access = { database, beforeWrite };
  const prepare = (sql: string): Statement =>
    new Statement(database, expectSql(sql), { aggregate: aggregate && 'aggregate' in database, beforeWrite });
  function cached(sql: string): Statement {
    const known = statements.get(sql);
    if (known) return known;
    if (!changesTables(expectSql(sql))) return statements.set(sql, prepare(sql));
    // It runs before anything else can, and is not kept, so that it counts each time.
    connections.schemaChanges++;
    return prepare(sql);
  }
  const connections = new Connections(sqliteDialect, sqliteDriver(given, database, cached));

  return {
    engine: sqliteDialect.engine,
    connections,
    all: (plan, sql, parameters) => all(database, cached(sql), plan, parameters),
    one: (plan, sql, parameters) => one(database, cached(sql), plan, parameters),
    stream: (plan, sql, parameters, streaming) => stream(access, plan, sql, parameters, streaming),
    prepare(plan, sql) {
      const statement = prepare(sql);
      if (isPlan(plan)) statement.expect(plan);
      else consumerOf(plan);
      return {
        all: (parameters) => all(database, statement, plan, parameters),
        one: (parameters) => one(database, statement, plan, parameters),
        stream: (parameters, streaming) => stream(access, plan, sql, parameters, streaming),
      };
    },
    cursor(sql, parameters, given) {
      const { scrollable, fetchSize } = cursorOptions(given);
      const query = queryOf(sqliteDialect, expectSql(sql), parameters);
      return (
        scrollable
          ? new ScrollableCursor(wholeBatch(database, cached(sql), query))
          : new SyncCursor(batchesOf(access, query, fetchSize))
      ) as never;
    },
    selectList: (plan, aliases, expressions) =>
      selectList(sqliteDialect, expectPlan(plan).layout, aliases, expressions),
  };
}
