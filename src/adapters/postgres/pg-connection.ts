import type { Batch } from '../../hydrate/batch.js';
import { ignore, RowplanError } from '../../support/errors.js';
import type { FetchOptions } from '../../support/streaming.js';
import { Waiter } from '../../support/waiter.js';
import type { AbortStrategy, DriverConnection, Interrupt, Native, Outcome, Query } from '../driver.js';
import type { ServerSettings } from '../options.js';
import { cancel } from './cancel.js';
import { Exchange, stateOf } from './exchange.js';
import { FastRows } from './fast-rows.js';
import { type Client, expectInternals, soleActiveQuery } from './internals.js';
import type { PgPool } from './pg-types.js';
import { NamedStatements } from './statements.js';
import { type TransactionWatch, watchOf } from './transaction-watch.js';

/** Shared by all adapters, so that making one for each request cannot pile up statements on a connection. */
const statementsOf = new WeakMap<Client, NamedStatements>();
const NO_CACHE = new NamedStatements(0);

const IN_FAILED_TRANSACTION = '25P02';

export class PgConnection implements DriverConnection {
  /** @internal */
  readonly native: Native;
  readonly #client: Client;
  readonly #pool: PgPool | undefined;
  readonly #statements: NamedStatements;
  readonly #fast: FastRows | undefined;
  readonly #watch: TransactionWatch;
  #broken = false;
  /** Once an abort strategy is in use: the parameters of Kysely's last ordinary query, a list that no other query has. */
  #plainValues: unknown[] | undefined;

  constructor(client: Client, { cacheSize, fastPath }: ServerSettings, pool?: PgPool) {
    expectInternals(client);
    this.#watch = watchOf(client);
    this.#client = client;
    this.#pool = pool;
    this.#fast = fastPath ? new FastRows(client.connection) : undefined;
    if (cacheSize > 0 && !statementsOf.has(client)) statementsOf.set(client, new NamedStatements(cacheSize));
    this.#statements = (cacheSize > 0 && statementsOf.get(client)) || NO_CACHE;
    const query = (sql: string, parameters: unknown[]): Promise<unknown> =>
      client
        .query(sql, this.#plainValues ? (this.#plainValues = [...parameters]) : parameters)
        .catch((error: unknown) => {
          this.#noteFailure(error);
          throw error;
        });
    this.native = {
      kyselySource: { connect: () => Promise.resolve({ query }) },
      handle: client,
      sendsAround: true,
      timesOut: Number(client.connectionParameters.query_timeout) > 0,
      history: this.#watch.history,
      drain: () => (client.readyForQuery ? undefined : this.#drain()),
    };
  }

  inTransaction(): boolean {
    return this.#watch.inTransaction;
  }

  /** A pool stops listening to a client that it lends out, and an error that nobody hears ends the process. */
  borrow(): this | Promise<this> {
    if (this.#pool) this.#client.on('error', this.discard);
    return this.#watch.status === undefined ? this.#drain().then(() => this) : this;
  }

  release(): void {
    if (!this.#pool) return;
    this.#client.release(this.#broken);
    if (!this.#broken) this.#client.off('error', this.discard);
  }

  execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      let refusal: Error | undefined;
      const notify = (exchange: Exchange): void => {
        if (exchange.error) {
          this.#noteFailure(exchange.error);
          return reject(refusal ?? exchange.error);
        }
        try {
          const batch = exchange.takeBatch();
          if (!refusal) take(batch);
        } catch (error) {
          refusal = error as Error;
        }
        if (exchange.state !== 'done') return;
        if (refusal) reject(refusal);
        else resolve(exchange.outcome);
      };
      new Exchange(this.#client, this.#statements, query, { notify, fast: this.#fast });
    });
  }

  async *stream(query: Query, options: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    const { fetchSize, signal } = options;
    signal?.throwIfAborted();
    const waiter = new Waiter();
    const exchange = new Exchange(this.#client, this.#statements, query, {
      fetchSize,
      notify: waiter.wake,
      fast: this.#fast,
    });
    let cancelling: Promise<void> | undefined;
    const interrupt = (): void =>
      void (cancelling = exchange.sent && exchange.state === 'running' ? cancel(this.#client, this.#pool) : undefined);
    signal?.addEventListener('abort', interrupt, { once: true });
    try {
      for (let more = true; more; exchange.fetchMore()) {
        await waiter.until(() => exchange.state !== 'running');
        if (exchange.error) break;
        more = exchange.state === 'suspended';
        yield exchange.takeBatch();
      }
    } finally {
      signal?.removeEventListener('abort', interrupt);
      await cancelling;
      exchange.closeCursor();
      await waiter.until(() => exchange.state === 'done');
      if (exchange.error) this.#noteFailure(exchange.error);
      // A write commits as its cursor closes, and a reader who has left must still learn if that failed.
      // eslint-disable-next-line no-unsafe-finally
      if (exchange.error) throw exchange.error;
    }
  }

  /** @internal */
  interrupter(strategy: AbortStrategy): Interrupt | undefined {
    const client = this.#client;
    const kills = strategy === 'kill session';
    if (kills && !this.#pool) return undefined;
    this.#plainValues = [];
    return async () => {
      if (soleActiveQuery(client)?.values !== this.#plainValues) return;
      if (kills) this.discard();
      await cancel(client, this.#pool);
      // A server that is not busy notices at once, and ends the session.
      if (kills) client.connection.stream.destroy();
    };
  }

  readonly discard = (): void => {
    this.#broken = true;
  };

  /** An empty statement is answered after those before it. */
  #drain(): Promise<unknown> {
    return this.execute({ sql: '', parameters: [], housekeeping: true }, ignore).catch((error: Error) =>
      stateOf(error) === IN_FAILED_TRANSACTION ? undefined : Promise.reject(error),
    );
  }

  #noteFailure(error: unknown): void {
    // Anything but an ordinary SQL error may have left the connection dead, or still busy.
    if (error instanceof RowplanError) return;
    if (/^(08|57P|25P03|$)/.test(stateOf(error) ?? '')) this.discard();
  }
}
