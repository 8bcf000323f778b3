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

/** The same for a call that needs a new input each time. Making that input is not timed. */
export async function timeEach(run, next, milliseconds) {
  let calls = 0;
  let elapsed = 0;
  for (; elapsed < milliseconds; calls++) {
    const input = await next();
    const start = performance.now();
    kept = run(input);
    if (kept instanceof Promise) kept = await kept;
    elapsed += performance.now() - start;
  }
  return (elapsed * 1000) / calls;
}

/**
 * Runs the timers in turn, round after round, each round starting with another. Gives the samples of each.
 * One whose single call outlasts five rounds takes part in every third.
 */
export async function interleave(timers, { rounds = 15, milliseconds = 40, warmUp = 300, warmAtOnce = 1 } = {}) {
  const slow = [];
  for (let next = 0; next < timers.length; next += warmAtOnce) {
    const times = await Promise.all(timers.slice(next, next + warmAtOnce).map((timer) => timer(warmUp)));
    slow.push(...times.map((time) => time > 5000 * milliseconds));
  }
  const samples = timers.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < timers.length; turn++) {
      const index = (turn + round) % timers.length;
      if (!slow[index] || round % 3 === 0) samples[index].push(await timers[index](milliseconds));
    }
  }
  return samples;
}

/** Picks the quickest of several ways to do one thing, by the best of several turns, since other contenders are starting meanwhile. */
export async function fastest(...ways) {
  if (ways.length === 1) return ways[0];
  const timers = ways.map((way) => (milliseconds) => timeCalls(way, milliseconds));
  const times = (await interleave(timers, { rounds: 12, milliseconds: 80, warmUp: 1000 })).map((each) =>
    Math.min(...each),
  );
  return ways[times.indexOf(Math.min(...times))];
}
