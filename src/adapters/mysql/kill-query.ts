import { ignore } from '../../support/errors.js';
import type { AbortStrategy } from '../driver.js';
import { connectionLike, type CoreConnection, hasPipelined } from './internals.js';
import { call } from './mysql2-types.js';

/** How long to let an abandoned result run out by itself, in milliseconds, before stopping it from another connection. */
export const DRAIN_TIME = 100;

export const killStatement = (strategy: AbortStrategy, threadId: number): string =>
  `kill ${strategy === 'kill session' ? 'connection' : 'query'} ${Number(threadId)}`;

/**
 * Interrupts what `core` runs, from a connection of its own, if `isRunning` still holds once that is open. If none can be
 * had, the statement runs to its end.
 */
export async function killQuery(
  core: CoreConnection,
  isRunning: () => boolean,
  strategy: AbortStrategy = 'cancel query',
): Promise<void> {
  const control = connectionLike(core);
  control.on('error', ignore);
  try {
    await call((done) => control.connect(done));
  } catch {
    return;
  }
  // KILL stops whatever runs when it arrives. A paused connection cannot finish the statement and send the next.
  if (isRunning() && !hasPipelined(core)) {
    core.pause();
    await call((done) => control.query({ sql: killStatement(strategy, core.threadId) }, done)).catch(ignore);
    core.resume();
  }
  control.end(ignore);
}
