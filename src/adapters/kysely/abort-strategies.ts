import type { DatabaseConnection } from 'kysely';
import { ignore, RowplanError } from '../../support/errors.js';
import type { AbortStrategy, DriverConnection, Interrupt } from '../driver.js';

const HANDLERS = { cancelQuery: 'cancel query', killSession: 'kill session' } as const;

/** How long a statement may outlast the first attempt to stop it before there is another, in milliseconds. */
const FIRST_WAIT = 50;

function unsupported(strategy: AbortStrategy): RowplanError {
  const message = `The inflightQueryAbortStrategy '${strategy}' does not work on this kind of connection. Use 'ignore query'.`;
  return new RowplanError('UNSUPPORTED', message);
}

/**
 * Serves the `inflightQueryAbortStrategy` of Kysely 0.29 on one connection. Kysely's own handlers take a second connection
 * from the same pool, which may have no other, and know only the statements of its own drivers.
 */
export class AbortStrategies {
  /** Set while a statement is being stopped. Whatever is sent before this settles could be stopped in its place. */
  stopping: Promise<void> | undefined;
  #interrupt: Interrupt | undefined;
  #running: Promise<unknown> | undefined;

  constructor(kysely: DatabaseConnection, connection: DriverConnection) {
    // Kysely reads a strategy's handler, and then calls collectSessionInfo, which can refuse but is not told the strategy.
    let strategy: AbortStrategy = 'cancel query';
    const stop = (): Promise<void> => (this.stopping = this.#stop().finally(() => (this.stopping = undefined)));
    for (const [handler, served] of Object.entries(HANDLERS))
      Object.defineProperty(kysely, handler, { configurable: true, get: () => ((strategy = served), stop) });
    const collectSessionInfo = async (): Promise<void> => {
      // A session that nothing would replace keeps running, and has its statement cancelled.
      this.#interrupt = (await connection.interrupter?.(strategy)) ?? (await connection.interrupter?.('cancel query'));
      if (!this.#interrupt) throw unsupported(strategy);
    };
    Object.assign(kysely, { collectSessionInfo });
  }

  /** Notes the statement that an abort would stop. */
  watch<T>(running: Promise<T>): Promise<T> {
    if (this.#interrupt) this.#running = running.catch(ignore).then(() => (this.#running = undefined));
    return running;
  }

  /** An attempt does nothing while the statement waits behind another, or is still on its way to the server. */
  async #stop(): Promise<void> {
    const isPending = (): boolean => this.#running !== undefined;
    for (let wait = FIRST_WAIT; isPending(); wait *= 2) {
      await this.#interrupt?.(isPending).catch(ignore);
      let timer: ReturnType<typeof setTimeout> | undefined;
      await Promise.race([this.#running, new Promise((resolve) => (timer = setTimeout(resolve, wait)))]);
      clearTimeout(timer);
    }
  }
}
