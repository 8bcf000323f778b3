import { existsSync, readFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import { Kysely, sql } from 'kysely';
import { jdbc } from 'rowplan/jdbc';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { describe, expect, it, onTestFinished } from 'vitest';
import { addressOf, workspace } from '../support/cli.js';
import { only, pgPool, standardOnly, useDatabase } from '../support/engines.js';
import { expectError } from '../support/expect.js';
import { IS_FULL, TESTS_CORE } from '../support/extent.js';
import { JARS, startJava } from '../support/standard-engines.js';
import { Sale, Shop, TABLES } from './formats/catalog-entities.js';

const IMPORTS = "import { belongsTo, col, entity, manyToMany, plan } from 'rowplan';";

/** A folder with a module of mappings, and the command to run on it. */
function project(source) {
  const tools = workspace();
  tools.write('entities.js', `${IMPORTS}\n${source}`);
  const text = () => readFileSync(tools.file('catalog.json'), 'utf8');
  const run = (db, ...flags) =>
    tools.rowplan(['catalog', '--db', db, '--out', 'catalog.json', 'entities.js', ...flags]);
  return {
    ...tools,
    text,
    run,
    /** Writes the file, and gives its tables. */
    async record(db, ...flags) {
      expect(await run(db, ...flags)).toMatchObject({ code: 0, stderr: '' });
      return JSON.parse(text()).tables;
    },
    /** What `--check` finds. */
    async drift(db, ...flags) {
      const { code, stdout, stderr } = await run(db, '--check', '--json', ...flags);
      expect(stderr).toBe('');
      const { ok, differences } = JSON.parse(stdout);
      expect([code, ok]).toEqual(differences.length === 0 ? [0, true] : [1, false]);
      return differences;
    },
    /** Makes an SQLite file, and gives its path. */
    database(name, ...statements) {
      const client = new Database(tools.file(name));
      client.exec(statements.join(';'));
      client.close();
      return name;
    },
  };
}

const columnOf = (tables, table, column) =>
  tables.find(({ name }) => name === table).facts.columns.find(({ name }) => name === column);

const UUID = '7c9e6679-7425-40de-944b-e07fc1f90ae7';
const MIXED_UUID = '5B1d3a52-91C4-4f6e-8a7b-2c9d8e7f6a5b';
const BARE_UUID = 'D94F3F01A2C74E5B8B6A91C3E7D25F48';

// Only the plan is exported. Every table is one that it leads to.
const LIBRARY = `
  const Base = entity('Base', { id: col.int().key() });
  const Tag = entity('tag', { id: col.uuid().key() });
  const Item = entity('item', {
    token: col.uuid(), seen: col.timestamp(), day: col.date().nullable(), lent: col.boolean(), tagId: col.text('tag_id').nullable(),
    tag: () => belongsTo(Tag, { foreignKey: 'tagId' }),
    tags: () => manyToMany(Tag, { through: 'item_tag', from: 'item_id', to: 'tag_id' }),
  }, { extends: Base, subtypes: () => [Book] });
  const Book = entity('Book', { due: col.time() }, { extends: Item, table: 'book', keyColumns: 'item_id' });
  export const items = plan(Item);
  export { Base };`;

describe.each(only('SQLite', 'PostgreSQL', 'MySQL', 'MariaDB'))('the catalog of $name', (form) => {
  const t = useDatabase(form, ({ run, numbers }) =>
    run(
      'create table tag (id varchar(40) primary key)',
      `create table item (id integer primary key, token varchar(40) not null, seen varchar(40) not null, day varchar(40),
         lent varchar(20) not null, tag_id varchar(40), note varchar(40) default 'classified')`,
      'create index by_seen on item (seen)',
      'create table book (item_id integer primary key, due varchar(20) not null)',
      'create table item_tag (item_id integer not null, tag_id varchar(40) not null)',
      'create table unmapped (id integer)',
      `insert into item (id, token, seen, lent) select i, '${UUID}', '1987-06-15T17:23:49.291+05:45', 'true' from ${numbers(6000)}`,
      `insert into item (id, token, seen, day, lent, tag_id)
         values (6000, '${MIXED_UUID}', '1987-06-15 17:23 classified', '1987-06-15 classified', 'classified', '${BARE_UUID}')`,
      `insert into tag values ('${BARE_UUID}')`,
      `insert into item_tag values (1, '${BARE_UUID}')`,
      `insert into book values (1, '17:23:49.291856')`,
    ),
  );

  it.runIf(IS_FULL || form.engine !== 'mysql')(
    'settles spellings by every row, holds no cell, and is checked against later databases',
    async () => {
      const { file, text, record, drift } = project(LIBRARY);
      const db = () => addressOf(t, file('db.sqlite'));
      const tables = await record(await db());
      expect(JSON.parse(text())).toMatchObject({ version: 1, engine: t.engine, product: form.name });
      expect(tables.map(({ schema, name }) => [schema, name])).toEqual(
        ['book', 'item', 'item_tag', 'tag'].map((name) => [undefined, name]),
      );
      const samples = tables.flatMap(({ name: table, facts }) =>
        facts.columns.filter((column) => column.samples).map(({ name, samples }) => [`${table}.${name}`, samples]),
      );
      const bare = { uuid: { spelling: 'F'.repeat(32) } };
      expect(Object.fromEntries(samples)).toEqual({
        'book.due': { time: { spelling: '00:00:00.000000' } },
        'item.day': { date: { unreadable: true } },
        'item.lent': { boolean: { spelling: 'true', unreadable: true } },
        'item.seen': { timestamp: { spelling: '2000-01-01T00:00:00.000+00:00', unreadable: true } },
        'item.tag_id': bare,
        'item.token': { uuid: { spelling: 'ffffffff-ffff-ffff-ffff-ffffffffffff', mixed: true } },
        'item_tag.tag_id': bare,
        'tag.id': bare,
      });
      expect(text()).not.toMatch(/classified|1987|06-15|17:23|\.291|05:45|7c9e6679|5b1d3a52|d94f3f01/i);

      await t.run('delete from item', 'delete from book', 'delete from item_tag');
      expect(await drift(await db())).toEqual([]);

      const before = text();
      await t.run(
        'alter table book add pages integer',
        'alter table item drop column note',
        'create unique index one_each on item_tag (item_id, tag_id)',
        `update tag set id = '${UUID}'`,
      );
      expect(await drift(await db())).toEqual([
        'The column "pages" of the table "book" is not in the file.',
        'The column "note" of the table "item" is not in the database.',
        'The index on ("item_id", "tag_id") of the table "item_tag" is not in the file.',
        expect.stringMatching(
          /^The column "id" of the table "tag" differs: samples is .*FFFF.* in the file, and .*ffff-/,
        ),
      ]);
      expect(text()).toBe(before);

      await t.run('drop table item_tag');
      expect(await drift(await db())).toEqual([expect.stringContaining('The database has no table "item_tag".')]);
    },
  );

  it.runIf(form.name === 'MariaDB')('is not taken for that of MySQL', async () => {
    const { write, drift } = project(LIBRARY);
    const header = { format: 'rowplan catalog', version: 1, engine: 'mysql', product: 'MySQL', tables: [] };
    write('catalog.json', JSON.stringify(header));
    expect(await drift(t.url)).toEqual(['The catalog is for MySQL, and the database is MariaDB.']);
  });

  it.runIf(form.name === 'PostgreSQL')('records a table under each schema, with a system column', async () => {
    await t.run(
      'create schema north',
      'create schema south',
      'create table north.visit (id integer primary key, token uuid)',
      'create table south.visit (id integer primary key, token text)',
    );
    const visit = (more) =>
      `export const Visit = entity('visit', { id: col.int().key(), token: col.uuid(), ${more} });`;
    const { record } = project(
      `${visit('xmin: col.text()')} export const Other = entity('public.unmapped', { id: col.int() });`,
    );
    const [tables, refused] = await Promise.all([
      record(t.url, '--schema', 'south', 'north'),
      project(visit('count: col.int()')).run(t.url, '--schema', 'north'),
    ]);
    expect(tables.map(({ schema, name }) => `${schema}.${name}`)).toEqual([
      'north.visit',
      'public.unmapped',
      'south.visit',
    ]);
    expect(columnOf([tables[0]], 'visit', 'token').samples).toBeUndefined();
    expect(columnOf([tables[2]], 'visit', 'token').samples).toEqual({ uuid: { empty: true } });
    expect(columnOf(tables, 'visit', 'xmin')).toEqual({ name: 'xmin', type: '' });
    expect(refused).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('"north"."visit" has no column "count"'),
    });
  });
});

