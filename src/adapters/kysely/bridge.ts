import { CompiledQuery, type DatabaseConnection, type QueryResult } from 'kysely';
import { stockDialect } from '../../dialects/all-kysely.js';
import type { Batch } from '../../hydrate/batch.js';
import { expectCount } from '../../support/checks.js';
import { ignore, RowplanError, withCallerStack } from '../../support/errors.js';
import { runSteps } from '../../support/steps.js';
import type { Native, Outcome, Query } from '../driver.js';
import type { Lease } from '../lease.js';
import { queryOf } from '../parameters.js';
import { AbortStrategies } from './abort-strategies.js';
import { resolveDeferred } from './deferred.js';
import { type HydrationTag, sendTagged, tagOf } from './hydration-tag.js';
import { markAsAborted } from './versions.js';
import { plainRows } from './plain-rows.js';

/** Stands for the database or pool of a driver that Kysely does not know. None of its queries go there. */
const NO_SOURCE = {
  connect: () => Promise.resolve({}),
  getConnection: (done: (error: null, connection: object) => void) => done(null, {}),
};

const toBigint = (value: number | bigint | undefined): bigint | undefined =>
  value === undefined ? undefined : BigInt(value);

const bridges = new WeakMap<DatabaseConnection, Bridge>();

/** The bridge behind a connection of our dialect. */
export function bridgeOf(kysely: DatabaseConnection): Bridge | undefined {
  return bridges.get(kysely);
}

/** For a dialect that wraps ours and its connections: has a tagged query, which runs nothing, find the bridge. */
export async function bridgeBehind(wrapper: DatabaseConnection): Promise<Bridge> {
  const tag: HydrationTag = { take: ignore, perform: () => Promise.resolve() };
  await runSteps(sendTagged(wrapper, CompiledQuery.raw(''), tag));
  const bridge = tag.receivedBy && bridges.get(tag.receivedBy);
  if (bridge) return bridge;
  throw new RowplanError(
    'UNSUPPORTED',
    'A dialect that wraps kyselyDialect() must hand each compiled query on as it is.',
  );
}

/**
 * One physical connection, as Kysely and as rowplan see it. Ordinary queries go to Kysely's own connection, so that they
 * behave as on its dialect, and tagged ones go to the adapter.
 */
export class Bridge {
  readonly kysely: DatabaseConnection;
  /** The current one. It is replaced each time Kysely takes the connection. */
  lease: Lease;
  readonly aborts: AbortStrategies;
  readonly #stock: Pick<DatabaseConnection, 'executeQuery' | 'streamQuery'>;

  static async open(lease: Lease): Promise<Bridge> {
    const driver = stockDialect(lease.dialect, lease.connection.native?.kyselySource ?? NO_SOURCE).createDriver();
    await driver.init();
    return new Bridge(lease, await driver.acquireConnection());
  }

  private constructor(lease: Lease, kysely: DatabaseConnection) {
    this.kysely = kysely;
    this.lease = lease;
    this.aborts = new AbortStrategies(kysely, lease.connection);
    this.#stock = { executeQuery: kysely.executeQuery.bind(kysely), streamQuery: kysely.streamQuery.bind(kysely) };
    kysely.executeQuery = (...args) => this.#execute(...args);
    kysely.streamQuery = (...args) => this.#stream(...args);
    bridges.set(kysely, this);
  }

