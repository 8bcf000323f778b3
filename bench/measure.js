export function quantile(samples, share) {
  const sorted = samples.toSorted((a, b) => a - b);
  return sorted[Math.round((sorted.length - 1) * share)];
}

let kept;

/** Calls `run` for about `milliseconds`, and gives the microseconds that a call took. */
export async function timeCalls(run, milliseconds) {
  const start = performance.now();
  let calls = 0;
  let elapsed = 0;
  // The clock is read once a batch, and batches grow, so that it weighs nothing beside a very short call.
  for (let batch = 1; elapsed < milliseconds; batch = Math.min(2 * batch, Math.ceil(calls / 8))) {
    for (let call = 0; call < batch; call++) {
      kept = run();
      if (kept instanceof Promise) kept = await kept;
    }
    calls += batch;
    elapsed = performance.now() - start;
  }
  return (elapsed * 1000) / calls;
}

/** Runs the timers in turn, round after round, each round starting with another. Gives the samples of each. */
export async function interleave(timers, { rounds = 15, milliseconds = 40, warmUp = 300 } = {}) {
  for (const timer of timers) await timer(warmUp);
  const samples = timers.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < timers.length; turn++) {
      const index = (turn + round) % timers.length;
      samples[index].push(await timers[index](milliseconds));
    }
  }
  return samples;
}
