import { ignore } from '../../support/errors.js';
import { requestCancel, waitsItsTurn } from './internals.js';
import type { Pending, Result } from './sql-types.js';

/** How often to look whether a statement's turn has come, in milliseconds. */
const POLL = 20;

/** Awaits a statement, which the signal interrupts. The request to do so is waited for too, or it could hit the next statement. */
export function unlessAborted(pending: Pending, signal: AbortSignal | undefined): Promise<Result> {
  if (!signal) return pending;
  let cancelling: unknown;
  let timer: ReturnType<typeof setTimeout> | undefined;
  function cancel(): void {
    // When postgres.js 3 cancels a statement that waits behind another, it gives the answer to the one after it.
    if (waitsItsTurn(pending)) timer = setTimeout(cancel, POLL);
    else cancelling = Promise.resolve(requestCancel(pending)).catch(ignore);
  }
  signal.addEventListener('abort', cancel, { once: true });
  return pending.finally(() => {
    signal.removeEventListener('abort', cancel);
    clearTimeout(timer);
    return cancelling;
  });
}
