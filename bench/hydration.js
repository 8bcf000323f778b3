import { cases } from './hydration-cases.js';
import { race } from './race.js';

const SUITE = import.meta.resolve('./hydration-cases.js');
const TIMING = { rounds: 31, milliseconds: 8, warmUp: 250 };
// A large result outlives the young generation and the processor's caches, whoever made it. Both heaps are shown, beside
// the hand-written mapper, since neither grows in step with the rows.
const ROOMY = {
  ...TIMING,
  rounds: 11,
  milliseconds: 25,
  flags: ['--min-semi-space-size=128', '--max-semi-space-size=128'],
};

export default async function hydration() {
  const races = [];
  const growth = [];
  for (const [name, contenders] of Object.entries(cases)) {
    races.push({ name, results: await race(SUITE, name, contenders, 1, TIMING) });
    if (!contenders.generated) continue;
    const pair = { 'hand-written': contenders['hand-written'], generated: contenders.generated };
    for (const [heap, timing] of [
      ['default', { ...ROOMY, flags: [] }],
      ['128 MB young generation', ROOMY],
    ]) {
      const [small, large] = [await race(SUITE, name, pair, 1, timing), await race(SUITE, name, pair, 10, timing)];
      growth.push({
        name,
        heap,
        factors: small.map(({ microseconds }, index) => large[index].microseconds / microseconds),
      });
    }
  }
  return { races, growth };
}
