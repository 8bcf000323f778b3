import { fork } from 'node:child_process';
import { once } from 'node:events';
import { interleave, quantile } from './measure.js';

/** The lower quartile: the neighbours of a virtual machine only ever add time, and for seconds on end. */
const typical = (samples) => quantile(samples, 0.25);

/** A heap that grows and shrinks between its turns spends up to two thirds of them on page faults. */
const STEADY_HEAP = ['--min-semi-space-size=64', '--no-memory-reducer'];

async function start(suite, name, contender, argument, flags) {
  const child = fork(new URL('worker.js', import.meta.url), [suite, name, contender, JSON.stringify(argument)], {
    execArgv: flags,
    // Several peers read a timestamp with no zone as local time.
    env: { ...process.env, TZ: 'UTC' },
  });
  let pending;
  child.on('message', (message) => pending.resolve(message));
  child.on('exit', (code) => pending.reject(new Error(`${contender} ended with code ${code} in ${name}`)));
  const reply = () => new Promise((resolve, reject) => (pending = { resolve, reject }));
  await reply();
  return {
    ask(...request) {
      child.send(request);
      return reply();
    },
    async stop() {
      if (!child.connected) return;
      child.disconnect();
      await once(child, 'exit');
    },
  };
}

/** Checks that the contenders of a case return the same data, then times them against the first. */
export async function race(suite, name, contenders, argument, timing) {
  const workers = [];
  try {
    const starts = Object.entries(contenders).map(async ([contender, { flags: own = [] }]) => {
      const worker = { contender, ...(await start(suite, name, contender, argument, [...STEADY_HEAP, ...own])) };
      workers.push(worker);
      return { ...worker, digest: await worker.ask('digest') };
    });
    await Promise.allSettled(starts);
    const ready = await Promise.all(starts);
    for (const { contender, digest } of ready) {
      if (digest.hash && digest.hash !== ready[0].digest.hash) {
        throw new Error(
          `${contender} returns other data in ${name}:\n${digest.start}\ninstead of\n${ready[0].digest.start}`,
        );
      }
    }
    const cpu = ready.map(() => []);
    const timers = ready.map(({ ask }, index) => async (milliseconds) => {
      const times = await ask('time', milliseconds);
      cpu[index].push(times.cpu);
      return times.wall;
    });
    const samples = await interleave(timers, timing);
    // The first is the warm-up's.
    const cpuOf = (index) => typical(cpu[index].slice(1));
    return ready.map(({ contender }, index) => {
      const time = typical(samples[index]);
      return {
        contender,
        microseconds: time,
        ratio: time / typical(samples[0]),
        cpuRatio: cpuOf(index) / cpuOf(0),
        spread: (quantile(samples[index], 0.75) - quantile(samples[index], 0.25)) / time,
      };
    });
  } finally {
    await Promise.all(workers.map(({ stop }) => stop()));
  }
}
