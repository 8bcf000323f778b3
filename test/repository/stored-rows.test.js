import { col, entity, IdentityMap } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { checkMappings } from 'rowplan/schema';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { connect } from '../support/clients.js';
import { DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';

const id = col.int().key().generated();

describe.each(DIALECTS)('what a write gives on $name', ({ form, dbOf, name: way }) => {
  const t = useDatabase(form, () => void (t.db = dbOf(t)));
  const on = (table, fields) => repository(t.db, entity(table, fields));
  const { engine } = form;

  it.skipIf(engine === 'mysql')('is the row after its triggers, also of one that was added later', async () => {
    await t.run(`create table doc (id ${t.serial}, body text, rev integer default 0)`);
    const docs = on('doc', { id, body: col.text(), rev: col.int().generated() });
    expect((await docs.insert({ body: 'first' })).rev).toBe(0);
    // Each write raises the revision of every row.
    const raise = 'update doc set rev = rev + 1';
    await t.run(
      ...t.pick({
        sqlite: ['insert', 'update of body'].map(
          (event, n) => `create trigger raise_${n} after ${event} on doc begin ${raise}; end`,
        ),
        postgres: [
          `create function raise() returns trigger language plpgsql as $$ begin ${raise}; return null; end $$`,
          'create trigger raise after insert or update of body on doc for each row execute function raise()',
        ],
      }),
    );
    const inserted = await docs.insert([{ body: 'a' }, { body: 'b' }]);
    expect(inserted).toEqual((await docs.find()).slice(1));
    expect(inserted[0].rev).toBe(2);
    expect(await docs.update(1, { body: 'c' })).toEqual({ id: 1, body: 'c', rev: 3 });
    if (engine === 'sqlite')
      expect((await on('doc', { body: col.text(), rev: col.int().generated() }).insert({ body: 'keyless' })).rev).toBe(
        1,
      );
  });

  it.runIf(engine === 'sqlite')('has the real rowids of a virtual table', async () => {
    await t.run('create virtual table search using fts5(body)', 'create virtual table area using rtree(id, low, high)');
    const search = on('search', { id: col.int('rowid').key().generated(), body: col.text() });
    expect(await search.insert([{ body: 'a' }, { id: 7, body: 'b' }, { body: 'c' }])).toEqual(await search.find());
    expect((await search.find()).map((row) => row.id)).toEqual([1, 7, 8]);
    expect([await search.update(7, { body: 'z' }), await search.update(9, { body: 'z' })]).toEqual([
      { id: 7, body: 'z' },
      undefined,
    ]);
    expect([await search.delete(7), await search.delete(7)]).toEqual([true, false]);
    expect(await on('area', { id, low: col.float(), high: col.float() }).insert({ low: 1, high: 2 })).toEqual({
      id: 1,
      low: 1,
      high: 2,
    });
  });

  it.runIf(engine === 'sqlite')("is what a view's triggers did", async () => {
    await t.run(
      'create table base (id integer primary key, n integer)',
      'create view front as select * from base',
      'create trigger i instead of insert on front begin insert into base values (new.id, new.n * 2); end',
      'create trigger u instead of update on front begin update base set n = new.n * 3 where id = old.id; end',
      'create trigger d instead of delete on front begin delete from base where id = old.id; end',
    );
    const front = on('front', { id, n: col.int() });
    expect([await front.insert({ id: 1, n: 1 }), await front.update(1, { n: 1 })]).toEqual(
      [2, 3].map((n) => ({ id: 1, n })),
    );
    expect([await front.delete(1), await front.delete(1)]).toEqual([true, false]);
  });

  it.runIf(engine === 'postgres').each(['default', 'new.id'])(
    'is the row that a rule moved, with %s as its key',
    async (key) => {
      const table = `pay_${key.length}`;
      await t.run(
        `create table ${table} (id serial primary key, month integer not null)`,
        `create table ${table}_late () inherits (${table})`,
        `create rule late as on insert to ${table} where new.month between 7 and 12 do instead insert into ${table}_late values (${key}, new.month)`,
        `create rule never as on insert to ${table} where new.month > 12 do instead nothing`,
        `create rule keep as on delete to ${table} where old.month = 1 do instead nothing`,
      );
      const payments = on(table, { id, month: col.int() });
      const inserted = await payments.insert([{ month: 1 }, { month: 8 }, { id: 50, month: 2 }, { id: 60, month: 9 }]);
      expect(inserted.map(({ month }) => month)).toEqual([1, 8, 2, 9]);
      expect(inserted).toEqual(
        await payments
          .find({ orderBy: { id: 'asc' } })
          .then((all) => inserted.map((row) => all.find((each) => each.id === row.id))),
      );
      for (const values of [{ month: 13 }, { id: 50, month: 13 }])
        await expectRejection(() => payments.insert(values), 'ARGUMENT_INVALID', /no row back/);
      expect([await payments.delete(inserted[0].id), await payments.delete(inserted[1].id)]).toEqual([false, true]);
      expect(await payments.update(50, { month: 3 })).toEqual({ id: 50, month: 3 });
    },
  );

  it.runIf(engine === 'mysql')('is the inserted row, whichever column counts up', async () => {
    await t.run(
      'create table coded (code varchar(9) primary key, serial integer auto_increment unique)',
      `insert into coded values ('2', 1)`,
      'create table revised (id integer auto_increment, rev integer default 5, primary key (id, rev))',
      `create table made (code char(36) default (uuid()) primary key, serial integer auto_increment unique)`,
    );
    const serial = col.int().generated();
    expect(await on('coded', { code: col.text().key(), serial }).insert({ code: '00' })).toEqual({
      code: '00',
      serial: 2,
    });
    expect(await on('revised', { id, rev: id }).insert([{ rev: 0 }, { id: 0, rev: 0 }, { id: 1, rev: 1 }, {}])).toEqual(
      [
        { id: 1, rev: 0 },
        { id: 2, rev: 0 },
        { id: 1, rev: 1 },
        { id: expect.any(Number), rev: 5 },
      ],
    );
    const made = on('made', { code: col.text().key().generated(), serial });
    expect([await made.insert({})]).toEqual(await made.find());
  });

  it.runIf(engine === 'mysql')('is the latest row, when an update changes nothing in an older snapshot', async () => {
    await t.run(
      'create table seen (id integer primary key, a integer, b integer)',
      'insert into seen values (1, 0, 0)',
    );
    const Seen = entity('seen', { id, a: col.int(), b: col.int() });
    const other = await connect(t.url);
    await t.db.transaction().execute(async (trx) => {
      await repository(trx, Seen).find();
      await other.rows('update seen set a = 1, b = 1');
      expect(await repository(trx, Seen).update(1, { a: 1 })).toEqual({ id: 1, a: 1, b: 1 });
    });
  });

  it.runIf(engine === 'mysql')('says so when a table cannot roll back, as the check does', async () => {
    await t.run(
      'create table plain (id integer primary key) engine = myisam',
      'create table safe (id integer primary key)',
    );
    const failureOn = (table) =>
      on(table, { id })
        .insert([{ id: 1 }, { id: 1 }])
        .catch((error) => error);
    expect(await failureOn('plain')).toMatchObject({
      code: 'ER_DUP_ENTRY',
      message: expect.stringMatching(/cannot roll back.*still stored/),
    });
    expect((await failureOn('safe')).message).toMatch(/^Duplicate entry '1' for key '(safe\.)?PRIMARY'$/);
    const problems = await checkMappings(
      t.adapter,
      ['plain', 'safe'].map((table) => entity(table, { id })),
    );
    expect(problems).toMatchObject([{ severity: 'warning', code: 'TABLE_NOT_TRANSACTIONAL', entity: 'plain' }]);
  });

  it('is stored even if the old cell reads the same, where a validator or a codec drops part of that', async () => {
    const json = t.pick({ postgres: 'jsonb', others: 'json' });
    await t.run(
      `create table payee (id integer primary key, bank ${json}, banks ${json}, mail varchar(20), card varchar(20), code varchar(9))`,
    );
    const bank = () => col.json(undefined, z.object({ land: z.string() }));
    const same = (value) => value;
    const payees = on('payee', {
      id: col.int().key(),
      bank: bank(),
      banks: col.custom({ from: col.json(), decode: (all) => all.slice(0, 1), encode: same }),
      mail: col.custom({ from: col.text(), decode: (text) => text.toLowerCase(), encode: same }),
      card: col.custom({ decode: (text) => text.slice(-4), encode: same }),
      code: col
        .custom({
          decode: (text) => (text === 'old' ? 'none' : text),
          encode: (code) => (code === 'none' ? null : code),
        })
        .nullable(),
    });
    const text = col.text().nullable();
    const plain = on('payee', {
      id: col.int().key(),
      bank: col.json(),
      banks: col.json(),
      mail: text,
      card: text,
      code: text,
    });
    const row = { id: 1, bank: { land: 'IS' }, banks: [1], mail: 'ada@x', card: '4321', code: 'none' };
    for (const write of [
      () => payees.update(1, row),
      () => payees.updateWhere({ id: 1 }, row),
      () => payees.upsert(row),
    ]) {
      await t.run('delete from payee');
      await plain.insert({
        id: 1,
        bank: { land: 'IS', account: '77' },
        banks: [1, 2],
        mail: 'Ada@X',
        card: '87654321',
        code: 'old',
      });
      expect(await payees.findById(1)).toEqual(row);
      await write();
      expect(await plain.findById(1)).toEqual({ ...row, code: null });
    }
  });

  it.runIf(way === form.name)('is not written again where a validator or a codec drops nothing', async () => {
    const at = t.pick({ postgres: 'timestamptz', mysql: 'datetime(6)', sqlite: 'text' });
    await t.run(
      `create table fee (id integer primary key, terms text, price decimal(6, 2), due ${at}, paid ${at})`,
      `insert into fee values (1, '{ "b": 1, "a": 2 }', 1.50, '2031-03-01 10:00:00.123456', '2031-03-01 10:00:00.123456')`,
    );
    const fees = on('fee', {
      id: col.int().key(),
      terms: col.json(undefined, z.object({ a: z.number(), b: z.number() })),
      price: col.custom({ decode: Number, encode: (price) => price }),
      due: col.custom({ from: col.timestamp(), decode: Number, encode: (ms) => new Date(ms) }),
      paid: col.custom({
        decode: (text) => new Date(`${text.replace(' ', 'T').replace(/\+00$/, '')}Z`),
        encode: (date) => date,
      }),
    });
    const row = await fees.findById(1);
    t.statements.length = 0;
    expect(await fees.update(1, row)).toEqual(row);
    expect(
      t.statements.filter((text) => text.startsWith('update "fee" set "') || text.startsWith('update `fee` set `')),
    ).toEqual([]);
  });

  it('touches no row if the key matches several', async () => {
    await t.run(
      `create table twin (id integer, n integer) ${engine === 'mysql' ? 'engine = myisam' : ''}`,
      'insert into twin values (1, 0), (1, 0), (2, 0)',
    );
    const twins = on('twin', { id, n: col.int() });
    await expectRejection(() => twins.update(1, { n: 5 }), 'GRAPH_AMBIGUOUS', /matches 2 rows/);
    await expectRejection(() => twins.delete(1), 'GRAPH_AMBIGUOUS');
    expect(await twins.count({ where: { n: 0 } })).toBe(3);
    expect([await twins.update(2, { n: 5 }), await twins.delete(2)]).toEqual([{ id: 2, n: 5 }, true]);
  });

  it('evicts from an identity map only what was deleted', async () => {
    await t.run('create table pet (id integer primary key, kind varchar(9))', `insert into pet values (1, 'cat')`);
    const Pet = entity(
      'pet',
      { id, kind: col.text() },
      { discriminator: 'kind', subtypes: () => ({ cat: Cat, dog: Dog }) },
    );
    const [Cat, Dog] = ['Cat', 'Dog'].map((name) => entity(name, {}, { extends: Pet }));
    const identity = new IdentityMap();
    const [pets, dogs] = [Pet, Dog].map((each) => repository(t.db, each, { identity }));
    const cat = await pets.findById(1);
    expect(await dogs.delete(1)).toBe(false);
    expect(await pets.findById(1)).toBe(cat);
    expect(await pets.delete(1)).toBe(true);
    expect(await pets.insert({ id: 1, kind: 'cat' })).not.toBe(cat);
  });

  it(`has the caller in the stack of a failure`, async () => {
    const missing = on('nowhere', { id, n: col.int() });
    for (const call of [() => missing.insert({ n: 1 }), () => missing.update(1, { n: 1 }), () => missing.delete(1)]) {
      const theCaller = () => call();
      expect((await theCaller().catch((error) => error)).stack, way).toContain('theCaller');
    }
  });
});
