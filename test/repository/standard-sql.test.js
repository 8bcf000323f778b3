import { CamelCasePlugin, sql } from 'kysely';
import { col, constraintOf, entity, hasMany, plan } from 'rowplan';
import { into, op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { createFarms, standardOnly, useDatabase } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { Farm } from '../support/farm.js';

const ids = (rows) => rows.map(({ id }) => id);

describe.each(standardOnly())('standard SQL on $name', (form) => {
  const t = useDatabase(form, createFarms, { poolSize: 6 });
  const raw = (text) => sql.raw(text).execute(t.kysely);
  async function table(name, columns, fields, ...rows) {
    await t.run(
      `create table ${name} (id integer primary key, ${columns})`,
      ...rows.map((row) => `insert into ${name} values (${row})`),
    );
    return repository(t.kysely, entity(name, { id: col.int().key(), ...fields }));
  }

  it('takes a name in lower case as unquoted, and any other as it is', async () => {
    await raw(
      `create table "Odd ""one""" (plain_name integer, "mixedCase" integer, "lower" integer, "LOWER" integer, "order" integer)`,
    );
    const fields = {
      plainName: col.int('plain_name').key(),
      mixedCase: col.int(),
      small: col.int('"lower"'),
      lower: col.int(),
      order: col.int('"order"'),
    };
    const Odd = entity('Odd', fields, { table: 'Odd "one"' });
    const row = { plainName: 1, mixedCase: 2, small: 3, lower: 4, order: 5 };
    expect(await repository(t.kysely, Odd).insert(row)).toEqual(row);
    expect(await repository(t.kysely, Odd).find({ where: { small: 3, lower: 4 } })).toEqual([row]);
    expect(await t.adapter.all(plan(Odd), `select ${t.adapter.selectList(plan(Odd))} from "Odd ""one"""`)).toEqual([
      row,
    ]);
    const query = t.kysely.selectFrom('Odd "one"');
    expect(await query.select(['PLAIN_NAME', 'mixedCase', 'lower']).execute()).toEqual([
      { PLAIN_NAME: 1, mixedCase: 2, lower: 4 },
    ]);
    const camel = t.kysely
      .withPlugin(new CamelCasePlugin())
      .selectFrom('well')
      .selectAll()
      .orderBy('id')
      .limit(1)
      .offset(1);
    expect(await camel.execute()).toEqual([{ id: 11, farmId: 2 }]);
    expect(await collect(camel.stream())).toEqual([{ id: 11, farmId: 2 }]);
  });

  it('does not let the database round what is compared or written', async () => {
    const fields = { n: col.float(), price: col.decimal() };
    const rows = await table('priced', 'n smallint, price decimal(6, 2)', fields, '1, 1, 1.50', '2, 2, -1.50');
    const found = async (where) => ids(await rows.find({ where }));
    expect([await found({ n: 1.5 }), await found({ n: op.gt(1.5) }), await found({ n: op.lte(1.5) })]).toEqual([
      [],
      [2],
      [1],
    ]);
    expect([await found({ price: '1.501' }), await found({ price: op.gte('-1.499') })]).toEqual([[], [1]]);
    expect(await found({ n: op.in([1.5, 2, 70_000]), id: op.lt(2 ** 40) })).toEqual([2]);
    expect(await found({ price: op.not(op.in(['1.501', '99999999'])) })).toEqual([1, 2]);
    for (const changes of [{ n: 1.5 }, { price: '1.505' }, { price: op.increment('0.005') }])
      await expectRejection(() => rows.update(1, changes), 'VALUE_LOSSY', /digits after the point/);
    const byHand = () =>
      t.adapter.all(plan(entity('t', { id: col.int() })), 'select id from priced where n = ?', [1.5]);
    await expectRejection(byHand, 'VALUE_LOSSY', /parameter 1/);
    expect(
      await t.adapter.one(
        plan(entity('t', { v: col.float() })),
        'select n * cast(? as decimal(4, 2)) from priced where id = 1',
        [1.5],
      ),
    ).toEqual({ v: 1.5 });
    await expectRejection(
      () =>
        t.kysely
          .updateTable('priced')
          .set((eb) => ({ n: eb('n', '*', 1.5) }))
          .execute(),
      'VALUE_LOSSY',
    );
  });

  it('takes a text that is longer than its column, and any pattern', async () => {
    const rows = await table('word', 'v varchar(3)', { v: col.text() }, `1, 'abc'`, `2, 'a_c'`, `3, 'b\\'`);
    const found = async (v) => ids(await rows.find({ where: { v } }));
    expect([await found('abcd'), await found(op.in(['abcd', 'a_c'])), await found(op.gt('abcdef'))]).toEqual([
      [],
      [2],
      [3],
    ]);
    expect([await found(op.like('%a\\_c%')), await found(op.like('\\a%')), await found(op.ilike('B\\\\'))]).toEqual([
      [2],
      [1, 2],
      [3],
    ]);
    expect(await found(`' or 1 = 1 --`)).toEqual([]);
    const large = await table(
      'essay',
      t.pick({ firebird: 'v blob sub_type text', others: 'v clob' }),
      { v: col.text() },
      `1, 'abc'`,
    );
    for (const v of [op.like('ab%'), op.like('abc'), op.ilike('%C')])
      expect(await large.count({ where: { v } })).toBe(1);
  });

  it('inserts a row of defaults, and a key of 0', async () => {
    await t.run(`create table ticket (id ${t.serial}, seats integer default 2)`);
    const tickets = repository(
      t.kysely,
      entity('ticket', { id: col.int().key().generated(), seats: col.int().generated() }),
    );
    expect(await tickets.insert([{}, { seats: 3 }, { id: 0 }])).toEqual([
      { id: 1, seats: 2 },
      { id: 2, seats: 3 },
      { id: 0, seats: 2 },
    ]);
  });

  it('limits the children of more parents than one statement takes', async () => {
    await t.run(
      'create table box (code varchar(9) not null, shelf integer not null, primary key (code, shelf))',
      'create table pin (id integer primary key, code varchar(9), shelf integer)',
      `insert into box select 'b', i from ${t.numbers(600)}`,
      `insert into pin select i, 'b', i % 600 from ${t.numbers(1800)}`,
      'create index pin_box on pin (code, shelf)',
    );
    const Pin = entity('pin', { id: col.int().key(), code: col.text(), shelf: col.int() });
    const Box = entity('box', {
      code: col.text().key(),
      shelf: col.int().key(),
      pins: () => hasMany(Pin, { foreignKey: ['code', 'shelf'] }),
    });
    const boxes = await repository(t.kysely, Box).find({ with: { pins: { orderBy: { id: 'desc' }, limit: 2 } } });
    expect(boxes.map(({ pins }) => ids(pins))).toEqual(
      Array.from({ length: 600 }, (_, shelf) => [shelf + 1200, shelf + 600]),
    );
  });

  it('undoes a failed write alone, and a failed transaction whole', async () => {
    const crops = (db) => repository(db, entity('crop', { id: col.int().key(), name: col.text() }));
    const work = async (trx) => {
      await crops(trx).insert({ id: 1, name: 'kept' });
      for (const id of [2, 3])
        await expect(
          crops(trx).insert([
            { id, name: 'undone' },
            { name: 'twice', id: 40 },
          ]),
        ).rejects.toSatisfy((error) => constraintOf(error)?.kind === 'unique');
      expect(ids(await crops(trx).find())).toEqual([1, 40, 41]);
    };
    const failing = t.kysely.transaction().execute((trx) => work(trx).then(() => Promise.reject(new Error('no'))));
    await expect(failing).rejects.toThrow(/^no$/);
    expect(ids(await crops(t.kysely).find())).toEqual([40, 41]);
    await t.kysely.transaction().setIsolationLevel('serializable').execute(work);
    expect(ids(await crops(t.kysely).find())).toEqual([1, 40, 41]);
  });

  it('locks a row for a read and a write, or refuses', async () => {
    await table('tally', 'n integer', { n: col.int() }, '1, 0');
    const Tally = entity('tally', { id: col.int().key(), n: col.int() });
    const locked = (use) => t.kysely.transaction().execute((trx) => use(repository(trx, Tally)));
    const count = () =>
      locked(async (rows) => rows.update(1, { n: (await rows.findById(1, { lock: 'update' })).n + 1 }));
    for (const lock of ['share', 'update nowait'])
      await expectRejection(() => locked((rows) => rows.find({ lock })), 'UNSUPPORTED');
    if (t.engine === 'hsqldb') return void (await expectRejection(count, 'UNSUPPORTED', /cannot lock/));
    expect(
      (await Promise.all(Array.from({ length: 12 }, count)))
        .map(({ n }) => n)
        .sort((a, b) => a - b)
        .at(-1),
    ).toBe(12);
    const sorted = () => locked((rows) => rows.find({ lock: 'update', orderBy: { n: 'desc' }, limit: 1 }));
    if (t.engine === 'derby') await expectRejection(sorted, 'UNSUPPORTED', /findById/);
    else expect(await sorted()).toEqual([{ id: 1, n: 12 }]);
  });

  it('says which constraint a write broke', async () => {
    await t.run(
      'create table hive (id integer primary key)',
      `create table bee (id integer primary key, hive_id integer, name varchar(9) not null, legs integer, constraint one_name unique (name),
        constraint lives_in foreign key (hive_id) references hive (id), constraint six_legs check (legs <= 6))`,
      'insert into hive values (1)',
      `insert into bee values (1, 1, 'a', 6)`,
    );
    const broken = async (text) => constraintOf(await t.run(text).catch((error) => error));
    expect(await broken(`insert into bee values (2, 1, 'a', 6)`)).toEqual({
      kind: 'unique',
      constraint: 'ONE_NAME',
      table: 'BEE',
    });
    expect(await broken(`insert into bee values (2, 9, 'b', 6)`)).toMatchObject({
      kind: 'foreign key',
      constraint: 'LIVES_IN',
      table: 'BEE',
    });
    expect(await broken('delete from hive')).toMatchObject({ kind: 'foreign key', constraint: 'LIVES_IN' });
    expect(await broken('update bee set name = null')).toMatchObject({ kind: 'not null', columns: ['NAME'] });
    expect(await broken('update bee set legs = 8')).toMatchObject({ kind: 'check', constraint: 'SIX_LEGS' });
    expect(await broken('update bee set wings = 4')).toBeUndefined();
  });

  it('refuses what the engine cannot do', async () => {
    const farms = repository(t.kysely, Farm);
    expect(farms.explain({ where: { id: op.in([1]) }, limit: 2 })).toMatch(
      /from "FARM" "T0" .* offset \? rows fetch next \? rows only/,
    );
    await expectRejection(() => farms.analyze(), 'UNSUPPORTED', /plans/);
    await expectRejection(() => t.kysely.introspection.getTables(), 'UNSUPPORTED', /readSchema/);
    await expectRejection(
      () => raw(t.pick({ firebird: 'set transaction', others: 'start transaction' })),
      'UNSUPPORTED',
      /db.transaction/,
    );
    const insert = () =>
      t.kysely
        .insertInto('farm')
        .values({ id: 9, name: 'New' })
        .$call(into(plan(Farm)))
        .execute();
    if (['h2', 'firebird'].includes(t.engine)) expect(await insert()).toEqual([{ id: 9, name: 'New' }]);
    else await expectRejection(insert, 'UNSUPPORTED', /give rows back/);
    const texts = await table('spelt', 'v varchar(9)', { v: col.int() }, `1, '10'`, `2, '9'`);
    expect((await texts.find()).map(({ v }) => v)).toEqual([10, 9]);
    await expectRejection(() => texts.find({ orderBy: { v: 'asc' } }), 'UNSUPPORTED', /col.int in a column of text/);
  });
});
