import { cases } from './hydration-cases.js';
import { race } from './race.js';

const suite = import.meta.resolve('./hydration-cases.js');
// A result that outgrows the young generation is copied by the collector, whoever made it. The larger one shows
// how the work itself grows.
const HEAPS = { default: [], 'large young': ['--min-semi-space-size=128', '--max-semi-space-size=128'] };

const table = [];
for (const [name, contenders] of Object.entries(cases)) {
  for (const [heap, flags] of Object.entries(HEAPS)) {
    const small = await race(suite, name, contenders, 1, { flags });
    const large = await race(suite, name, contenders, 10, { flags });
    small.forEach(({ contender, microseconds, ratio }, index) =>
      table.push({
        case: name,
        heap,
        contender,
        µs: +microseconds.toFixed(1),
        ratio: +ratio.toFixed(2),
        'ratio at 10x': +large[index].ratio.toFixed(2),
        growth: +(large[index].microseconds / microseconds).toFixed(1),
      }),
    );
  }
}
console.table(table);
