import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT, runProgram, scratchFolder } from './expect.js';

/** A folder for one test, and a way to run the command in it. */
export function workspace() {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  const env = { ...process.env, DATABASE_URL: '' };
  return {
    path,
    file: (name) => join(path, name),
    write: (name, content) => writeFileSync(join(path, name), content),
    rowplan: (args, more) =>
      runProgram(process.execPath, [join(ROOT, 'dist/cli/main.js'), ...args], { cwd: path, env: { ...env, ...more } }),
  };
}

/** What to pass as `--db`. A database in memory is copied to a file first. */
export async function addressOf(t, file) {
  if (t.url) return t.url;
  await t.client.backup(file);
  return file;
}