// The command treats the engines of JDBC alike, and starts a JVM for each.
describe.each(IS_FULL ? standardOnly('H2', 'Firebird') : standardOnly('Firebird'))('the catalog of $name', (form) => {
  const STATEMENTS = [
    'create table visit (id integer not null primary key, token varchar(40), seen timestamp)',
    `insert into visit values (1, '${BARE_UUID}', null)`,
  ];
  const t = useDatabase(form, ({ run }) => run(...STATEMENTS));

  it('has names as a mapping writes them', async () => {
    const { file, record } = project(
      `export const Visit = entity('visit', { id: col.int().key(), token: col.uuid('TOKEN'), seen: col.timestamp() });`,
    );
    const url = t.url ?? `jdbc:h2:${file('db')}`;
    if (!t.url) {
      const connection = await startJava().importClass('java.sql.DriverManager').getConnection(url);
      const db = new Kysely({ dialect: kyselyDialect(jdbc(connection)) });
      for (const text of STATEMENTS) await sql.raw(text).execute(db);
      await db.destroy();
    }
    const [{ name, facts }] = await record(url, ...(t.url ? [] : ['--classpath', JARS[t.engine]]));
    expect([name, facts.columns.map((column) => [column.name, column.samples])]).toEqual([
      'visit',
      [
        ['id', undefined],
        ['seen', undefined],
        ['token', { uuid: { spelling: 'F'.repeat(32) } }],
      ],
    ]);
  });
});

