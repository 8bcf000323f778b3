import type { Hydrator, Target } from '../hydrate/hydrator.js';
import { RootStream } from '../hydrate/root-stream.js';
import type { Run } from '../hydrate/run.js';
import { checkOptions, expectCount } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';
import type { StreamOptions } from './adapter.js';
import { type Batch, type FetchOptions, labelsOf } from './driver.js';

/** Hydrates the batches of one or more results as they arrive. */
export class Reading<T> {
  hydrator: Hydrator<T> | undefined = undefined;
  run: Run | undefined = undefined;
  readonly target: Target<T>;

  constructor(target: Target<T>) {
    this.target = target;
  }

  readonly take = ({ columns, rows }: Pick<Batch, 'columns'> & { readonly rows: readonly unknown[] }): void => {
    this.hydrator ??= this.target.bind(labelsOf(columns));
    this.hydrator.feed((this.run ??= this.hydrator.start()), rows);
  };

  readonly restart = (): void => {
    this.run = undefined;
  };

  finish(): T[] {
    return this.hydrator && this.run ? this.hydrator.finish(this.run) : noBatch();
  }
}

export function noBatch(): never {
  throw new RowplanError(
    'UNSUPPORTED',
    'The driver gave no batch; it must give one with the columns even when there are no rows.',
  );
}

export function fetchOptions(options: StreamOptions = {}): FetchOptions {
  checkOptions('ARGUMENT_INVALID', 'a stream', options, ['signal', 'fetchSize']);
  return {
    signal: options.signal,
    fetchSize: Math.min(expectCount('fetchSize', options.fetchSize ?? 1000, 1), 2 ** 31 - 1),
  };
}

export function ignore(): void {}

/** Closes `source` as soon as the signal aborts, even while nobody is reading, and then throws the signal's reason. */
export async function* abortable<T>(
  source: AsyncIterable<T>,
  signal?: AbortSignal,
): AsyncGenerator<T, void, undefined> {
  signal?.throwIfAborted();
  const iterator = source[Symbol.asyncIterator]();
  let closing: Promise<unknown> | undefined;
  const close = (): void => void (closing = iterator.return?.().catch(ignore));
  signal?.addEventListener('abort', close, { once: true });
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

export async function* streamRoots<T>(
  target: Target<T>,
  batches: AsyncIterable<Pick<Batch, 'columns'> & { readonly rows: readonly unknown[] }>,
  signal: AbortSignal | undefined,
): AsyncGenerator<T, void, undefined> {
  let roots: RootStream<T> | undefined;
  for await (const { columns, rows } of abortable(batches, signal)) {
    roots ??= new RootStream(target.bind(labelsOf(columns)));
    for (const root of roots.push(rows)) {
      yield root;
      signal?.throwIfAborted();
    }
  }
  if (roots) yield* roots.end();
}

/** An error made in a socket's callback knows nothing of who asked. Call this in the `catch` of an async function. */
export function withCallerStack(error: unknown): unknown {
  if (error instanceof Error && typeof error.stack === 'string') {
    Reflect.set(error, 'stack', `${error.stack}\n${new Error().stack?.split('\n').slice(2).join('\n')}`);
  }
  return error;
}
