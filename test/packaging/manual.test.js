import { copyFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transform } from 'esbuild';
import { expect, it } from 'vitest';
import { workspace } from '../support/cli.js';
import { node, ROOT, tsc } from '../support/expect.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const SAMPLES = PAGES.flatMap((page) =>
  [...read(page).matchAll(/^```(ts|js)( complete)?\n([^]*?)^```/gm)].map(([, language, complete, code], index) => ({
    name: `${page.replace(/\W/g, '-')}-${index}`,
    language,
    complete,
    code,
  })),
);

it('compiles every sample, and runs the complete ones to the output in their comments', async () => {
  const { path, file, write } = workspace();
  for (const name of ['samples.d.ts', 'sample-entities.ts']) copyFileSync(new URL(name, import.meta.url), file(name));
  for (const { name, language, code } of SAMPLES) {
    if (language === 'ts') write(`${name}.ts`, `${code}\nexport {};\n`);
    else await transform(code, { loader: 'js', format: 'esm' });
  }
  const compilerOptions = {
    target: 'ES2022',
    lib: ['ES2023'],
    module: 'NodeNext',
    strict: true,
    skipLibCheck: true,
    experimentalDecorators: true,
    types: ['node'],
  };
  write('tsconfig.json', JSON.stringify({ compilerOptions }));
  await tsc('-p', path);

  const complete = SAMPLES.filter((sample) => sample.complete);
  expect(complete.length).toBeGreaterThan(3);
  for (const { name, code } of complete) {
    const printed = [...code.matchAll(/^console\.log\(.*; \/\/ (.*)$/gm)].map(([, line]) => `${line}\n`);
    expect(await node([file(`${name}.js`)], { env: { ...process.env, FORCE_COLOR: '0' } }), name).toBe(
      printed.join(''),
    );
  }
});

it('explains every error code', () => {
  const codes = /type ErrorCode = ([^;]*)/.exec(read('dist/support/errors.d.ts'))[1].match(/\w+/g);
  expect(read('docs/errors.md').match(/(?<=^\| `)[A-Z_]+/gm)).toEqual(codes);
});

it('links only to files and headings that exist, and lists every page', () => {
  for (const page of PAGES) {
    for (const [link, target, anchor] of read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)) {
      const path = target ? join(dirname(page), target) : page;
      expect(existsSync(join(ROOT, path)), `${page}: ${link}`).toBe(true);
      const anchors =
        anchor &&
        read(path)
          .match(/(?<=^#+ ).*/gm)
          .map((heading) => heading.toLowerCase().replaceAll(' ', '-'));
      if (anchor) expect(anchors, `${page}: ${link}`).toContain(anchor);
    }
    if (page !== 'README.md') expect(read('README.md')).toContain(`(${page})`);
  }
});

it.runIf(existsSync(join(ROOT, 'src')))('names only source files that exist', () => {
  const named = read('docs/architecture.md').match(/(?<=`)[\w-]+(\/[\w-]+)+\.ts(?=`)/g);
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((path) => !existsSync(join(ROOT, 'src', path)))).toEqual([]);
});
