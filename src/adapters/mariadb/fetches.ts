import { ignore } from '../../support/errors.js';
import type { FetchOptions } from '../../support/streaming.js';
import { Waiter } from '../../support/waiter.js';
import { DRAIN_TIME } from '../mysql/kill-query.js';
import type { Column, RowStream } from './connector-types.js';

interface Fetched {
  readonly fields: readonly Column[];
  readonly rows: unknown[];
}

/** The rows of a stream in groups. The protocol cannot close a result, so if it is left early and does not soon end, `stop` is called. */
export async function* fetches(
  source: RowStream,
  { fetchSize, signal }: FetchOptions,
  stop: (isRunning: () => boolean) => Promise<void>,
): AsyncGenerator<Fetched, void, undefined> {
  const waiter = new Waiter();
  let fields: readonly Column[] = [];
  let rows: unknown[] = [];
  let failure: { readonly error: unknown } | undefined;
  let done = false;
  function end(): void {
    done = true;
    waiter.wake();
  }
  source.on('fields', (columns: Column[]) => (fields = columns));
  source.on('error', (error) => ((failure ??= { error }), end()));
  source.on('end', end);
  source.on('data', (row) => {
    if (rows.push(row) < fetchSize) return;
    source.pause();
    waiter.wake();
  });
  signal?.addEventListener('abort', waiter.wake, { once: true });
  try {
    for (let more = true; more; source.resume()) {
      await waiter.until(() => done || rows.length >= fetchSize || signal?.aborted === true);
      signal?.throwIfAborted();
      if (failure) throw failure.error;
      const fetched = { fields, rows };
      [rows, more] = [[], !done];
      yield fetched;
    }
  } finally {
    signal?.removeEventListener('abort', waiter.wake);
    if (!done) {
      source.removeAllListeners('data').resume();
      source.close();
      const timer = setTimeout(() => void stop(() => !done).catch(ignore), DRAIN_TIME);
      await waiter.until(() => done);
      clearTimeout(timer);
    }
  }
}
