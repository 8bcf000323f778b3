import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { sql } from 'kysely';
import { repository } from 'rowplan/kysely';
import { readSchema } from 'rowplan/schema';
import { describe, expect, it } from 'vitest';
import { createAwkward } from '../support/awkward.js';
import { CHINOOK_DB, copyChinook } from '../support/chinook.js';
import { addressOf, workspace } from '../support/cli.js';
import { ENGINES, useDatabase } from '../support/engines.js';
import { tsc } from '../support/expect.js';
import { IS_FULL, TESTS_TOOLCHAINS } from '../support/extent.js';

const REACHABLE = ENGINES.filter(({ name }) => name !== 'PGlite');
const SCHEMAS = [['an awkward schema', createAwkward], ...(CHINOOK_DB ? [['Chinook', copyChinook]] : [])];

describe.each(REACHABLE.flatMap((form) => SCHEMAS.map(([name, create]) => [name, form.name, form, create])))(
  'generate for %s on %s',
  (name, _, form, create) => {
    const t = useDatabase(form, create);

    it('writes entities and classes that pass strict tsc and check, and load every row', async () => {
      const { path, file, write, rowplan } = workspace();
      const db = await addressOf(t, file('db.sqlite'));
      for (const style of ['entities', 'classes']) {
        expect(await rowplan(['generate', '--db', db, '--out', `${style}.ts`, '--style', style])).toMatchObject({
          code: 0,
        });
        const checked = await rowplan(['check', `${style}.ts`, '--json'], { DATABASE_URL: db });
        expect([checked.code, checked.stderr, JSON.parse(checked.stdout)]).toEqual([0, '', { ok: true, problems: [] }]);
      }
      const again = JSON.parse(
        (await rowplan(['generate', '--db', db, '--out', 'again/entities.ts', '--json'])).stdout,
      );
      expect(readFileSync(file('again/entities.ts'), 'utf8')).toBe(readFileSync(file('entities.ts'), 'utf8'));

      const compilerOptions = {
        target: 'ES2022',
        module: 'NodeNext',
        strict: true,
        noUnusedLocals: true,
        types: [],
        rootDir: '.',
        outDir: 'out',
      };
      write('tsconfig.json', JSON.stringify({ compilerOptions, files: ['entities.ts', 'classes.ts'] }));
      await tsc('-p', path);
      const counts = [];
      for (const table of (await readSchema(t.adapter)).tables) {
        counts.push(Number((await sql`select count(*) as n from ${sql.id(table.name)}`.execute(t.kysely)).rows[0].n));
      }
      for (const style of ['entities', 'classes']) {
        const generated = await import(file(`out/${style}.js`));
        const find = (entity, options) => repository(t.kysely, generated[entity]).find(options);
        expect(await Promise.all(again.entities.map(async (entity) => (await find(entity)).length))).toEqual(counts);
        if (name === 'Chinook') {
          const [playlist] = await find('Playlist', {
            where: { playlistId: 18 },
            with: { tracks: { with: { playlists: true, album: true } } },
          });
          expect([
            playlist.tracks.length,
            playlist.tracks[0].playlists.length,
            playlist.tracks[0].album.albumId,
          ]).toEqual([1, 3, 48]);
        } else {
          const [order] = await find('Order', {
            with: {
              followeds: true,
              followers: true,
              logs: true,
              lineItemsByTo: true,
              lineItemsByFrom: { with: { to: true, dateEntity: true, codeDateEntity: true } },
            },
          });
          expect(order).toMatchObject({
            select: 1,
            größeInCm: 5,
            mood: "it's",
            price: '4.50',
            twice: 10,
            followeds: [{ select: 2 }],
            followers: [],
            logs: [{}, {}],
            lineItemsByTo: [],
            lineItemsByFrom: [{ to: { select: 2 }, dateEntity: { a: 1 }, codeDateEntity: { a: 1 } }],
          });
          expect(again.warnings).toEqual(
            expect.arrayContaining([
              expect.stringMatching(/"log" has no primary key/),
              expect.stringMatching(/"odd" has the unknown type "point"/i),
            ]),
          );
        }
      }
    });
  },
);

