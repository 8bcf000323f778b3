import type { Batch } from '../hydrate/batch.js';
import { Waiter } from '../support/waiter.js';

type Take = (batch: Batch) => void;

/**
 * Runs `execute`, and gives its batches to `take` in the async context of this call. A driver may hand them over from a
 * socket's callback, whose context is that of whoever opened the socket. An `await` restores ours on every runtime, and
 * resumes before the socket is read again, so rows are still hydrated while more arrive.
 */
export async function takeInCallersContext<T>(execute: (take: Take) => Promise<T>, take: Take): Promise<T> {
  const arrived: Batch[] = [];
  const waiter = new Waiter();
  let refusal: { readonly error: unknown } | undefined;
  let hasEnded = false;
  const executing = execute((batch) => {
    if (refusal) throw refusal.error;
    // No code of the user's runs for a batch with no rows, and with one a driver checks a write before it runs.
    if (batch.rows.length === 0 && arrived.length === 0) return take(batch);
    // The driver may fill its list again.
    arrived.push({ ...batch, rows: batch.rows.slice() });
    waiter.wake();
  });
  function end(): void {
    hasEnded = true;
    waiter.wake();
  }
  executing.then(end, end);
  try {
    do {
      await waiter.until(() => hasEnded || arrived.length > 0);
      for (const batch of arrived.splice(0)) take(batch);
    } while (!hasEnded);
  } catch (error) {
    refusal = { error };
  }
  const result = await executing;
  if (refusal) throw refusal.error;
  return result;
}
