import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { CliError, messageOf } from './output.js';

export function writeOutput(path: string, content: string, overwrite: boolean): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { flag: overwrite ? 'w' : 'wx' });
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (code === 'EEXIST' && syscall === 'open') throw new CliError(`${path} exists. Pass --force to overwrite it.`);
    throw new CliError(`Cannot write ${path} (${messageOf(error)}). Check --out.`);
  }
}
