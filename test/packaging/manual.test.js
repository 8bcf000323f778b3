import { copyFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transform } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { createTables } from '../../examples/blog/schema.ts';
import { workspace } from '../support/cli.js';
import { only, useDatabase } from '../support/engines.js';
import { node, resolve, ROOT, tsc } from '../support/expect.js';
import { TESTS_CORE } from '../support/extent.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const SAMPLES = PAGES.flatMap((page) =>
  [...read(page).matchAll(/^```(ts|js)(?: (\w+))?\n([^]*?)^```/gm)].map(([, language, kind, code], index) => ({
    name: `${page.replace(/\W/g, '-')}-${index}`,
    language,
    kind,
    code,
  })),
);

const compilerOptions = {
  target: 'ES2022',
  lib: ['ES2023'],
  module: 'NodeNext',
  strict: true,
  skipLibCheck: true,
  experimentalDecorators: true,
  types: ['node'],
};

/** What the comments of a sample say that it prints. */
const printedBy = (code) =>
  [...code.matchAll(/^console\.log\(.*; \/\/ (.*)$/gm)].map(([, line]) => `${line}\n`).join('');
const codeOf = (wanted) => SAMPLES.flatMap(({ kind, code }) => (kind === wanted ? [code] : [])).join('\n');

it.runIf(TESTS_CORE)('compiles every sample, and runs the complete ones to the output in their comments', async () => {
  const { path, file, write } = workspace();
  for (const name of ['samples.d.ts', 'sample-entities.ts']) copyFileSync(new URL(name, import.meta.url), file(name));
  for (const { name, language, code } of SAMPLES.filter(({ kind }) => kind === undefined || kind === 'complete')) {
    if (language === 'ts') write(`${name}.ts`, `${code}\nexport {};\n`);
    else await transform(code, { loader: 'js', format: 'esm' });
  }
  write('tsconfig.json', JSON.stringify({ compilerOptions }));
  await tsc('-p', path);

  const complete = SAMPLES.filter((sample) => sample.kind === 'complete');
  expect(complete.length).toBeGreaterThan(3);
  for (const { name, code } of complete) {
    expect(await node([file(`${name}.js`)], { env: { ...process.env, FORCE_COLOR: '0' } }), name).toBe(printedBy(code));
  }
});

describe.each(only('PostgreSQL'))('on PostgreSQL', (form) => {
  const t = useDatabase(form);
  const options = (cwd) => ({ cwd, env: { ...process.env, FORCE_COLOR: '0', DATABASE_URL: t.url } });

  async function run({ path, file, write }, code) {
    await node([join(dirname(resolve('kysely-codegen')), 'cli/bin.js'), '--out-file', 'db.d.ts'], options(path));
    write('main.ts', code);
    write('tsconfig.json', JSON.stringify({ compilerOptions }));
    await tsc('-p', path);
    expect(await node([file('main.js')], options(path))).toBe(printedBy(code));
  }

  it('the README gets from a database to a typed graph', async () => {
    await t.run(
      'create table artist (id serial primary key, name text not null)',
      'create table album (id serial primary key, artist_id integer not null references artist, title text not null)',
      `insert into artist (name) values ('Ben'), ('Ada')`,
      `insert into album (artist_id, title) values (2, 'Second'), (2, 'First'), (1, 'Only')`,
    );
    const project = workspace();
    expect((await project.rowplan(['generate', '--out', 'entities.ts'], { DATABASE_URL: t.url })).code).toBe(0);
    const [, type] = /^\}\); \/\/ (.*)$/m.exec(codeOf('generated'));
    await run(project, `${codeOf('generated')}\nartists satisfies ${type};`);
  });

  it('the recipes print what they say', async () => {
    await createTables(t.kysely, t.engine);
    await t.run(
      'create table projects (id serial primary key, tenant_id integer not null, name text not null)',
      `insert into users (username, password_hash) values ('ada', ''), ('ben', '')`,
      `insert into articles (slug, title, body, author_id, created_at) values
        ('tides', '', '', 1, '2031-01-02'), ('kelp', '', '', 1, '2031-01-03'), ('salt', '', '', 2, '2031-01-04')`,
      'insert into favourites values (2, 1), (2, 2), (3, 1)',
      `insert into tags (name) values ('sea'), ('food')`,
      'insert into article_tags values (2, 1), (2, 2)',
    );
    const project = workspace();
    project.write('entities.ts', read('examples/blog/entities.ts'));
    const [connecting] = /^import \{ Kysely[^]*?^const db .*/m.exec(codeOf('generated'));
    project.write('database.ts', connecting.replace(/^import \{ Artist.*/m, '').replace('const db', 'export const db'));
    await run(project, `${codeOf('recipe')}\nawait db.destroy();`);
  });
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
          .map((heading) =>
            heading
              .toLowerCase()
              .replace(/[^\w -]/g, '')
              .replaceAll(' ', '-'),
          );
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

it.runIf(existsSync(join(ROOT, '.ci')))('lists the versions of each driver that the three stacks install', () => {
  const locks = ['.ci/oldest-stack/', '', '.ci/newest-stack/'].map((folder) =>
    JSON.parse(read(`${folder}package-lock.json`)),
  );
  const ALIASES = {
    postgres: ['postgres', 'postgres-4'],
    SQL: ['@oven/bun-linux-x64'],
    'bun:sqlite': ['@oven/bun-linux-x64'],
  };
  const rows = [...read('docs/adapters.md').matchAll(/^\| `([^`]+)`[^|]*\|[^|]*\|[^|]*\| (\d[\d., ]*?) *\|/gm)];
  expect(rows.length).toBeGreaterThan(8);
  for (const [, name, listed] of rows) {
    const versions = locks.flatMap(({ packages }) =>
      (ALIASES[name] ?? [name]).flatMap(
        (each) => packages[`node_modules/${each}`]?.version.replace(/\.\d+$/, '') ?? [],
      ),
    );
    expect([...new Set(versions)].join(', '), name).toBe(listed);
  }
});
