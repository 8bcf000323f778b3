import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT, scratchFolder } from './expect.js';

/** The exports of another copy of the package, as an application gets when two of its dependencies want rowplan. */
export async function secondCopy() {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  cpSync(join(ROOT, 'dist'), join(path, 'dist'), { recursive: true });
  const entries = ['index.js', 'kysely.js', 'adapters/sqlite/index.js'];
  return Object.assign({}, ...(await Promise.all(entries.map((entry) => import(join(path, 'dist', entry))))));
}
