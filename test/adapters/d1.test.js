import { col, constraintOf, entity, hasMany, plan } from 'rowplan';
import { d1 } from 'rowplan/d1';
import { op, repository } from 'rowplan/kysely';
import { checkMappings } from 'rowplan/schema';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { kyselyOn } from '../support/clients.js';
import { DRIVERS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';

const Jar = entity('jar', {
  id: col.int().key().generated(),
  name: col.text(),
  size: col.int(),
  at: col.timestamp().nullable(),
});
const Pet = entity('pet', { id: col.int().key().generated(), name: col.text() }, { subtypes: () => [Dog] });
const Dog = entity('Dog', { size: col.int() }, { extends: Pet, table: 'dog' });

const form = DRIVERS.find(({ name }) => name === 'D1');

describe.runIf(form)('D1', () => {
  const t = useDatabase(form, () =>
    t.run(
      'create table jar (id integer primary key, name text not null unique, size integer not null check (size < 100), at text)',
      'create table pet (id integer primary key, name text not null)',
      'create table dog (id integer primary key references pet (id), size integer not null check (size < 100))',
    ),
  );
  beforeEach(() => t.run('delete from jar', 'delete from dog', 'delete from pet'));
  const cells = (query) => t.client.prepare(query).raw();

  /** A repository before whose first write another writer runs a statement. */
  function racedBy(statement, source) {
    let hasRun = false;
    const intrude = async () => void (hasRun || ((hasRun = true), await t.run(statement)));
    const wrap = (sql, inner) => ({
      inner,
      bind: (...values) => wrap(sql, inner.bind(...values)),
      all: async () => (/^(insert|update)/.test(sql) && (await intrude()), inner.all()),
      raw: async (options) => (/^(insert|update)/.test(sql) && (await intrude()), inner.raw(options)),
    });
    const binding = {
      prepare: (sql) => wrap(sql, t.client.prepare(sql)),
      batch: async (statements) => (await intrude(), t.client.batch(statements.map(({ inner }) => inner))),
    };
    return repository(kyselyOn(d1(binding)), source);
  }

  it('inserts and upserts all rows or none, and logs each statement', async () => {
    const jars = repository(t.kysely, Jar);
    const rows = (...sizes) => sizes.map((size, n) => ({ name: `jar ${n}`, size }));
    expect(constraintOf(await jars.insert(rows(1, 2, 100)).catch((error) => error))).toMatchObject({ kind: 'check' });
    expect(await cells('select * from jar')).toEqual([]);
    t.statements.length = 0;
    expect((await jars.insert(rows(1, 2))).map(({ id, size }) => [id, size])).toEqual([
      [1, 1],
      [2, 2],
    ]);
    expect(t.statements.filter((sql) => sql.startsWith('insert'))).toHaveLength(2);
    await expect(jars.upsert(rows(5, 6, 100), { on: ['name'] })).rejects.toThrow(/CHECK/);
    expect(await cells('select size from jar')).toEqual([[1], [2]]);
    expect((await jars.upsert(rows(5, 2, 7), { on: ['name'] })).map(({ id, size }) => [id, size])).toEqual([
      [1, 5],
      [2, 2],
      [3, 7],
    ]);
  });

  it('writes the tables of a joined hierarchy as one, where none needs the answer of another', async () => {
    const dogs = repository(t.kysely, Dog);
    const stored = () => cells('select id, name, size from pet left join dog using (id)');
    await expectRejection(
      () =>
        dogs.insert([
          { id: 5, name: 'Rex', size: 1 },
          { name: 'Bo', size: 1 },
        ]),
      'UNSUPPORTED',
    );
    await expect(dogs.insert({ id: 1, name: 'Rex', size: 100 })).rejects.toThrow(/CHECK/);
    expect(await stored()).toEqual([]);
    await dogs.insert([1, 2].map((id) => ({ id, name: 'Rex', size: id })));
    await expect(dogs.update(1, { name: 'Bo', size: 100 })).rejects.toThrow(/CHECK/);
    await expectRejection(() => dogs.updateWhere({ size: 1 }, { name: 'Bo' }), 'UNSUPPORTED');
    expect(await dogs.update(2, { name: 'Bo', size: 3 })).toEqual({ id: 2, name: 'Bo', size: 3 });
    expect(await stored()).toEqual([
      [1, 'Rex', 1],
      [2, 'Bo', 3],
    ]);
    expect(await dogs.delete(1)).toBe(true);
    expect(await stored()).toEqual([[2, 'Bo', 3]]);
  });

  it('upserts a row that another writer has inserted since it was sought', async () => {
    const jars = racedBy(`insert into jar values (7, 'a', 1, null)`, Jar);
    expect(await jars.upsert({ name: 'a', size: 2 }, { on: ['name'] })).toMatchObject({ id: 7, size: 2 });
  });

  it.each([
    ['comes after it', [], '2031-03-01T10:00:00.000000+00:00'],
    [
      "keeps each cell's spelling where it has read the row",
      ['create trigger idle after update on jar begin select 1; end'],
      '2031-03-01T11:00:00.000001+01:00',
    ],
  ])("does not leave half of an update beside half of another writer's, and %s", async (_, triggers, at) => {
    await t.run(...triggers);
    onTestFinished(() => t.run('drop trigger if exists idle'));
    await t.run(`insert into jar values (1, 'a', 1, '2031-03-01T11:00:00.000001+01:00')`);
    const jars = racedBy(`update jar set name = 'b', size = 5, at = null`, Jar);
    await jars.update(1, { ...(await jars.findById(1)), size: 2 });
    expect(await cells('select * from jar')).toEqual([[1, 'a', 2, at]]);
  });

  it('lets only one of two writers have a version', async () => {
    await t.run(`insert into jar values (1, 'a', 1, null)`);
    expect(
      await racedBy('update jar set size = 2', Jar).updateWhere({ id: 1, size: 1 }, { size: op.increment(1) }),
    ).toBe(0);
    expect(await cells('select size from jar')).toEqual([[2]]);
  });

  it('gives each row without a key as its triggers left it', async () => {
    await t.run(
      'create table log (n integer)',
      'create trigger twice after insert on log begin update log set n = n * 2 where rowid = new.rowid; end',
    );
    const log = repository(t.kysely, entity('log', { n: col.int() }));
    expect(await Promise.all([log.insert([{ n: 1 }, { n: 2 }]), log.insert({ n: 3 })])).toEqual([
      [{ n: 2 }, { n: 4 }],
      { n: 6 },
    ]);
  });

  it('refuses ahead a decimal that would be rounded, a transaction, and over 100 parameters', async () => {
    await t.run('create table price (id integer primary key, v numeric)');
    const prices = repository(t.kysely, entity('price', { id: col.int().key(), v: col.decimal() }));
    await expectRejection(() => prices.insert({ id: 1, v: '0.1234567890123456789' }), 'VALUE_LOSSY');
    expect(await cells('select * from price')).toEqual([]);
    await expectRejection(() => t.kysely.transaction().execute(async () => {}), 'UNSUPPORTED');
    const ids = Array.from({ length: 101 }, (_, id) => id);
    const query = `select id from price where id in (${ids.map(() => '?')})`;
    await expectRejection(
      () => t.adapter.all(plan(entity('t', { id: col.int() })), query, ids),
      'LIMIT_EXCEEDED',
      /D1 takes 100/,
    );
    expect(await prices.find({ where: { id: op.in(ids) } })).toEqual([]);
  });

  it('reads a compound select of five terms, with the type and collation of each value', async () => {
    await t.run(
      'create table mixed (r real, i integer, s text collate nocase)',
      `insert into mixed values (0.5, 9007199254740993, 'a')`,
    );
    const raw = plan(entity('t', { v: col.custom({ decode: (cell) => cell, encode: (value) => value }) }));
    const values = async (query, parameters) => (await t.adapter.all(raw, query, parameters)).map(({ v }) => v);
    const terms = ['r as v', 'i', '1', '2.0', '?'].map((cell) => `select ${cell} from mixed`);
    expect(await values(`${terms.join(' union all ')} order by v desc limit ?`, [3n, 4])).toEqual([
      9007199254740993n,
      3,
      2,
      1,
    ]);
    const words = `select 'A' as v union select 'b' union select 'B' union values ('c') except select s from mixed`;
    expect(await values(words)).toEqual((await cells(words)).flat());
  });

  it('uses an index for a limit however many selects that takes', async () => {
    const flags = [...'abcdefghijkl'];
    await t.run(
      `create table flagged (id integer primary key, jar integer, ${flags.map((name) => `${name} integer default 1`)}, score real)`,
      `create index by_flags on flagged (${flags}, score)`,
      `create index by_jar on flagged (jar, ${flags}, score)`,
      `insert into flagged (id, jar, l, score) values (1, 1, 1, null), (2, 1, '1', 2), (3, 1, 0, 0), (4, 1, 1, 1)`,
      `insert into jar values (1, 'a', 1, null)`,
    );
    const each = (value) => Object.fromEntries(flags.map((name) => [name, value]));
    const Flagged = entity('flagged', {
      id: col.int().key(),
      jar: col.int(),
      ...each(col.boolean()),
      score: col.float().nullable(),
    });
    const Holder = entity('jar', { id: col.int().key(), items: () => hasMany(Flagged, { foreignKey: 'jar' }) });
    const options = { where: each(true), orderBy: { score: 'asc' }, limit: 3 };
    t.statements.length = 0;
    const roots = await repository(t.kysely, Flagged).find(options);
    const [{ items }] = await repository(t.kysely, Holder).find({ with: { items: options } });
    expect([roots, items].map((rows) => rows.map(({ id }) => id))).toEqual([
      [1, 4, 2],
      [1, 4, 2],
    ]);
    expect(t.statements.filter((sql) => sql.split('union all').length > flags.length)).toHaveLength(2);
  });

  it('sends a list of over 2 MB in parts, within one statement', async () => {
    // Long keys, of characters that take three bytes and of those that JSON gives a meaning.
    const tail = `"],[\\${'€'.repeat(4000)}`;
    await t.run(
      'create table crate (code text primary key, n integer not null)',
      'create table bottle (id integer primary key, code text not null, n integer not null)',
      `insert into crate select i || '${tail}', i from ${t.numbers(200)}`,
      'insert into bottle select n, code, n from crate',
    );
    let longest = 0;
    const watched = (inner) => ({
      all: () => inner.all(),
      raw: (options) => inner.raw(options),
      bind(...values) {
        longest = Math.max(longest, ...values.map((value) => Buffer.byteLength(String(value))));
        return inner.bind(...values);
      },
    });
    const db = kyselyOn(d1({ prepare: (sql) => watched(t.client.prepare(sql)), batch: (all) => t.client.batch(all) }));
    const Bottle = entity('bottle', { id: col.int().key(), code: col.text(), n: col.int() });
    const Crate = entity('crate', {
      code: col.text().key(),
      n: col.int().key(),
      bottles: () => hasMany(Bottle, { foreignKey: ['code', 'n'] }),
    });
    const crates = await repository(db, Crate).find({ with: { bottles: { strategy: 'select' } } });
    expect(crates.filter(({ n, bottles }) => bottles.length === 1 && bottles[0].id === n)).toHaveLength(200);
    const bottles = repository(db, Bottle);
    const codes = crates.slice(1).map(({ code }) => code);
    expect(await bottles.count({ where: { code: op.not(op.in(codes)) } })).toBe(1);
    expect(await bottles.deleteWhere({ code: op.in(codes) })).toBe(199);
    expect(longest).toBeGreaterThan(1_000_000);
    expect(longest).toBeLessThanOrEqual(2_000_000);
  });

  it('has its mappings checked', async () => {
    const Stale = entity('jar', { id: col.int().key(), gone: col.text() });
    expect(await checkMappings(t.adapter, [Jar, Stale])).toContainEqual(
      expect.objectContaining({ message: expect.stringContaining('gone') }),
    );
  });
});