  async #execute(...args: Parameters<DatabaseConnection['executeQuery']>): Promise<QueryResult<never>> {
    const [compiled, ...rest] = args;
    const resolving = resolveDeferred(compiled, this.kysely);
    if (resolving) {
      const resolved = await resolving;
      // Its caller has left, and may have ended the transaction or given the connection back.
      (rest as { signal?: AbortSignal }[])[0]?.signal?.throwIfAborted();
      return await this.#execute(resolved, ...rest);
    }
    if (this.aborts.stopping) await this.aborts.stopping;
    const { lease } = this;
    const { native } = lease.connection;
    const tag = tagOf(compiled);
    if (tag) tag.receivedBy = this.kysely;
    lease.holder.running++;
    let failed = false;
    try {
      if (lease.isUnfinished) await lease.finishTransaction();
      if (!tag) {
        lease.used = true;
        const running = native?.kyselySource ? this.#stock.executeQuery<never>(...args) : this.#executePlain(compiled);
        return await this.aborts.watch(running);
      }
      if (tag.perform) tag.outcome = await tag.perform().then(() => ({}));
      else if (native?.executeNow) tag.outcome = this.#executeNow(native.executeNow, compiled, tag);
      else tag.outcome = await lease.execute(this.#queryOf(compiled, tag), tag.take);
      return { rows: [] };
    } catch (error) {
      failed = true;
      if (tag) tag.failure = { error: withCallerStack(error) };
      throw error;
    } finally {
      lease.holder.running--;
      if (!tag?.inUtc) lease.observe(compiled, failed);
    }
  }

  #executeNow(execute: NonNullable<Native['executeNow']>, compiled: CompiledQuery, tag: HydrationTag): Outcome {
    const wasInTransaction = this.lease.holder.transaction !== undefined && this.lease.inTransaction();
    try {
      return execute(this.#queryOf(compiled, tag), tag.take);
    } catch (error) {
      // Kysely must learn that an error has rolled its transaction back, as it does from its own connection.
      if (wasInTransaction && !this.lease.inTransaction()) markAsAborted(error);
      throw error;
    }
  }

  /** An ordinary query on a driver that Kysely does not know. */
  async #executePlain(compiled: CompiledQuery): Promise<QueryResult<never>> {
    const batches: (readonly object[])[] = [];
    const rowsOf = plainRows(this.lease.dialect, compiled);
    const take = (batch: Batch): number => batches.push(rowsOf(batch));
    const { affectedRows, insertId } = await this.lease.execute(this.#plainQuery(compiled), take);
    return { rows: batches.flat() as never[], numAffectedRows: toBigint(affectedRows), insertId: toBigint(insertId) };
  }

  async *#stream(...args: Parameters<DatabaseConnection['streamQuery']>): AsyncGenerator<QueryResult<never>> {
    const [given, chunkSize = 100, ...rest] = args;
    const compiled = (await resolveDeferred(given, this.kysely)) ?? given;
    if (this.aborts.stopping) await this.aborts.stopping;
    const { lease } = this;
    const tag = tagOf(compiled);
    if (lease.isUnfinished) await lease.finishTransaction();
    if (tag?.options) {
      for await (const batch of lease.stream(this.#queryOf(compiled, tag), tag.options)) {
        tag.take(batch);
        yield { rows: [] };
      }
    } else if (lease.connection.native?.kyselyStreams) {
      lease.holder.streams++;
      try {
        yield* this.#stock.streamQuery<never>(compiled, chunkSize, ...rest);
      } finally {
        lease.holder.streams--;
      }
    } else {
      const query = this.#plainQuery(compiled);
      const rowsOf = plainRows(lease.dialect, compiled);
      for await (const batch of lease.stream(query, { fetchSize: expectCount('chunkSize', chunkSize, 1) })) {
        yield { rows: rowsOf(batch) as never[] };
      }
    }
  }

  #plainQuery({ sql, parameters }: CompiledQuery): Query {
    const { dialect, connection } = this.lease;
    if (connection.native?.givesCells) return { ...queryOf(dialect, sql, parameters), pinned: true };
    // A driver that reads Dates in its own way must write them so too.
    const given = connection.native ? { sql, parameters } : queryOf(dialect, sql, parameters);
    return { ...given, objects: true, pinned: true };
  }

  #queryOf({ sql, parameters: given }: CompiledQuery, tag: HydrationTag): Query {
    const { parameters, dates } = queryOf(this.lease.dialect, sql, given);
    const { target, restart, inUtc, housekeeping, undoes, guard, around } = tag;
    return {
      sql,
      parameters,
      dates,
      target,
      restart,
      inUtc,
      housekeeping,
      undoes,
      guard,
      around,
      pinned: !inUtc && !housekeeping,
    };
  }
}
