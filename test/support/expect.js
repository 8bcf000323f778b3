import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { entity, plan, RowplanError } from 'rowplan';
import { expect } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const DEFAULT_SEED = 2031;

/** The seed of every property test. Set ROWPLAN_SEED to explore. */
export const seed = Number(process.env.ROWPLAN_SEED ?? DEFAULT_SEED);

export const MODES = ['generated', 'interpreted'];

/** Reading the mode has a plan generate its code at once. */
export const planIn = (mode) => (source, shape) => {
  const compiled = plan(source, shape, mode === 'interpreted' ? { mode } : {});
  expect(compiled.mode).toBe(mode);
  return compiled;
};

function checked(error, code, message) {
  expect(error, 'a RowplanError is thrown').toBeInstanceOf(RowplanError);
  expect(error.code, error.message).toBe(code);
  if (message) expect(error.message).toMatch(message);
  return error;
}

export function expectError(action, code, message) {
  let error;
  try {
    action();
  } catch (thrown) {
    error = thrown;
  }
  return checked(error, code, message);
}

export async function expectRejection(action, code, message) {
  const error = await (async () => action())().then(
    () => undefined,
    (thrown) => thrown,
  );
  return checked(error, code, message);
}

/** Reads one cell through a column. */
export function cellReader(column, mode = 'generated') {
  const compiled = planIn(mode)(entity('Cell', { value: column }));
  return (cell) => compiled.hydrate([[cell]])[0].value;
}

export async function collect(stream) {
  const items = [];
  for await (const item of stream) items.push(item);
  return items;
}

/** Runs a program to its end, whatever its exit code. */
export function runProgram(file, args, options = {}) {
  return new Promise((settle) => {
    execFile(file, args, { cwd: ROOT, maxBuffer: 1 << 26, ...options }, (error, stdout, stderr) =>
      settle({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

/** Runs Node, expects success and gives what it printed. */
export async function node(args, options) {
  const { code, stdout, stderr } = await runProgram(process.execPath, args, options);
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

export const resolve = createRequire(import.meta.url).resolve;

/** It would spend most of its time checking TypeScript's own declarations. */
export const tsc = (...args) =>
  node(['--max-semi-space-size=64', resolve('typescript/bin/tsc'), '--skipDefaultLibCheck', ...args]);

/** A new folder inside the project, from where `rowplan` resolves by its name. */
export function scratchFolder() {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const path = mkdtempSync(join(ROOT, '.cache', 'test-'));
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}