describe.runIf(TESTS_CORE)('rowplan catalog', () => {
  const NOTE = `export const Note = entity('note', {
    id: col.int('ROWID').key(), token: col.uuid('Token'), seen: col.timestamp(), done: col.boolean(), due: col.time(),
    made: col.timestamp({ unit: 'seconds' }),
  });`;
  const COLUMNS = ['token text', 'seen text', 'done boolean', 'due text', 'made integer'];
  const TABLE = `create table note (${COLUMNS})`;

  it('writes the same bytes in whatever order things were created, with a line for each column and index', async () => {
    const others = Array.from({ length: 25 }, (_, index) => `t${index}`);
    const mappings = (names) =>
      `${NOTE} export const others = [${names.map((name) => `entity('${name}', { id: col.int() })`)}];`;
    const tables = others.map((name) => `create table ${name} (id integer)`);
    const [one, two] = [project(mappings(others)), project(mappings(others.toReversed()))];
    const [recorded] = await Promise.all([
      one.record(one.database('a', TABLE, ...tables, 'create index a on note (seen)', 'create index b on note (due)')),
      two.record(
        two.database(
          'b',
          ...tables.toReversed(),
          `create table note (${COLUMNS.toReversed()})`,
          'create index a on note (due)',
          'create index b on note (seen)',
        ),
      ),
    ]);
    expect(two.text()).toBe(one.text());
    expect(recorded).toHaveLength(26);
    expect(one.text()).toMatch(/^ +\{ "name": "ROWID", "type": "" \},$/m);
    expect(one.text().match(/^ +\{ "parts": .*\},?$/gm)).toHaveLength(2);
  });

  it.runIf(IS_FULL)(
    "takes rowplan's own spellings for no change from an empty column, and keeps a spelling when the rows are gone",
    async () => {
      const { database, record, drift, text, write } = project(NOTE);
      const empty = database('empty', TABLE);
      const own = database(
        'own',
        TABLE,
        `insert into note values ('${UUID}', '2031-03-01 17:20:31.291', 1, '17:20:31.5', 1613052881),
         ('${UUID}', '2031-03-01 17:20:31', 0, '17:20:31', 1613052882)`,
      );
      const other = database(
        'other',
        TABLE,
        `insert into note values ('${BARE_UUID}', '2031-03-01 17:20:31.291856', 't', '17:20', 1613052881)`,
      );
      await record(empty);
      // The comparison is by content.
      write('catalog.json', JSON.stringify(JSON.parse(text())));
      const [none, some] = await Promise.all([drift(own), drift(other)]);
      expect(none).toEqual([]);
      expect(some.map((line) => /column "(\w+)"/.exec(line)[1])).toEqual(['done', 'due', 'seen', 'token']);

      const settled = await record(other);
      expect(columnOf(settled, 'note', 'done').samples).toEqual({ boolean: { spelling: 't' } });
      expect(await record(empty)).toEqual(settled);
    },
  );

  it('names a missing table or column, and writes nothing', async () => {
    const { database, run, file } = project(NOTE);
    const [table, column] = await Promise.all([
      run(database('a', 'create table notes (id integer)')),
      run(database('b', TABLE.replace('seen', 'seem'))),
    ]);
    expect(table).toMatchObject({ code: 2, stderr: expect.stringContaining('has no table "note"') });
    expect(column).toMatchObject({ code: 2, stderr: expect.stringMatching(/no column "seen" .* Did you mean "seem"/) });
    expect(existsSync(file('catalog.json'))).toBe(false);
  });

  it('replaces a damaged catalog, and any other file only by force', async () => {
    const { database, run, record, drift, write, text } = project(NOTE);
    const db = database('db', TABLE);
    expect(await drift(db)).toEqual(['There is no such file.']);
    write('catalog.json', '{ "mine": true }');
    expect(await run(db)).toMatchObject({ code: 2, stderr: expect.stringContaining('--force') });
    expect(text()).toBe('{ "mine": true }');

    await record(db, '--force');
    const whole = text();
    write('catalog.json', whole.replace('"tables"', '<<<<<<< HEAD\n"tables"'));
    expect(await run(db, '--check')).toMatchObject({ code: 1, stdout: expect.stringContaining('is damaged') });
    expect(await run(db)).toMatchObject({ code: 0, stderr: expect.stringContaining('no spelling was kept') });
    expect(text()).toBe(whole);
  });
});

