import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { node, resolve, ROOT, runProgram, scratchFolder } from '../support/expect.js';

/** The newest stack has TypeScript 5.9 and 7. */
const COMPILERS = [
  { name: 'typescript', tsc: resolve('typescript/bin/tsc') },
  ...['typescript-oldest', 'typescript-newest'].map((name) => ({
    name,
    tsc: join(ROOT, 'node_modules', name, 'bin/tsc'),
  })),
].filter(({ tsc }) => existsSync(tsc));
const here = (path) => join(ROOT, 'test/types', path);
const LONGEST = 450;

describe.each(COMPILERS)('$name', ({ tsc }) => {
  it('reports each usual mistake once, briefly and by name', async () => {
    const { stdout } = await runProgram(process.execPath, [tsc, '-p', here('mistakes'), '--pretty', 'false']);
    const errors = stdout
      .split(/^(?=\S)/m)
      .map((error) => /^\S*mistakes\.ts\((\d+),\d+\): ([^]*)/.exec(error) ?? expect.fail(error));
    const lines = readFileSync(here('mistakes/mistakes.ts'), 'utf8').split('\n');
    const wanted = lines.flatMap((line, index) =>
      line.includes('; // ') ? [{ line: index + 1, text: line.split('; // ')[1] }] : [],
    );
    expect(errors.map(([, line]) => Number(line))).toEqual(wanted.map(({ line }) => line));
    wanted.forEach(({ text }, index) => {
      const message = errors[index][2];
      expect.soft(message).toContain(text);
      expect.soft(message.length, message).toBeLessThan(LONGEST);
    });
  });

  it('keeps the types of entities and conditions through a declaration file', async () => {
    const { path, remove } = scratchFolder();
    onTestFinished(remove);
    const compile = (file, compilerOptions) => {
      writeFileSync(
        join(path, 'tsconfig.json'),
        JSON.stringify({ extends: here('tsconfig.json'), compilerOptions, include: [], files: [file] }),
      );
      return node([tsc, '-p', path]);
    };
    await compile(here('library/source.ts'), {
      noEmit: false,
      declaration: true,
      emitDeclarationOnly: true,
      rootDir: here('library'),
      outDir: '.',
    });
    expect(readFileSync(join(path, 'source.d.ts'), 'utf8'), 'it names only what the package exports').not.toMatch(
      /import\("(?!rowplan(\/kysely)?")/,
    );
    copyFileSync(here('library/consumer.ts'), join(path, 'consumer.ts'));
    await compile('consumer.ts', {});
  });
});
