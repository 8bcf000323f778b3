import { ignore } from '../../support/errors.js';
import type { AbortStrategy } from '../driver.js';
import { killStatement } from '../mysql/kill-query.js';
import type { Core } from './connector-types.js';

/** In milliseconds. The connector's own limit of one second is too short for a busy process. */
const CONNECT_TIMEOUT = 10_000;

/**
 * Interrupts what `core` runs, from a connection of its own, if `isRunning` still holds once that is open. If none can be had, the statement runs
 * to its end. The connector has no call for this, so it is done as its `destroy()` does it.
 */
export async function killQuery(
  core: Core,
  isRunning: () => boolean,
  strategy: AbortStrategy = 'cancel query',
): Promise<void> {
  // The options are an event emitter too, whose listeners the two connections must not share.
  const options = Object.fromEntries(Object.entries(core.opts).filter(([name]) => !name.startsWith('_')));
  const control = new core.constructor({ ...options, connectTimeout: CONNECT_TIMEOUT });
  control.on('error', ignore);
  // KILL stops whatever runs when it arrives, and a paused connection cannot finish the statement and send the next.
  // Dropping its rows would also leave the handshake no time.
  core.pause();
  try {
    await control.connect();
    try {
      if (!isRunning()) return;
      await new Promise((resolve, reject) =>
        control.query({ sql: killStatement(strategy, core.info.threadId) }, resolve, reject),
      );
    } finally {
      control.end({}, ignore, ignore);
    }
  } finally {
    core.resume();
  }
}

/** With another command sent behind it, a KILL could come late and stop that one. */
export const runsOneCommand = ({ receiveQueue }: Core): boolean =>
  receiveQueue.toArray().filter(({ onPacketReceive }) => onPacketReceive).length === 1;
