import { abortable } from '../support/streaming.js';
import { type Batch, labelsOf, noBatch } from './batch.js';
import type { Hydrator, Target } from './hydrator.js';
import { respelt } from './respelling.js';
import { RootStream } from './root-stream.js';
import type { Run } from './run.js';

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
    this.hydrator.feed((this.run ??= this.hydrator.start()), respelt(columns, rows, this.hydrator));
  };

  readonly restart = (): void => {
    this.run = undefined;
  };

  /** It lets go of the objects, for a driver may hold its callback until a full collection, and they would outlive their use. */
  finish(): T[] {
    const { hydrator, run } = this;
    this.run = undefined;
    return hydrator && run ? hydrator.finish(run) : noBatch();
  }
}

export async function* streamRoots<T>(
  target: Target<T>,
  batches: AsyncIterable<Pick<Batch, 'columns'> & { readonly rows: readonly unknown[] }>,
  signal: AbortSignal | undefined,
): AsyncGenerator<T, void, undefined> {
  let hydrator: Hydrator<T> | undefined;
  let roots: RootStream<T> | undefined;
  for await (const { columns, rows } of abortable(batches, signal)) {
    hydrator ??= target.bind(labelsOf(columns));
    roots ??= new RootStream(hydrator);
    for (const root of roots.push(respelt(columns, rows, hydrator))) {
      yield root;
      signal?.throwIfAborted();
    }
  }
  if (roots) yield* roots.end();
}
