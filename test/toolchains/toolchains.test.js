import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, it, onTestFinished } from 'vitest';
import { node, resolve, scratchFolder, tsc } from '../support/expect.js';

const ENTRIES = ['kiln-first', 'pot-first'];

/** Each builds the fixtures in `folder`, and gives the arguments that run an entry. */
const TOOLCHAINS = {
  async tsc(folder) {
    await tsc('-p', folder);
    return (entry) => [join(folder, 'out', `${entry}.js`)];
  },
  tsx: (folder) => (entry) => [
    resolve('tsx/cli'),
    '--tsconfig',
    join(folder, 'tsconfig.json'),
    join(folder, `${entry}.ts`),
  ],
  async 'a minified esbuild bundle'(folder) {
    const entryPoints = ENTRIES.map((entry) => join(folder, `${entry}.ts`));
    await build({
      entryPoints,
      outdir: join(folder, 'out'),
      bundle: true,
      minify: true,
      format: 'esm',
      platform: 'node',
      target: 'node20',
      logLevel: 'error',
    });
    return (entry) => [join(folder, 'out', `${entry}.js`)];
  },
};

const EXPECTED = {
  kiln: {
    id: 1,
    door: { width: 30 },
    pots: [
      { id: 7, kind: 'jug', kilnId: 1, litres: 1.5 },
      { id: 8, kind: 'bowl', kilnId: 1, glazed: true },
    ],
  },
  keys: [
    ['door', 'id', 'pots'],
    ['id', 'kilnId', 'kind', 'litres'],
    ['glazed', 'id', 'kilnId', 'kind'],
    ['id', 'kiln'],
  ],
  classes: [true, true, true, true, true],
  unfetched: [null, null],
  values: [60, 1, 'hot', 'gas', 'celadon', 500],
  narrowed: [1.5, true],
};

describe.each(Object.keys(TOOLCHAINS))('classes built by %s', (toolchain) => {
  it.each([
    [true, true],
    [true, false],
    [false, true],
    [false, false],
  ])(
    'give the same objects with experimentalDecorators %s and useDefineForClassFields %s',
    async (experimentalDecorators, useDefineForClassFields) => {
      const { path, remove } = scratchFolder();
      onTestFinished(remove);
      cpSync(new URL('fixtures', import.meta.url), path, { recursive: true });
      const compilerOptions = {
        target: 'ES2022',
        lib: ['ES2022'],
        module: 'NodeNext',
        types: ['node'],
        strict: true,
        skipLibCheck: true,
        rootDir: '.',
        outDir: 'out',
        experimentalDecorators,
        emitDecoratorMetadata: experimentalDecorators,
        useDefineForClassFields,
      };
      writeFileSync(join(path, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.ts'] }));
      const argumentsFor = await TOOLCHAINS[toolchain](path);

      const unknownType = (example) =>
        expect.stringMatching(new RegExp(`type is unknown. Declare it, as in @${example}.*emitDecoratorMetadata`));
      const types =
        toolchain === 'tsc' && experimentalDecorators
          ? {
              inferred: { id: 1, label: 'a', weight: 1.5, fired: true, at: '2031-03-01T00:00:00.000Z', serial: '5n' },
              union: expect.stringMatching(/Class\.note: .*union.*@Column\(col\.text\("Note"\)\.nullable\(\)\)/),
            }
          : { inferred: unknownType('Key'), union: unknownType('Column') };
      const runs = ENTRIES.map(argumentsFor);
      if (toolchain !== 'tsx') runs.push(['--disallow-code-generation-from-strings', ...runs[0]]);
      for (const args of runs) expect(JSON.parse(await node(args))).toEqual({ ...EXPECTED, ...types });
    },
  );
});
