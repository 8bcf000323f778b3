/**
 * Work that waits only where it must: it is written as a generator, with `yield*` for `await`. On a synchronous driver
 * it never yields, so no other code can run in the middle of it. On a much-used path, declare it at the top of its file: V8 takes
 * microseconds for each generator function that a call makes anew.
 */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

export function* awaited<T>(value: T | Promise<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value;
}

export async function runSteps<T>(steps: Steps<T>): Promise<T> {
  let step = steps.next();
  while (!step.done) {
    step = await step.value.then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
  }
  return step.value;
}
