import { basename } from 'node:path';
import { expect } from 'vitest';

const { ROWPLAN_PART = '1/1', ROWPLAN_RUNS } = process.env;
const [part, parts] = ROWPLAN_PART.split('/').map(Number);
if (!(part >= 1 && part <= parts)) throw new Error('ROWPLAN_PART must be like 1/2.');

/** The items that fall to this run, where several runs share the work. Each file deals from another start. The list must be the same in all runs. */
export function ownPart(list) {
  const start = Buffer.from(basename(expect.getState().testPath)).reduce((sum, byte) => sum + byte);
  return list.filter((_, index) => (start + index) % parts === part - 1);
}

/** How many cases a slow property test tries. */
export const runs = (usual) => Math.min(usual, Number(ROWPLAN_RUNS ?? Infinity));
