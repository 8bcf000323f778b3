import { ignore } from '../../support/errors.js';
import type { Pending, Result } from './sql-types.js';

/** Awaits a statement, which the signal interrupts. The request to do so is waited for too, or it could hit the next statement. */
export function unlessAborted(pending: Pending, signal: AbortSignal | undefined): Promise<Result> {
  if (!signal) return pending;
  let cancelling: unknown;
  // The cancel() of postgres.js 3 does not hand on its promise.
  const cancel = (): void =>
    void (cancelling = Promise.resolve(pending.canceller?.(pending) ?? pending.cancel()).catch(ignore));
  signal.addEventListener('abort', cancel, { once: true });
  return pending.finally(() => {
    signal.removeEventListener('abort', cancel);
    return cancelling;
  });
}