// What it finds is tested on every engine without the command, in test/schema.
describe.each(REACHABLE.filter(({ engine }) => IS_FULL || engine !== 'mysql'))('check on $name', (form) => {
  const t = useDatabase(form);
  const recreate = (columns) =>
    t.run('drop table if exists jar', `create table jar (id integer primary key, ${columns})`);

  it('exits with 1 once a column is dropped, retyped or made nullable', async () => {
    const { file, rowplan } = workspace();
    await recreate('size integer not null');
    await rowplan(['generate', '--db', await addressOf(t, file('db')), '--out', 'jar.ts']);
    for (const [columns, code, message] of [
      ['size integer not null, more integer', 0, /0 errors/],
      ['other integer', 1, /error: Jar\.size: "jar" has no column "size"/],
      ['size text not null', 1, /Map it as col\.text/],
      ['size bigint not null', 1, /Map it as col\.bigint/],
      ['size integer', 1, /Add \.nullable\(\)/],
    ]) {
      await recreate(columns);
      expect(await rowplan(['check', '--db', await addressOf(t, file('db')), 'jar.ts'])).toMatchObject({
        code,
        stdout: expect.stringMatching(message),
      });
    }
  });

  it.runIf(IS_FULL || !form.server)('overwrites nothing without --force', async () => {
    const { file, write, rowplan } = workspace();
    const args = ['generate', '--db', await addressOf(t, file('db')), '--out', 'mine.ts'];
    write('mine.ts', 'mine');
    expect(await rowplan(args)).toMatchObject({
      code: 2,
      stderr: 'error: mine.ts exists. Pass --force to overwrite it.\n',
    });
    expect(readFileSync(file('mine.ts'), 'utf8')).toBe('mine');
    expect((await rowplan([...args, '--force'])).code).toBe(0);
    expect(readFileSync(file('mine.ts'), 'utf8')).toContain('export const Jar');
  });
});

describe.runIf(TESTS_TOOLCHAINS)('the command', () => {
  it('has help and a version', async () => {
    const { rowplan } = workspace();
    expect(await rowplan(['--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/generate[^]*check[^]*compile[^]*explain/),
    });
    expect(await rowplan(['--version'])).toMatchObject({ code: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) });
    expect((await rowplan([])).code).toBe(2);
  });

  it('fails in one line with a remedy, no password and no new file', async () => {
    const { file, write, rowplan } = workspace();
    // A server of our own that hangs up.
    const server = createServer((socket) => socket.destroy());
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    const host = `127.0.0.1:${server.address().port}`;
    write('text.db', 'This is no database, though it is long enough to be taken for the header of one.');
    write('empty.ts', 'export const x = 1;');
    const generate = (db) => ['generate', '--out', 'out.ts', '--db', db];
    for (const [args, remedy] of [
      [generate('typo.db'), /no SQLite file at typo\.db\. Check the path/],
      [generate('text.db'), /Check that it is an SQLite database/],
      [generate(`postgres://me:hunter2@${host}/db`), /server is running/],
      [generate(`mysql://me:hunter2@${host}/db`), /server is running/],
      [generate(`postgres://me:hunter2#@${host}/db`), /percent-encode/],
      [generate(`postgre://me:hunter2@${host}/db`), /Give a postgres:\/\//],
      [generate(`me:hunter2@${host}/db`), /Check the path/],
      [generate('host=localhost password=hunter2'), /Check the path/],
      [['generate', '--out', 'out.ts', `--database=mysql://me:hunter2@${host}`], /unknown option/],
      [['generate', '--out', 'out.ts'], /set DATABASE_URL/],
      [['check', 'missing.ts'], /no module at missing\.ts/],
      [['check', 'empty.ts'], /exports no entity/],
      [['explain', 'text.db'], /Cannot load/],
    ]) {
      const { code, stdout, stderr } = await rowplan(args);
      expect([code, stdout, stderr], args.join(' ')).toEqual([2, '', expect.stringMatching(/^error: .*\n$/)]);
      expect(stderr).toMatch(remedy);
      expect(stderr).not.toContain('hunter2');
    }
    server.close();
    expect(['typo.db', 'out.ts'].filter((name) => existsSync(file(name)))).toEqual([]);
  });
});
