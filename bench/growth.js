import { fork } from 'node:child_process';
import { once } from 'node:events';

export const KEYS = { integer: 'integer', uuid: 'UUID', timestamp: 'sensor and timestamp' };
const SIZES = [10_000, 100_000];
const SECONDS = 20;

/** Gives the microseconds for each row of the calls that ended in time. Only a process can be stopped in the middle of SQLite's work. */
async function timeSize(database, key, size, calls) {
  const child = fork(new URL('growth-child.js', import.meta.url), [JSON.stringify({ database, key, size, calls })]);
  const times = {};
  let limit;
  child.on('message', (message) => {
    clearTimeout(limit);
    if (message === 'start') limit = setTimeout(() => child.kill('SIGKILL'), SECONDS * 1000);
    else Object.assign(times, message);
  });
  const [code] = await once(child, 'close');
  clearTimeout(limit);
  if (code !== 0 && !child.killed) throw new Error(`${size} rows with the ${key} key failed on ${database.engine}.`);
  return times;
}

/** Times one insert, then one upsert, of each size. A call that was given up is not tried with more rows. */
export async function growth(database, key) {
  const times = [];
  let calls = ['insert', 'upsert'];
  for (const size of SIZES) {
    times.push(calls.length > 0 ? await timeSize(database, key, size, calls) : {});
    calls = Object.keys(times.at(-1));
  }
  return { key: KEYS[key], sizes: SIZES, seconds: SECONDS, times };
}
