import { ignore } from '../../support/errors.js';
import type { Core } from './connector-types.js';

/**
 * Interrupts what `core` runs, from a connection of its own, if `isRunning` still holds once that is open. If none can be had, the statement runs
 * to its end. The connector has no call for this, so it is done as its `destroy()` does it.
 */
export async function killQuery(core: Core, isRunning: () => boolean): Promise<void> {
  const control = new core.constructor(core.opts);
  control.on('error', ignore);
  await control.connect();
  try {
    if (!isRunning()) return;
    // KILL stops whatever runs when it arrives. A paused connection cannot finish the statement and send the next.
    core.pause();
    await new Promise((resolve, reject) =>
      control.query({ sql: `kill query ${Number(core.info.threadId)}` }, resolve, reject),
    );
  } finally {
    core.resume();
    control.end({}, ignore, ignore);
  }
}

/** With another command sent behind it, a KILL could come late and stop that one. */
export const runsOneCommand = ({ receiveQueue }: Core): boolean =>
  receiveQueue.toArray().filter(({ onPacketReceive }) => onPacketReceive).length === 1;
