import { ignore } from '../../support/errors.js';
import type { AbortStrategy } from '../driver.js';
import { killStatement } from '../mysql/kill-query.js';
import { connectionLike, type Connector, type Core } from './internals.js';

/**
 * Interrupts what `connector` runs, from a connection of its own, if `isRunning` still holds once that is open. If none can be had, the statement runs
 * to its end. The connector has no call for this, so it is done as its `destroy()` does it.
 */
export async function killQuery(
  connector: Connector,
  core: Core,
  isRunning: () => boolean,
  strategy: AbortStrategy = 'cancel query',
): Promise<void> {
  const control = connectionLike(core);
  control.on('error', ignore);
  // KILL stops whatever runs when it arrives, and a paused connection cannot finish the statement and send the next.
  // Dropping its rows would also leave the handshake no time.
  connector.pause();
  try {
    await control.connect();
    try {
      if (!isRunning()) return;
      await new Promise((resolve, reject) =>
        control.query({ sql: killStatement(strategy, connector.threadId) }, resolve, reject),
      );
    } finally {
      control.end({}, ignore, ignore);
    }
  } finally {
    connector.resume();
  }
}
