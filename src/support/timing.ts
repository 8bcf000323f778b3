/** Whether an adapter's methods return their results, or promises of them. */
export type Timing = 'sync' | 'async';
export type Answer<When extends Timing, T> = When extends 'sync' ? T : Promise<T>;
export type Stream<When extends Timing, T> = When extends 'sync'
  ? Generator<T, void, undefined>
  : AsyncGenerator<T, void, undefined>;
