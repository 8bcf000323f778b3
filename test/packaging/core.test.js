import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { workspace } from '../support/cli.js';
import { node, ROOT, tsc } from '../support/expect.js';

/** The figures that docs/limits.md states. */
const stated = (pattern) =>
  Number(pattern.exec(readFileSync(join(ROOT, 'docs/limits.md'), 'utf8'))[1].replaceAll(',', ''));

it('loads through require', async () => {
  expect(await node(['-p', `typeof require('rowplan').plan + typeof require('rowplan/sqlite').sqlite`])).toBe(
    'functionfunction\n',
  );
});

it('bundles for a browser within its stated size, and runs with nothing of Node', async () => {
  const stdin = { contents: `export * from 'rowplan'`, resolveDir: ROOT };
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'iife',
    globalName: 'rowplan',
    write: false,
  });
  const [{ text }] = outputFiles;
  const use = `rowplan.plan(rowplan.entity('t', { at: rowplan.col.timestamp() })).hydrate([['2031-03-01']])[0].at.toISOString()`;
  for (const strings of [true, false]) {
    expect(runInNewContext(`${text}; ${use}`, { TextDecoder }, { contextCodeGeneration: { strings } })).toBe(
      '2031-03-01T00:00:00.000Z',
    );
  }
  expect(text.length / 1000).toBeLessThan(stated(/under (\d+) kB minified/));
  expect(gzipSync(text).length / 1000).toBeLessThan(stated(/(\d+) kB gzipped/));
});

it('type-checks 200 entities with shapes five deep within its budget', async () => {
  const { path, write } = workspace();
  const each = (line) => Array.from({ length: 200 }, (_, n) => line(n)).join('\n');
  const columns = Array.from({ length: 9 }, (_, n) => `c${n}: col.${['text', 'int', 'timestamp'][n % 3]}()`);
  const shape = (depth) =>
    `{ select: ['id', 'c0']${depth > 0 ? `, with: { ${depth % 2 ? 'children' : 'parent'}: ${shape(depth - 1)} }` : ''} }`;
  write(
    'schema.ts',
    `import type { Kysely } from 'kysely';
     import { belongsTo, col, entity, hasMany, plan } from 'rowplan';
     import { op, repository } from 'rowplan/kysely';
     declare const db: Kysely<unknown>;
     ${each(
       (
         n,
       ) => `const E${n} = entity('E${n}', { id: col.int().key(), parentId: col.int(), own${n}: col.text(), ${columns},
       parent: () => belongsTo(E${(n + 193) % 200}, { foreignKey: 'parentId' }), children: () => hasMany(E${(n + 1) % 200}, { foreignKey: 'parentId' }) });`,
     )}
     ${each((n) => {
       const roots =
         n % 2
           ? `plan(E${n}, ${shape(5)}).hydrate([])`
           : `(await repository(db, E${n}).find({ where: { id: op.gt(1) }, ${shape(5).slice(1)}))`;
       return `export const leaf${n}: string | undefined = ${roots}[0].children[0].parent?.children[0].parent?.children[0].c0;`;
     })}`,
  );
  write(
    'tsconfig.json',
    JSON.stringify({
      compilerOptions: {
        target: 'ES2022',
        module: 'NodeNext',
        strict: true,
        skipLibCheck: true,
        noEmit: true,
        types: [],
      },
    }),
  );
  const [, count] = /Instantiations: +(\d+)/.exec(await tsc('-p', path, '--extendedDiagnostics'));
  expect(Number(count)).toBeLessThan(stated(/([\d,]+) type instantiations/));
});
