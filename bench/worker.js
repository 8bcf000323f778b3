// One contender in a process of its own, so that none shares compiled code or a heap with another.
import { createHash } from 'node:crypto';
import { timeCalls } from './measure.js';

const [suite, name, contender, argument] = process.argv.slice(2);
const { cases } = await import(suite);
const run = await cases[name][contender](JSON.parse(argument));

/** The same data gives the same text, whatever its classes and property order. */
function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  if (value instanceof Date) return `Date ${value.toISOString()}`;
  if (typeof value !== 'object' || value === null) return `${typeof value} ${value}`;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{${entries.map(([key, item]) => `${key}: ${canonical(item)}`).sort()}}`;
}

const requests = {
  async digest() {
    const result = await run();
    if (run.givesNothing) return {};
    const text = canonical(run.toData ? run.toData(result) : result);
    return { hash: createHash('sha256').update(text).digest('hex'), start: text.slice(0, 600) };
  },
  async time(milliseconds) {
    const [start, before] = [performance.now(), process.cpuUsage()];
    const wall = await timeCalls(run, milliseconds);
    const { user, system } = process.cpuUsage(before);
    return { wall, cpu: (wall * (user + system)) / ((performance.now() - start) * 1000) };
  },
};

process.on('message', async ([request, value]) => process.send(await requests[request](value)));
process.on('disconnect', () => process.exit());
process.send('ready');
