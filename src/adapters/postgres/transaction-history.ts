import type { TransactionHistory } from '../driver.js';
import type { Client } from './pg-types.js';

const histories = new WeakMap<Client, TransactionHistory>();

/** Counts the transactions that end on a client, whoever ends them. */
export function historyOf(client: Client): TransactionHistory {
  const known = histories.get(client);
  if (known) return known;
  const history = { ended: 0, undone: 0 };
  let committed = false;
  // These come before pg's own listeners, which change the status and send the next statement.
  client.connection.prependListener('commandComplete', ({ text }) => {
    committed ||= text === 'COMMIT';
  });
  client.connection.prependListener('readyForQuery', ({ status }) => {
    if (status === 'I' && isInTransaction(client)) {
      history.ended++;
      if (!committed) history.undone++;
    }
    committed = false;
  });
  histories.set(client, history);
  return history;
}

/** One that has failed counts too. */
export function isInTransaction(client: Client): boolean {
  const status = client.getTransactionStatus();
  return status === 'T' || status === 'E';
}
