import { col, constraintOf, entity, plan } from 'rowplan';
import { d1 } from 'rowplan/d1';
import { op, repository } from 'rowplan/kysely';
import { checkMappings } from 'rowplan/schema';
import { beforeEach, describe, expect, it } from 'vitest';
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

  it("does not leave half of an update beside half of another writer's, and keeps each cell's spelling", async () => {
    await t.run(`insert into jar values (1, 'a', 1, '2031-03-01T11:00:00.000001+01:00')`);
    const jars = racedBy(`update jar set name = 'b', size = 5, at = null`, Jar);
    await jars.update(1, { ...(await jars.findById(1)), size: 2 });
    expect(await cells('select * from jar')).toEqual([[1, 'a', 2, '2031-03-01T11:00:00.000001+01:00']]);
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

  it('has its mappings checked', async () => {
    const Stale = entity('jar', { id: col.int().key(), gone: col.text() });
    expect(await checkMappings(t.adapter, [Jar, Stale])).toContainEqual(
      expect.objectContaining({ message: expect.stringContaining('gone') }),
    );
  });
});
