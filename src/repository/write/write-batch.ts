import type { Outcome, Query } from '../../adapters/driver.js';
import type { Batch } from '../../hydrate/batch.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { awaited, runSteps, type Steps } from '../../support/steps.js';

type Result = Batch & Outcome;
export type ExecuteAll = (queries: readonly Query[]) => Promise<Result[]>;

interface Waiting {
  readonly query: Query;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Makes several statements one write, on a driver that has batches and no transactions. Each part of the write runs, with its reads, until it
 * comes to the one statement in which it changes rows. When all parts have, those statements go as one batch, and the parts go on.
 */
export class WriteBatch {
  readonly #executeAll: ExecuteAll;
  /** Defined while parts are being run up to their statements. */
  #waiting: Waiting[] | undefined;
  /** Lets the next part start. */
  #proceed: () => void = ignore;

  constructor(executeAll: ExecuteAll) {
    this.#executeAll = executeAll;
  }

  get isGathering(): boolean {
    return this.#waiting !== undefined;
  }

  add(query: Query): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting?.push({ query, resolve, reject });
      this.#proceed();
    });
  }

  /** A part may have parts of its own. */
  *run<T>(parts: readonly Steps<T>[]): Steps<T[]> {
    const isOutermost = !this.#waiting;
    const waiting = (this.#waiting ??= []);
    const proceedOutside = this.#proceed;
    const running: Promise<T>[] = [];
    try {
      for (const part of parts) {
        const added = new Promise<void>((proceed) => (this.#proceed = proceed));
        const run = runSteps(part);
        run.catch(ignore);
        running.push(run);
        yield* awaited(Promise.race([added, run]));
      }
    } catch (error) {
      if (isOutermost) for (const { reject } of waiting) reject(error);
      throw error;
    } finally {
      if (isOutermost) this.#waiting = undefined;
    }
    if (isOutermost) this.#send(waiting);
    else proceedOutside();
    // All parts get the error of a batch, and the one that caused it may know better what it means.
    const errors = (yield* awaited(Promise.allSettled(running))).flatMap((end) =>
      'reason' in end ? [end.reason as Error] : [],
    );
    if (errors.length > 0) throw errors.find((error) => error instanceof RowplanError) ?? errors[0];
    return yield* awaited(Promise.all(running));
  }

  #send(waiting: readonly Waiting[]): void {
    if (waiting.length === 0) return;
    this.#executeAll(waiting.map(({ query }) => query)).then(
      (results) => waiting.forEach(({ resolve }, index) => resolve(results[index])),
      (error) => waiting.forEach(({ reject }) => reject(error)),
    );
  }
}
