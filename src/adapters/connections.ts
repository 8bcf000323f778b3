import { RowplanError } from '../support/errors.js';
import type { Connection, Driver } from './driver.js';

/** Lends out a driver's connections. Where there is only one, borrowers take turns. */
export class Connections {
  readonly driver: Driver;
  readonly #waiting: (() => void)[] = [];
  #lent = false;
  #streaming = false;
  #closing: Promise<void> | undefined;

  constructor(driver: Driver) {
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
    if (this.#streaming) {
      // Waiting would never end if the query comes from the loop that reads the stream.
      const message =
        'The only connection is held by an open stream or cursor. Finish or close that first, or use a pool.';
      throw new RowplanError('CONNECTION_BUSY', message);
    }
    if (this.#lent) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    this.#lent = true;
    try {
      const connection = await this.driver.connect();
      this.#streaming = forStream;
      return connection;
    } catch (error) {
      this.#passTurn();
      throw error;
    }
  }

  #passTurn(): void {
    const next = this.#waiting.shift();
    this.#streaming = false;
    this.#lent = next !== undefined;
    next?.();
  }
}
