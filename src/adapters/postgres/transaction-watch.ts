import type { TransactionHistory } from '../driver.js';
import type { Client } from './internals.js';

/** Follows the transactions of a client, whoever begins and ends them. */
export class TransactionWatch {
  readonly history: TransactionHistory = { ended: 0, undone: 0 };
  /** As the server last gave it. An older pg does not keep it, so there it is unknown until the next answer. */
  status: string | undefined;

  constructor(client: Client) {
    this.status = client.getTransactionStatus?.() ?? undefined;
    let committed = false;
    // These come before pg's own listeners, which send the next statement.
    client.connection.prependListener('commandComplete', ({ text }) => {
      committed ||= text === 'COMMIT';
    });
    client.connection.prependListener('readyForQuery', ({ status }) => {
      if (status === 'I' && this.inTransaction) {
        this.history.ended++;
        if (!committed) this.history.undone++;
      }
      this.status = status;
      committed = false;
    });
  }

  /** One that has failed counts too. */
  get inTransaction(): boolean {
    return this.status === 'T' || this.status === 'E';
  }
}

const watches = new WeakMap<Client, TransactionWatch>();

export function watchOf(client: Client): TransactionWatch {
  let watch = watches.get(client);
  if (!watch) watches.set(client, (watch = new TransactionWatch(client)));
  return watch;
}
