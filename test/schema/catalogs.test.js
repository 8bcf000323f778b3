import { belongsTo, col, entity, hasMany } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { checkMappings, readSchema } from 'rowplan/schema';
import { describe, expect, it } from 'vitest';
import { generateMappings } from '../../dist/schema/generate-mappings.js';
import { readDatabase } from '../../dist/schema/read-schema.js';
import { DRIVERS, ENGINES, MYSQL_FORMS, only, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';

const id = col.int().key();

const tableOf = async (t, wanted) => (await readSchema(t.adapter)).tables.find(({ name }) => name === wanted);
const problemsOf = async (t, ...entities) =>
  (await checkMappings(t.adapter, entities)).map(({ severity, code, path }) => `${severity} ${code} ${path}`.trim());

async function generated({ adapter }) {
  const database = await readDatabase(adapter, []);
  return generateMappings(adapter, database, { schemas: database.searchPath.slice(0, 1), style: 'entities' });
}

// PGlite takes seconds to start.
describe.each(IS_FULL ? ENGINES.filter(({ engine }) => engine === 'postgres') : only('PostgreSQL'))(
  'the catalog of $name',
  (form) => {
    const t = useDatabase(form);
    const isBefore18 = async () => parseInt((await readSchema(t.adapter)).version) < 18;

    it('takes only a valid, whole, plain unique index for a key', async () => {
      await t.run(
        'create table seat (a int not null, b int not null, c int not null, d int not null, e int not null, f int not null, span int4range)',
        'create unique index on seat (a) include (b)',
        'create unique index on seat (b) where a > 0',
        'create unique index on seat (c, (a + 1))',
        'alter table seat add unique nulls not distinct (d) deferrable, add exclude using gist (span with &&)',
        'insert into seat values (1, 1, 1, 1, 1, 1), (2, 2, 2, 2, 1, 1)',
      );
      await expect(t.run('create unique index concurrently on seat (e)')).rejects.toMatchObject({ code: '23505' });
      const columns = Object.fromEntries([...'abcdef'].map((name) => [name, col.int()]));
      const keyedBy = [...'abcde'].map((name) => entity(name, { ...columns, [name]: id }, { table: 'seat' }));
      expect((await checkMappings(t.adapter, keyedBy)).map((each) => `${each.entity} ${each.code}`)).toEqual([
        'b KEY_MISMATCH',
        'c KEY_MISMATCH',
        'e KEY_MISMATCH',
      ]);
    });

    it("does not hold a table's key for the tables that inherit from it, as it does for partitions", async () => {
      await t.run(
        'create table city (id int primary key)',
        'create table capital () inherits (city)',
        'create table reading (id int primary key) partition by range (id)',
        'create table reading_1 partition of reading for values from (0) to (9)',
      );
      expect(await problemsOf(t, entity('city', { id }))).toEqual(['warning KEY_MISMATCH']);
      expect(await problemsOf(t, entity('reading', { id }))).toEqual([]);
      expect((await generated(t)).warnings).toEqual(
        expect.arrayContaining([
          expect.stringMatching(/^"city" shows the rows of the tables that inherit/),
          expect.stringMatching(/^"reading_1" is left out: it is a partition/),
        ]),
      );
      await t.run('drop table capital');
      expect(await problemsOf(t, entity('city', { id }))).toEqual([]);
    });

    it('takes a column for nullable if it is so in a table that inherits it', async () => {
      const isOld = await isBefore18();
      await t.run(
        `create table tool (name text not null ${isOld ? '' : 'no inherit'}, size int not null)`,
        'create table saw () inherits (tool)',
        'create table fretsaw () inherits (saw)',
        'alter table fretsaw alter name drop not null',
      );
      expect((await tableOf(t, 'tool')).columns.map(({ nullable }) => nullable)).toEqual([true, false]);
    });

    it("gives a foreign key its key's narrower type only if every row obeys it", async () => {
      const unchecked = (await isBefore18()) ? 'not valid' : 'not enforced';
      await t.run(
        'create table maker (id int primary key)',
        'create table part (id int primary key, sure bigint references maker, unsure bigint)',
        'insert into part values (1, null, 9007199254740993)',
        `alter table part add foreign key (unsure) references maker ${unchecked}`,
      );
      expect((await tableOf(t, 'part')).foreignKeys.map(({ validated }) => validated)).toEqual([undefined, false]);
      expect((await generated(t)).source).toMatch(/ sure: col\.int\(\).*\n {2}unsure: col\.bigint\(\)/);
    });

    it('takes a column for nullable while its NOT NULL is not valid', async ({ skip }) => {
      if (await isBefore18()) skip();
      await t.run(
        'create table memo (id int primary key, body text)',
        'insert into memo values (1, null)',
        'alter table memo add constraint has_body not null body not valid',
      );
      const Memo = entity('memo', { id, body: col.text() });
      expect(await problemsOf(t, Memo)).toEqual(['error NULLABILITY body']);
      await t.run(`update memo set body = ''`, 'alter table memo validate constraint has_body');
      expect(await problemsOf(t, Memo)).toEqual([]);
    });

    it('makes no relation of a foreign key with a period', async ({ skip }) => {
      if (await isBefore18()) skip();
      await t.run(
        'create table lease (plot int4range, during daterange, primary key (plot, during without overlaps))',
        `create table harvest (id int primary key, plot int4range not null, during daterange not null,
          foreign key (plot, period during) references lease (plot, period during))`,
      );
      expect((await tableOf(t, 'harvest')).foreignKeys).toMatchObject([{ period: true }]);
      const { source, warnings } = await generated(t);
      expect(source).not.toMatch(/\((Lease|Harvest),/);
      expect(warnings).toContainEqual(expect.stringMatching(/"harvest" to "lease" has no relation: .* period/));
      const Lease = entity('lease', { plot: col.text().key(), during: col.text().key() });
      const lease = () => belongsTo(Lease, { foreignKey: ['plot', 'during'] });
      expect(await problemsOf(t, entity('harvest', { id, plot: col.text(), during: col.text(), lease }))).toContain(
        'error RELATION_MISMATCH lease',
      );
    });
  },
);

describe.each(MYSQL_FORMS)('the catalog of $name', (form) => {
  const t = useDatabase(form);

  it('names a view that cannot be read, and reads the others', async () => {
    await t.run(
      'create table gone (id integer)',
      'create view stale as select id from gone',
      'create view sound as select 1 as id',
      'drop table gone',
    );
    expect(await generated(t)).toMatchObject({
      entities: ['Sound'],
      warnings: [expect.stringMatching(/^"stale" is left out: it uses a table/)],
    });
    expect(await problemsOf(t, entity('stale', { id }))).toEqual(['error TABLE_MISSING']);
  });

  it('finds the key of an upsert in a temporary table', async () => {
    await t.kysely.connection().execute(async (db) => {
      await db.schema
        .createTable('brief')
        .temporary()
        .addColumn('id', 'integer', (c) => c.primaryKey())
        .execute();
      expect(await repository(db, entity('brief', { id })).upsert({ id: 1 })).toEqual({ id: 1 });
    });
  });

  it.runIf(form.product === 'mariadb')("leaves the end of a row's version out of its keys", async () => {
    await t.run(
      `create table rate (id integer primary key, code integer not null unique, cents integer not null,
        since timestamp(6) generated always as row start, until timestamp(6) generated always as row end,
        period for system_time (since, until)) with system versioning`,
      'insert into rate (id, code, cents) values (1, 7, 10)',
      'update rate set cents = 20',
    );
    expect(await tableOf(t, 'rate')).toMatchObject({ primaryKey: ['id'], indexes: [{ columns: ['code'] }] });
    const Rate = entity('rate', { id, code: col.int(), cents: col.int() });
    expect(await problemsOf(t, Rate)).toEqual([]);
    const rates = repository(t.kysely, Rate);
    await rates.upsert({ id: 1, code: 7, cents: 30 }, { on: ['code'], update: ['cents'] });
    expect(await rates.find()).toEqual([{ id: 1, code: 7, cents: 30 }]);
  });

  it.runIf(form.product === 'mariadb')('keeps the period in a key that is WITHOUT OVERLAPS', async () => {
    await t.run(
      'create table stay (id integer, since date, until date, period for p (since, until), primary key (id, p without overlaps))',
    );
    expect(await problemsOf(t, entity('stay', { id, since: col.date(), until: col.date() }))).toEqual([
      'error KEY_MISMATCH',
    ]);
  });
});

describe.each((IS_FULL ? DRIVERS : ENGINES).filter(({ engine }) => engine === 'sqlite'))(
  'the catalog of $name',
  (form) => {
    const t = useDatabase(form, undefined, { manyStatements: true });

    it('reads each view that it can, whichever others it cannot, and names those', async () => {
      const names = ['a', 'b', 'c', 'd'];
      await t.run(
        ...names.flatMap((name) => [
          `create view stale_${name} as select id from gone`,
          `create view sound_${name} as select 1 as id`,
        ]),
        'create table astray (id integer primary key references stale_a (id))',
      );
      expect((await readSchema(t.adapter)).tables.map(({ name, columns }) => [name, columns.length])).toEqual([
        ['astray', 1],
        ...names.map((name) => [`sound_${name}`, 1]),
      ]);
      expect((await generated(t)).warnings.filter((text) => text.includes('left out'))).toEqual(
        names.map((name) => expect.stringMatching(`^"stale_${name}" is left out: .*no such table`)),
      );
      expect(await checkMappings(t.adapter, [entity('stale_a', { id })])).toMatchObject([
        { severity: 'error', code: 'TABLE_MISSING', message: expect.stringContaining('no such table') },
      ]);
    });

    it.skipIf(form.name === 'sql.js')('maps a virtual table, and names the tables that hold its data', async () => {
      await t.run('create virtual table words using fts5(body)');
      const { entities, warnings } = await generated(t);
      expect(entities.filter((name) => name.startsWith('Words'))).toEqual(['Words']);
      expect(warnings).toContain('"words_data" is left out: it holds the data of a virtual table.');
    });

    it('knows that a primary key may take NULL, and objects once it holds one', async () => {
      await t.run(
        'create table tag (name text primary key)',
        'create table firm (name text primary key) without rowid',
      );
      const tables = await Promise.all(['tag', 'firm', 'astray'].map((name) => tableOf(t, name)));
      expect(tables.map(({ columns }) => columns[0].nullable)).toEqual([true, false, false]);
      const Tag = entity('tag', { name: col.text().key() });
      expect(await problemsOf(t, Tag)).toEqual([]);
      await t.run('insert into tag values (null)');
      expect(await problemsOf(t, Tag)).toEqual(['error NULLABILITY name']);
      expect((await generated(t)).warnings).toContainEqual(expect.stringMatching(/^"tag"\."name" .* holds NULL/));
      await expectRejection(() => repository(t.kysely, Tag).find(), 'VALUE_NULL');
    });

    it('gives back the inserted row of a table that has a column named as the rowid', async () => {
      await t.run('create table echo (_rowid_ integer, n integer)', 'insert into echo values (2, 1)');
      const echoes = repository(t.kysely, entity('echo', { n: col.int() }));
      expect(await echoes.insert({ n: 2 })).toEqual({ n: 2 });
    });

    it("finds each parent's first rows by a primary key of several columns", async () => {
      await t.run(
        'create table rack (id integer primary key)',
        'insert into rack values (1)',
        'create table slot (a text, b integer, rack integer, score real, primary key (a, b)) without rowid',
        'create index slot_rack on slot (rack, score)',
      );
      const Slot = entity('slot', { a: col.text().key(), b: id, rack: col.int(), score: col.float() });
      const Rack = entity('rack', { id, slots: () => hasMany(Slot, { foreignKey: 'rack' }) });
      const [, { plan }] = await repository(t.kysely, Rack).analyze({
        with: { slots: { orderBy: { score: 'asc' }, limit: 2 } },
      });
      expect(plan).toContain('USING PRIMARY KEY (a=? AND b=?)');
    });

    it.each([
      ['takes NULL', 'lax', '(code text primary key, _rowid_ text, id integer, box integer, score real)', 'null, null'],
      [
        "has another collation than its column's",
        'cased',
        '(code text collate nocase, id integer, box integer, score real, primary key (code collate binary)) without rowid',
        `'a', 'A'`,
      ],
    ])('gives the first rows of a table whose primary key %s', async (_, table, definition, codes) => {
      const [first, second] = codes.split(', ');
      await t.run(
        `create table ${table} ${definition}`,
        `create index ${table}_score on ${table} (score)`,
        `create index ${table}_box on ${table} (box, score)`,
        `insert into ${table} (code, id, box, score) values (${first}, 1, 1, 1), (${second}, 2, 1, 2), ('z', 3, 1, 3)`,
        `create table ${table}_boxes (id integer primary key)`,
        `insert into ${table}_boxes values (1)`,
      );
      const Item = entity(table, { id, box: col.int(), score: col.float().nullable() });
      const Box = entity(`${table}_boxes`, { id, items: () => hasMany(Item, { foreignKey: 'box' }) });
      const options = { orderBy: { score: 'asc' }, limit: 2 };
      const [{ items }] = await repository(t.kysely, Box).find({ with: { items: options } });
      const roots = await repository(t.kysely, Item).find(options);
      expect([roots, items].map((rows) => rows.map((row) => row.id))).toEqual([
        [1, 2],
        [1, 2],
      ]);
    });
  },
);
