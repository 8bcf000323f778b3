import { cases } from './hydration-cases.js';
import { race } from './race.js';

const SUITE = import.meta.resolve('./hydration-cases.js');
const TIMING = { rounds: 31, milliseconds: 8, warmUp: 1500 };

export default async function hydration() {
  const races = [];
  for (const [name, contenders] of Object.entries(cases))
    races.push({ name, results: await race(SUITE, name, contenders, 1, TIMING) });
  return races;
}
