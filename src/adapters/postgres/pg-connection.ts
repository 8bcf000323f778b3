import type { Batch } from '../../hydrate/batch.js';
import { ignore, RowplanError } from '../../support/errors.js';
import type { FetchOptions } from '../../support/streaming.js';
import { Waiter } from '../../support/waiter.js';
import type { DriverConnection, Native, Outcome, Query } from '../driver.js';
import type { ServerSettings } from '../options.js';
import { Exchange, stateOf } from './exchange.js';
import { FastRows } from './fast-rows.js';
import type { Client, PgPool } from './pg-types.js';
import { NamedStatements } from './statements.js';
import { type TransactionWatch, watchOf } from './transaction-watch.js';

/** Shared by all adapters, so that making one for each request cannot pile up statements on a connection. */
const statementsOf = new WeakMap<Client, NamedStatements>();
const NO_CACHE = new NamedStatements(0);

const CANCEL_TIMEOUT = 5000;
const IN_FAILED_TRANSACTION = '25P02';

/** Asks the server, on a connection of its own, to interrupt what `client` runs. Settles once it has. */
function cancel({ constructor, host, port, processID, secretKey }: Client): Promise<void> {
  const wire = new constructor({ host, port, ssl: false }).connection;
  return new Promise((resolve) => {
    const timer = setTimeout(() => wire.stream.destroy(), CANCEL_TIMEOUT);
    wire.on('connect', () => wire.cancel(processID, secretKey));
    wire.on('error', () => wire.stream.destroy());
    wire.on('end', () => resolve(clearTimeout(timer)));
    if (host.startsWith('/')) wire.connect(`${host}/.s.PGSQL.${port}`);
    else wire.connect(port, host);
  });
}

export class PgConnection implements DriverConnection {
  /** @internal */
  readonly native: Native;
  readonly #client: Client;
  readonly #pool: PgPool | undefined;
  readonly #statements: NamedStatements;
  readonly #fast: FastRows | undefined;
  readonly #watch: TransactionWatch;
  #broken = false;

  constructor(client: Client, { cacheSize, fastPath }: ServerSettings, pool?: PgPool) {
    if (!client.connection)
      throw new RowplanError('UNSUPPORTED', 'rowplan needs the JavaScript client of pg, not pg-native.');
    this.#watch = watchOf(client);
    this.#client = client;
    this.#pool = pool;
    this.#fast = fastPath ? new FastRows(client.connection) : undefined;
    if (cacheSize > 0 && !statementsOf.has(client)) statementsOf.set(client, new NamedStatements(cacheSize));
    this.#statements = (cacheSize > 0 && statementsOf.get(client)) || NO_CACHE;
    const query = (sql: string, parameters: unknown[]): Promise<unknown> =>
      client.query(sql, parameters).catch((error: unknown) => {
        this.#noteFailure(error);
        throw error;
      });
    // Kysely 0.29 cancels a query by its process, from a new client like the pool's.
    const { Client, options } = (pool ?? {}) as { Client?: unknown; options?: unknown };
    this.native = {
      kyselySource: { Client, options, connect: () => Promise.resolve({ processID: client.processID, query }) },
      handle: client,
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
      void (cancelling = exchange.sent && exchange.state === 'running' ? cancel(this.#client) : undefined);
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
