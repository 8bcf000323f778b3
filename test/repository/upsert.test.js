import { sql } from 'kysely';
import { col, constraintOf, entity } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { beforeEach, describe, expect, it } from 'vitest';
import { DIALECTS, STANDARD_DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';
import { createPress, pluck, Story, Topic } from '../support/press.js';

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('upsert on $name', ({ form, dbOf, stock }) => {
  const t = useDatabase(form, undefined, { poolSize: 6 });
  let db, stories, topics;
  beforeEach(async () => {
    await createPress(t);
    db = dbOf(t);
    [stories, topics] = [Story, Topic].map((each) => repository(db, each));
  });

  it('inserts or updates by the key, and gives the entities in order', async () => {
    const stored = await topics.upsert([
      { name: 'new' },
      { id: 2, name: 'bread' },
      { id: 40, name: 'rain', weight: 4 },
      { id: 1, name: 'sea' },
    ]);
    expect(stored).toEqual([
      { id: expect.any(Number), name: 'new', weight: 1 },
      { id: 2, name: 'bread', weight: 2 },
      { id: 40, name: 'rain', weight: 4 },
      { id: 1, name: 'sea', weight: 5 },
    ]);
    expect(await topics.find()).toEqual(stored.toSorted((a, b) => a.id - b.id));
    expect(await topics.upsert([])).toEqual([]);
  });

  it('matches by other unique properties, and keeps the key that a row has', async () => {
    expect(await topics.upsert({ id: 77, name: 'food', weight: 3 }, { on: ['name'] })).toEqual({
      id: 2,
      name: 'food',
      weight: 3,
    });
    expect(pluck(await topics.upsert([{ name: 'food' }, { name: 'sea' }], { on: ['name'] }), 'id')).toEqual([2, 1]);
  });

  it('changes only what "update" lists or gives', async () => {
    const rows = (slug) => [
      { slug: 'kelp', words: 1, fee: '9' },
      { slug, words: 2, fee: '8' },
    ];
    const upserted = async (slug, update) =>
      (await stories.upsert(rows(slug), { on: ['slug'], update })).map(({ words, fee }) => [words, fee]);
    expect(await upserted('a', [])).toEqual([
      [300, '0.20'],
      [2, '8.00'],
    ]);
    expect(await upserted('b', ['fee'])).toEqual([
      [300, '9.00'],
      [2, '8.00'],
    ]);
    expect(await upserted('c', { words: op.increment(5), fee: null })).toEqual([
      [305, null],
      [2, '8.00'],
    ]);
  });

  it('leaves the cells of rows that are written back', async () => {
    const cells = async () =>
      (
        await sql
          .raw(
            `select cast(filed as ${t.pick({ mysql: 'char', standard: 'varchar(40)', others: 'text' })}) as f from story order by id`,
          )
          .execute(db)
      ).rows;
    const [all, before] = [await stories.find(), await cells()];
    expect(await stories.upsert(all)).toEqual(all);
    const changed = all.map((story) => ({ ...story, version: 2 }));
    expect(await stories.upsert(changed)).toEqual(changed);
    expect(await cells()).toEqual(before);
  });

  it('fails as an insert would on a duplicate in another unique key, and stores nothing', async () => {
    const before = await topics.find();
    for (const clash of [
      { id: 9, name: 'sea', weight: 0 },
      { id: 2, name: 'sea' },
    ]) {
      const error = await topics.upsert([{ id: 8, name: 'fine', weight: 0 }, clash]).catch((thrown) => thrown);
      expect(constraintOf(error)?.kind, error.message).toBe('unique');
      expect(await topics.find()).toEqual(before);
    }
  });

  it('finds a row however its key is spelt', async () => {
    const id = '0a1b2c3d-0000-4000-8000-00000000000f';
    await t.run(
      'create table badge (id varchar(36) not null, site integer not null, n integer not null, primary key (id, site))',
      `insert into badge values ('${id.replaceAll('-', '').toUpperCase()}', 1, 0), ('${id.replace('f', 'a')}', 1, 0), ('${id.replace('f', 'b')}', 2, 0)`,
    );
    const badges = repository(db, entity('badge', { id: col.uuid().key(), site: col.int().key(), n: col.int() }));
    const rows = [
      { id, site: 1, n: 1 },
      { id: id.replace('f', 'a'), site: 1, n: 2 },
      { id: id.replace('f', 'b'), site: 1, n: 3 },
    ];
    expect(await badges.upsert(rows)).toEqual(rows);
    expect(await badges.count()).toBe(4);
  });

  it('loses nothing when writers race for rows that are missing', async () => {
    const bump = (name) => topics.upsert({ name, weight: 1 }, { on: ['name'], update: { weight: op.increment(1) } });
    const names = ['a', 'b', 'c', 'd', 'e'];
    await Promise.all(names.flatMap((name) => Array.from({ length: 12 }, () => bump(name))));
    expect(pluck(await topics.find({ where: { name: op.in(names) } }), 'weight')).toEqual([12, 12, 12, 12, 12]);
  });

  it('takes thousands of rows of which some are there', async () => {
    // Those that go row by row are slow. A short run gives them fewer, which still fill two batches.
    const count = IS_FULL || !(form.standard || form.product === 'mysql') ? 3000 : 1100;
    await t.run(
      `insert into topic select i * 2 + 10, ${t.pick({ mysql: `concat('n', i * 2 + 10)`, derby: `'n' || trim(cast(i * 2 + 10 as char(9)))`, others: `'n' || (i * 2 + 10)` })}, i % 2 from ${t.numbers(count / 2)}`,
    );
    const rows = Array.from({ length: count }, (_, index) => ({ id: index + 10, name: `n${index + 10}`, weight: 1 }));
    t.statements.length = 0;
    expect(await topics.upsert(rows)).toEqual(rows);
    if (form.server && form.product !== 'mysql') expect(t.statements.length).toBeLessThan(40);
    expect(await topics.count({ where: { weight: 1 } })).toBe(count);
  });

  it.runIf(form.product === 'mysql' && !stock)('inserts 100 missing rows in a few statements', async () => {
    t.statements.length = 0;
    await topics.upsert(Array.from({ length: 100 }, (_, index) => ({ id: index + 10, name: `n${index}`, weight: 1 })));
    expect(t.statements.length).toBeLessThan(40);
  });

  it('updates a row that is there, though the values given could not have inserted it', async () => {
    expect(await stories.upsert({ id: 1, words: 7 })).toMatchObject({ slug: 'tides', words: 7 });
  });

  it('refuses what it could not match', async () => {
    const refuses = (rows, options, message) =>
      expectRejection(() => stories.upsert(rows, options), 'ARGUMENT_INVALID', message);
    await refuses({ slug: 'x', words: 100 }, { on: ['words'] }, /needs a unique index.*"words"/);
    await refuses({ slug: 'x', words: 100 }, { on: ['slug', 'words'] }, /needs a unique index/);
    await refuses([{ slug: 'x' }, { slug: 'x' }], { on: ['slug'] }, /two rows.*same slug/);
    await refuses({ words: 1 }, { on: ['slug'] }, /needs a value/);
    await refuses({ slug: 'x' }, { on: ['slog'] }, /Did you mean "slug"/);
    await refuses({ slug: 'x' }, { on: [] }, /names no property/);
    await refuses({ slug: 'x' }, { on: 'slug' }, /must be a list/);
    await refuses({ slug: 'x' }, { on: ['slug'], update: ['id'] }, /cannot change the key/);
    await refuses({ slug: 'x' }, { onConflict: ['slug'] }, /Unknown option/);
    expect(await stories.count()).toBe(5);
  });
});
