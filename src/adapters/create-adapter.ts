import { dialects, findDialect } from '../dialects/all-basics.js';
import type { AnyEngine, Dialect, Engine } from '../dialects/dialect.js';
import { type Batch, hasCells } from '../hydrate/batch.js';
import { Reading, streamRoots } from '../hydrate/reading.js';
import { AsyncCursor, type CursorOptions, cursorOptions, ScrollableCursor } from '../migration/cursors.js';
import { type AnyPlan, consumerOf, isPlan, type Mapper, streamingConsumer, wholeResult } from '../migration/mapper.js';
import { ignore, RowplanError, withCallerStack } from '../support/errors.js';
import { quoted } from '../support/names.js';
import type { Parameters } from '../support/parameters.js';
import { isPlainQuery } from '../support/sql-text.js';
import { abortable, type FetchOptions, fetchOptions, type StreamOptions } from '../support/streaming.js';
import { type Adapter, expectPlan, expectSql } from './adapter.js';
import { Connections } from './connections.js';
import type { Driver, DriverConfig, Query } from './driver.js';
import type { Lease } from './lease.js';
import { mapperQuery, queryOf } from './parameters.js';
import { selectList } from './select-list.js';

async function execute(connections: Connections, query: Query, take: (batch: Batch) => void): Promise<void> {
  let lease: Lease | undefined;
  try {
    lease = await connections.acquire();
    lease.holder.running++;
    await lease.execute(query, take);
    lease.observe(query, false);
  } catch (error) {
    lease?.observe(query, true);
    throw withCallerStack(error);
  } finally {
    if (lease) connections.release(lease);
  }
}

/** A pool cannot take back a request, so a connection that comes after the abort is returned at once. */
function acquireUnlessAborted(connections: Connections, signal: AbortSignal | undefined): Promise<Lease> {
  const acquiring = connections.acquire(true);
  if (!signal) return acquiring;
  return new Promise((resolve, reject) => {
    const abandon = (): void => {
      acquiring.then((lease) => connections.release(lease), ignore);
      reject(signal.reason as Error);
    };
    signal.addEventListener('abort', abandon, { once: true });
    acquiring.then((lease) => {
      signal.removeEventListener('abort', abandon);
      resolve(lease);
    }, reject);
  });
}

async function* batches(
  connections: Connections,
  query: Query,
  options: FetchOptions,
): AsyncGenerator<Batch, void, undefined> {
  const lease = await acquireUnlessAborted(connections, options.signal);
  try {
    yield* lease.stream(query, options);
  } catch (error) {
    throw withCallerStack(error);
  } finally {
    connections.release(lease);
  }
}

async function* streamMapped<T>(
  map: (batch: Batch) => T[],
  source: AsyncIterable<Batch>,
  signal: AbortSignal | undefined,
): AsyncGenerator<T, void, undefined> {
  for await (const batch of abortable(source, signal)) {
    for (const item of map(batch)) {
      yield item;
      signal?.throwIfAborted();
    }
  }
}

function dialectOf(driver: DriverConfig): Dialect<Engine> {
  const dialect = findDialect(driver?.dialect ?? driver?.engine);
  if (dialect && typeof driver.connect === 'function') return dialect;
  const engines = Object.keys(dialects).map(quoted).join(', ');
  const message = `A driver needs connect(), close() and either a dialect, from dialects, or an engine: ${engines}.`;
  throw new RowplanError('ARGUMENT_INVALID', message);
}

/** Makes an adapter of any asynchronous driver. */
export function createAdapter(driver: Driver | DriverConfig): Adapter {
  return adapterFor(dialectOf(driver), driver);
}

export function adapterFor<E extends AnyEngine>(dialect: Dialect<E>, driver: DriverConfig): Adapter<'async', E> {
  const connections = new Connections(dialect, driver);

  async function whole(query: Query): Promise<Batch> {
    const parts: Batch[] = [];
    await execute(connections, query, (batch) => parts.push(batch));
    return wholeResult(parts);
  }

  async function mapped<T>(mapper: Mapper<T, never>, sql: string, parameters?: Parameters): Promise<T[]> {
    const given = consumerOf(mapper);
    const consumer = given.forCall?.() ?? given;
    const batch = await whole(mapperQuery(sql, parameters));
    if (!consumer.needsCells || hasCells(batch) || !isPlainQuery(sql)) return consumer.consume(batch, 0);
    // The driver gives its own rows or cells, and not both at once. What fails only for cells must not fail the old mapper.
    const readCells = async (): Promise<Batch> => whole(queryOf(dialect, sql, parameters));
    const cells = await readCells().catch(() => batch);
    return consumer.consume({ ...cells, objects: batch.objects }, 0);
  }

  async function all<T>(plan: AnyPlan<T> | Mapper<T, never>, sql: string, parameters?: Parameters): Promise<T[]> {
    if (!isPlan(plan)) return mapped(plan, expectSql(sql), parameters);
    const reading = new Reading<T>(plan);
    await execute(connections, queryOf(dialect, expectSql(sql), parameters, plan), reading.take);
    return reading.finish();
  }

  async function one<T>(
    plan: AnyPlan<T> | Mapper<T, never>,
    sql: string,
    parameters?: Parameters,
  ): Promise<T | undefined> {
    return (await all(plan, sql, parameters))[0];
  }

  function stream<T>(
    plan: AnyPlan<T> | Mapper<T, never>,
    sql: string,
    parameters?: Parameters,
    given?: StreamOptions,
  ): AsyncGenerator<T, void, undefined> {
    const options = fetchOptions(given);
    if (!isPlan(plan))
      return streamMapped(
        streamingConsumer(plan),
        batches(connections, mapperQuery(expectSql(sql), parameters), options),
        options.signal,
      );
    return streamRoots<T>(
      plan,
      batches(connections, queryOf(dialect, expectSql(sql), parameters, plan), options),
      options.signal,
    );
  }

  async function cursor(
    sql: string,
    parameters?: Parameters,
    given?: CursorOptions,
  ): Promise<AsyncCursor | ScrollableCursor> {
    const options = cursorOptions(given);
    const query = queryOf(dialect, expectSql(sql), parameters);
    if (options.scrollable) return new ScrollableCursor(await whole(query));
    const source = batches(connections, query, options);
    return new AsyncCursor(source, await source.next());
  }

  return {
    engine: dialect.engine,
    connections,
    all,
    one,
    stream,
    cursor: cursor as Adapter['cursor'],
    prepare(plan, sql) {
      if (!isPlan(plan)) consumerOf(plan);
      expectSql(sql);
      return {
        all: (parameters) => all(plan, sql, parameters),
        one: (parameters) => one(plan, sql, parameters),
        stream: (parameters, options) => stream(plan, sql, parameters, options),
      };
    },
    selectList: (plan, aliases, expressions) => selectList(dialect, expectPlan(plan).layout, aliases, expressions),
  };
}
