import type { Batch } from '../../hydrate/batch.js';
import { RowplanError } from '../../support/errors.js';
import type { FetchOptions } from '../../support/streaming.js';
import { Waiter } from '../../support/waiter.js';
import type { Connection, Native, Outcome, Query } from '../driver.js';
import { Exchange } from './exchange.js';
import type { Client, PgPool } from './pg-types.js';
import { NamedStatements } from './statements.js';

/** Shared by all adapters, so that making one for each request cannot pile up statements on a connection. */
const statementsOf = new WeakMap<Client, NamedStatements>();
const UNNAMED = new NamedStatements(0);

const CANCEL_TIMEOUT = 5000;

/** The SQLSTATE of an error that the server sent. */
function stateOf(error: unknown): string | undefined {
  return error instanceof Error && 'severity' in error && 'code' in error ? String(error.code) : undefined;
}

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

export class PgConnection implements Connection {
  readonly native: Native;
  readonly #client: Client;
  readonly #pool: PgPool | undefined;
  readonly #statements: NamedStatements;
  #broken = false;

  constructor(client: Client, cacheSize: number, pool?: PgPool) {
    if (!client.connection || typeof client.getTransactionStatus !== 'function') {
      throw new RowplanError('UNSUPPORTED', 'rowplan needs the JavaScript client of pg 8.23 or later, not pg-native.');
    }
    this.#client = client;
    this.#pool = pool;
    if (cacheSize > 0 && !statementsOf.has(client)) statementsOf.set(client, new NamedStatements(cacheSize));
    this.#statements = (cacheSize > 0 && statementsOf.get(client)) || UNNAMED;
    const query = (sql: string, parameters: unknown[]): Promise<unknown> =>
      client.query(sql, parameters).catch((error: unknown) => {
        this.#noteFailure(error);
        throw error;
      });
    // Kysely 0.29 cancels a query by its process, from a new client like the pool's.
    const { Client, options } = (pool ?? {}) as { Client?: unknown; options?: unknown };
    this.native = {
      kyselySource: { Client, options, connect: () => Promise.resolve({ processID: client.processID, query }) },
      discard: this.#discard,
      inTransaction: () => client.getTransactionStatus() === 'T',
    };
  }

  /** A pool stops listening to a client that it lends out, and an error that nobody hears ends the process. */
  borrow(): this {
    this.#client.on('error', this.#discard);
    return this;
  }

  release(): void {
    if (!this.#pool) return;
    this.#client.release(this.#broken);
    if (!this.#broken) this.#client.off('error', this.#discard);
  }

  execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      let refusal: Error | undefined;
      const notify = (exchange: Exchange): void => {
        if (exchange.error)
          return this.#recover(exchange, query)
            ? resolve(this.execute(query, take))
            : reject(refusal ?? exchange.error);
        try {
          const batch = exchange.takeBatch();
          if (!refusal) take(batch);
        } catch (error) {
          refusal = error as Error;
        }
        if (exchange.state !== 'done') return;
        if (refusal) reject(refusal);
        else resolve({ affectedRows: exchange.affectedRows });
      };
      new Exchange(this.#client, this.#statements, query, { notify });
    });
  }

  async *stream(query: Query, options: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    const { fetchSize, signal } = options;
    signal?.throwIfAborted();
    const waiter = new Waiter();
    const exchange = new Exchange(this.#client, this.#statements, query, { fetchSize, notify: waiter.wake });
    let cancelling: Promise<void> | undefined;
    const interrupt = (): void =>
      void (cancelling = exchange.sent && exchange.state === 'running' ? cancel(this.#client) : undefined);
    signal?.addEventListener('abort', interrupt, { once: true });
    let retry: boolean;
    let leftEarly = true;
    try {
      for (let more = true; more; exchange.fetchMore()) {
        await waiter.until(() => exchange.state !== 'running');
        if (exchange.error) break;
        more = exchange.state === 'suspended';
        yield exchange.takeBatch();
      }
      leftEarly = false;
    } finally {
      signal?.removeEventListener('abort', interrupt);
      await cancelling;
      exchange.closeCursor();
      await waiter.until(() => exchange.state === 'done');
      retry = exchange.error !== undefined && this.#recover(exchange, query);
      // A write commits as its cursor closes, and a reader who has left must still learn if that failed.
      // eslint-disable-next-line no-unsafe-finally
      if (exchange.error && (leftEarly || !retry)) throw exchange.error;
    }
    if (retry) yield* this.stream(query, options);
  }

  readonly #discard = (): void => {
    this.#broken = true;
  };

  #noteFailure(error: unknown): void {
    // Anything but an ordinary SQL error may have left the connection dead, or still busy.
    if (/^(08|57P|25P03|$)/.test(stateOf(error) ?? '')) this.#discard();
  }

  /** Tidies up after a failure, and says whether to run the statement again. */
  #recover({ error, reused, columns, idle }: Exchange, { sql }: Query): boolean {
    this.#noteFailure(error);
    const state = stateOf(error) ?? '';
    if (columns !== undefined) return false;
    // It failed before its first row, perhaps because the types that it was prepared with have changed.
    const stale = reused && /^(0A000|26000|42|22)/.test(state);
    if (stale && /^(0A000|26000)/.test(state)) this.#statements.forgetAll();
    else if (stale || !reused || state === '') this.#statements.forget(sql);
    return stale && idle;
  }
}