describe.runIf(TESTS_CORE)('a stored catalog of format 1', () => {
  const TEXT = readFileSync(new URL('formats/1.catalog.json', import.meta.url), 'utf8');

  function open(catalog) {
    const client = new Database(':memory:');
    onTestFinished(() => client.close());
    client.exec(TABLES.join(';'));
    return { client, db: new Kysely({ dialect: kyselyDialect(sqlite(client), { catalog }) }) };
  }

  function changed(change) {
    const file = JSON.parse(TEXT);
    change(file, file.tables[0].facts);
    return file;
  }

  it('serves a find, and spells a write when no row is left to follow', async () => {
    const { client, db } = open(JSON.parse(TEXT));
    const [shop] = await repository(db, Shop).find({ where: { open: true }, with: { sales: true } });
    expect(shop).toMatchObject({ name: 'Corner', sales: [{ at: new Date('2031-03-01T17:20:31.291Z'), twice: 10 }] });

    client.exec('delete from sale');
    await repository(db, Sale).insert({ shopId: shop.id, at: new Date(0), day: null, amount: 7 });
    expect(client.prepare('select shop_id, at, twice from sale').raw().all()).toEqual([
      ['0A1B2C3D4E5F60718293A4B5C6D7E8F9', '1970-01-01T00:00:00.000Z', 14],
    ]);
  });

  it('is taken with its keys in another order, and as the default export of a module', async () => {
    const reversed = (_, value) =>
      value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value;
    const module = await import(`data:text/javascript,export default ${encodeURIComponent(TEXT)}`);
    for (const catalog of [JSON.parse(TEXT, reversed), module])
      expect(await repository(open(catalog).db, Sale).count()).toBe(1);
  });

  it.each([
    ['a changed type', changed((_, { columns }) => (columns[0].type = 'text')), /"sale" .* checksum.*rowplan catalog/],
    ['a lost column', changed((_, { columns }) => columns.pop()), /"sale" .* checksum/],
    ['lost indexes', changed((_, facts) => delete facts.indexes), /"sale" .* checksum/],
    ['a renamed table', changed(({ tables }) => (tables[0].name = 'sales')), /"sales" .* checksum/],
    ['a lost checksum', changed(({ tables }) => delete tables[0].checksum), /"sale" .* checksum/],
    ['a table listed twice', changed(({ tables }) => tables.push(tables[0])), /twice/],
    ['null for a table', changed(({ tables }) => tables.push(null)), /damaged/],
    ['no list of tables', changed((file) => delete file.tables), /damaged/],
    ['a newer version', changed((file) => (file.version = 2)), /version 2.* Upgrade rowplan/],
    ['another kind of file', { name: 'package' }, /some other file/],
    ['text that was not parsed', TEXT, /JSON\.parse/],
  ])('is refused with %s', (_, catalog, message) => {
    expectError(() => open(catalog), 'ARGUMENT_INVALID', message);
  });

  it('is refused by another engine, even if its header is edited', () => {
    // A pool connects only when it is first used.
    const adapter = postgres(pgPool(undefined, 1));
    const edited = changed((file) => (file.engine = 'postgres'));
    expectError(() => kyselyDialect(adapter, { catalog: JSON.parse(TEXT) }), 'ARGUMENT_INVALID', /is for sqlite/);
    expectError(() => kyselyDialect(adapter, { catalog: edited }), 'ARGUMENT_INVALID', /checksum/);
  });
});
