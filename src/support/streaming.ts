import { checkOptions, expectCount } from './checks.js';
import { ignore } from './errors.js';

export interface StreamOptions {
  /** Closes the stream, which then throws the signal's reason. */
  readonly signal?: AbortSignal;
  /** How many rows to ask a server for at a time. */
  readonly fetchSize?: number;
}

export interface FetchOptions {
  readonly fetchSize: number;
  /** Should interrupt a wait for the database. */
  readonly signal?: AbortSignal;
}

export function fetchOptions(options: StreamOptions = {}): FetchOptions {
  checkOptions('ARGUMENT_INVALID', 'a stream', options, ['signal', 'fetchSize']);
  return {
    signal: options.signal,
    fetchSize: Math.min(expectCount('fetchSize', options.fetchSize ?? 1000, 1), 2 ** 31 - 1),
  };
}

/** Closes `source` as soon as the signal aborts, even while nobody is reading, and then throws the signal's reason. */
export async function* abortable<T>(
  source: AsyncIterable<T>,
  signal?: AbortSignal,
): AsyncGenerator<T, void, undefined> {
  signal?.throwIfAborted();
  const iterator = source[Symbol.asyncIterator]();
  let closing: Promise<unknown> | undefined;
  let close = ignore;
  if (signal) {
    // Closing runs Kysely's log, which belongs in the reader's async context. A listener has that of whoever aborts.
    const aborted = new Promise<void>((resolve) => (close = resolve));
    void aborted.then(() => (closing = iterator.return?.().catch(ignore)));
    signal.addEventListener('abort', close, { once: true });
  }
  try {
    for await (const item of { [Symbol.asyncIterator]: () => iterator }) {
      signal?.throwIfAborted();
      yield item;
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  } finally {
    signal?.removeEventListener('abort', close);
    await closing;
  }
  signal?.throwIfAborted();
}
