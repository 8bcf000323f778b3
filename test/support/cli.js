import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { resolve, ROOT, runProgram, scratchFolder } from './expect.js';

/** A folder for one test, and a way to run the command in it. */
export function workspace() {
  const { path, remove } = scratchFolder();
  onTestFinished(remove);
  return toolsIn(path);
}

function toolsIn(path) {
  const env = { ...process.env, DATABASE_URL: '' };
  return {
    path,
    file: (name) => join(path, name),
    write: (name, content) => writeFileSync(join(path, name), content),
    rowplan: (args, more) =>
      runProgram(process.execPath, [join(ROOT, 'dist/cli/main.js'), ...args], { cwd: path, env: { ...env, ...more } }),
  };
}

/** The same outside this checkout, in a project that has only rowplan and these packages. An entry may be `[name, the package that it is]`. */
export function project(...packages) {
  const path = mkdtempSync(join(tmpdir(), 'rowplan-project-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  function link(name, target) {
    mkdirSync(dirname(join(path, 'node_modules', name)), { recursive: true });
    symlinkSync(target, join(path, 'node_modules', name));
  }
  link('rowplan', ROOT);
  for (const entry of packages) {
    const [name, source = name] = [entry].flat();
    link(
      name,
      resolve
        .paths(source)
        .map((folder) => join(folder, source))
        .find(existsSync),
    );
  }
  return toolsIn(path);
}

/** What to pass as `--db`. A database in memory is copied to a file first. */
export async function addressOf(t, file) {
  if (t.url) return t.url;
  await t.client.backup(file);
  return file;
}
