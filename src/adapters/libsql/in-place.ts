import { ignore, RowplanError } from '../../support/errors.js';
import type { Executor, Transaction } from './client-types.js';

const BEGIN = { read: 'begin transaction readonly', write: 'begin immediate' };

/**
 * Begins a transaction on the one connection of an older local client. Its own `transaction()` takes that connection away
 * for good, with its settings, attached databases and temporary tables, and never closes it.
 */
export async function beginInPlace(client: Executor, mode: keyof typeof BEGIN): Promise<Transaction> {
  const send = (sql: string): Promise<unknown> => client.execute({ sql, args: [] });
  let isLost = false;

  /**
   * Other code can end the transaction, as the client's `batch()` does, and only a BEGIN that passes shows that. The client
   * runs each call at once, so nothing comes between the two, and the statement is then held in the new transaction.
   */
  const execute: Executor['execute'] = async (statement) => {
    if (!isLost) {
      const [begun, result] = await Promise.allSettled([send('begin'), client.execute(statement)]);
      isLost = begun.status === 'fulfilled';
      if (!isLost) return result.status === 'fulfilled' ? result.value : Promise.reject(result.reason as Error);
    }
    throw new RowplanError('TRANSACTION_ABORTED', 'Another statement on this client has ended the transaction.');
  };

  await send(BEGIN[mode]);
  return {
    execute,
    commit: () => execute({ sql: 'commit', args: [] }),
    // An error may have rolled it back already, so this too begins one if none is open.
    rollback: () => Promise.all([send('begin').catch(ignore), send('rollback')]),
  };
}
