// Prints the microseconds to make, compile and first run a 30-column plan: in a new process, and once rowplan is warm.
import { col, entity, plan } from 'rowplan';
import { quantile } from './measure.js';

const row = Array.from({ length: 30 }, (_, index) => (index % 2 ? 'text' : index));

function time(number) {
  const start = performance.now();
  // New names each time, or V8 would reuse the code that it compiled for the last.
  const fields = Object.fromEntries(
    row.map((_, index) => [`column${number}_${index}`, index % 2 ? col.text() : col.int()]),
  );
  plan(entity('wide', fields)).hydrate([row]);
  return (performance.now() - start) * 1000;
}

const times = Array.from({ length: 41 }, (_, number) => time(number));
console.log(JSON.stringify({ cold: times[0], warm: quantile(times.slice(1), 0.5) }));
