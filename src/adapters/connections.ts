import type { Dialect } from '../dialects/dialect.js';
import { RowplanError } from '../support/errors.js';
import type { Connection, DriverConfig } from './driver.js';

/** Lends out a driver's connections. Where there is only one, borrowers take turns. */
export class Connections {
  readonly dialect: Dialect;
  readonly driver: DriverConfig;
  readonly #waiting: ((turn: boolean) => void)[] = [];
  #lent = false;
  #streaming = false;
  #closing: Promise<void> | undefined;

  constructor(dialect: Dialect, driver: DriverConfig) {
    this.dialect = dialect;
    this.driver = driver;
  }

  acquire(forStream = false): Promise<Connection> {
    return this.driver.single ? this.#takeTurn(forStream) : this.driver.connect();
  }

  release(connection: Connection): void {
    try {
      connection.release();
    } finally {
      if (this.driver.single) this.#passTurn();
    }
  }

  close(): Promise<void> {
    return (this.#closing ??= this.driver.close());
  }

  async #takeTurn(forStream: boolean): Promise<Connection> {
    const turn =
      !this.#lent || (!this.#streaming && (await new Promise<boolean>((resolve) => this.#waiting.push(resolve))));
    if (!turn) {
      // Waiting would never end if the query comes from the code that reads the stream.
      const message =
        'The only connection is held by an open stream or cursor. Finish or close that first, or use a pool.';
      throw new RowplanError('CONNECTION_BUSY', message);
    }
    this.#lent = true;
    this.#streaming = forStream;
    if (forStream) for (const answer of this.#waiting.splice(0)) answer(false);
    try {
      return await this.driver.connect();
    } catch (error) {
      this.#passTurn();
      throw error;
    }
  }

  #passTurn(): void {
    const next = this.#waiting.shift();
    this.#streaming = false;
    this.#lent = next !== undefined;
    next?.(true);
  }
}
