import { sql } from 'kysely';
import { col, constraintOf, entity, IdentityMap } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { connect, kyselyOn } from '../support/clients.js';
import { DIALECTS, only, STANDARD_DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';

const Parcel = entity('parcel', {
  id: col.int().key(),
  tenant: col.int(),
  label: col.text().nullable(),
  grams: col.int().generated(),
  pin: col.text().nullable().secret(),
});
const TABLE =
  'create table parcel (id integer not null primary key, tenant integer not null, label varchar(20), grams integer default 5 not null, pin varchar(9))';
const UNREAD = { returning: false };
const parcel = (id, more) => ({ id, tenant: 7, ...more });
const isAborted = ({ name, code }) => name === 'AbortedTransactionError' || code === 'TRANSACTION_ABORTED';

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('the options of a write on $name', ({ form, dbOf, stock }) => {
  const t = useDatabase(form, ({ run }) => run(TABLE, 'create table visit (place varchar(20), seconds integer)'));
  let db, parcels;
  beforeEach(async () => {
    db ??= dbOf(t);
    parcels = repository(db, Parcel);
    await t.run(
      'delete from parcel',
      `insert into parcel (id, tenant, label) values (1, 7, 'a'), (2, 7, 'b'), (3, 8, 'c')`,
    );
  });
  const stored = async () => (await parcels.find()).map(({ id, label, grams }) => [id, label, grams].join(' '));

  it('give counts with returning: false', async () => {
    expect([
      await parcels.insert(parcel(4), UNREAD),
      await parcels.insert([parcel(5, { grams: 1 }), parcel(6, { label: 'f' })], UNREAD),
      await parcels.insert([], UNREAD),
      await parcels.update(1, { label: 'x' }, UNREAD),
      await parcels.update(1, { label: 'x' }, UNREAD),
      await parcels.update(1, {}, UNREAD),
      await parcels.update(9, { label: 'x' }, UNREAD),
      await parcels.upsert([parcel(2, { label: 'y' }), parcel(7)], UNREAD),
    ]).toEqual([1, 2, 0, 1, 1, 1, 0, 2]);
    expect(await stored()).toEqual(['1 x 5', '2 y 5', '3 c 5', '4  5', '5  1', '6 f 5', '7  5']);
  });

  it('insert into a table that has no key', async () => {
    const visits = repository(db, entity('visit', { place: col.text(), seconds: col.int().nullable() }));
    expect(await visits.insert([{ place: 'a' }, { place: 'a' }, { place: 'b', seconds: 2 }], UNREAD)).toBe(3);
    expect((await visits.find()).map(({ seconds }) => seconds)).toEqual([null, null, 2]);
  });

  it('give the properties that returning lists, also under a scope', async () => {
    const scoped = repository(db, Parcel, { scopes: [scope(Parcel, { tenant: 7, label: op.ne('gone') })] });
    const returning = ['grams', 'pin'];
    expect(await scoped.insert(parcel(4, { pin: 'p', label: 'd' }), { returning })).toEqual({ grams: 5, pin: 'p' });
    expect(await scoped.update(1, { grams: op.increment(2), label: 'gone' }, { returning })).toEqual({
      grams: 7,
      pin: null,
    });
    expect(await scoped.update(3, { grams: 0 }, { returning })).toBeUndefined();
    expect(await scoped.upsert([parcel(2, { grams: 9 }), parcel(5, { label: 'e' })], { returning: ['id'] })).toEqual([
      { id: 2 },
      { id: 5 },
    ]);
  });

  it('refuse a wrong returning before anything is written', async () => {
    for (const returning of [true, [], 'id', [1]])
      await expectRejection(() => parcels.insert(parcel(4), { returning }), 'ARGUMENT_INVALID', /"returning" must be/);
    await expectRejection(
      () => parcels.update(1, { label: 'x' }, { returning: ['lable'] }),
      'SHAPE_INVALID',
      /"label"/,
    );
    await expectRejection(() => parcels.insert(parcel(4), { returnin: false }), 'ARGUMENT_INVALID', /"returning"/);
    expect(await stored()).toEqual(['1 a 5', '2 b 5', '3 c 5']);
  });

  it('keep an identity map up to date, though nothing is given back', async () => {
    const tracked = repository(db, Parcel, { identity: new IdentityMap() });
    const [first, second] = await tracked.find();
    expect(await tracked.update(1, { label: 'x' }, UNREAD)).toBe(1);
    expect(await tracked.updateMany([{ id: 2, grams: op.increment(1) }])).toBe(1);
    expect([first.label, second.grams]).toEqual(['x', 6]);
    await expectRejection(() => tracked.update(1, {}, { returning: ['pin'] }), 'ARGUMENT_INVALID', /secret/);
  });

  it('give each row of updateMany its own changes, and count those that are there', async () => {
    const scoped = repository(db, Parcel, { scopes: [scope(Parcel, { tenant: 7 })] });
    const rows = [
      { id: 2, label: null, grams: op.increment(3) },
      { id: 1, label: 'a' },
      { id: 3, grams: 0 },
      { id: 9, grams: 0 },
    ];
    expect(await scoped.updateMany(rows)).toBe(2);
    expect(await scoped.updateMany([])).toBe(0);
    expect(await stored()).toEqual(['1 a 5', '2  8', '3 c 5']);
  });

  it('store nothing of an updateMany that is refused', async () => {
    const scoped = repository(db, Parcel, { scopes: [scope(Parcel, { tenant: 7 })] });
    const first = { id: 1, label: 'x' };
    await expectRejection(() => scoped.updateMany([first, { id: 2, tenant: 8 }]), 'OUT_OF_SCOPE');
    await expectRejection(() => scoped.updateMany([first, { label: 'y' }]), 'ARGUMENT_INVALID', /by its key/);
    await expectRejection(() => scoped.updateMany([first, first]), 'ARGUMENT_INVALID', /same key/);
    await expectRejection(() => scoped.updateMany(first), 'ARGUMENT_INVALID', /takes a list/);
    const Loose = entity('parcel', { id: col.int().key(), label: col.text(), grams: col.int().nullable() });
    const error = await repository(db, Loose)
      .updateMany([first, { id: 2, grams: null }])
      .catch((thrown) => thrown);
    expect(constraintOf(error)?.kind).toBe('not null');
    expect(await stored()).toEqual(['1 a 5', '2 b 5', '3 c 5']);
  });

  it.skipIf(form.standard)('take more rows than one statement does', async () => {
    const ids = Array.from({ length: 1100 }, (_, index) => 10 + index);
    expect(
      await parcels.insert(
        ids.map((id) => parcel(id, id % 2 ? { label: 'odd' } : {})),
        UNREAD,
      ),
    ).toBe(1100);
    expect(await parcels.updateMany(ids.map((id) => ({ id, grams: id })))).toBe(1100);
    const found = await parcels.find({ where: { id: op.gte(10) } });
    expect(found).toEqual(ids.map((id) => parcel(id, { label: id % 2 ? 'odd' : null, grams: id })));
  });

  it.skipIf(stock)('fail the whole transaction with savepoints: false', async () => {
    const work = (last) => async (trx) => {
      const them = repository(trx, Parcel, { savepoints: false });
      await them.update(1, { label: 'x' });
      await them.insert(last).catch(() => {});
    };
    await expect(db.transaction().execute(work([parcel(4), parcel(2)]))).rejects.toSatisfy(isAborted);
    expect(await stored()).toEqual(['1 a 5', '2 b 5', '3 c 5']);
    t.statements.length = 0;
    await db.transaction().execute(work(parcel(4)));
    expect(t.statements.filter((text) => /savepoint/.test(text))).toEqual([]);
    expect(await stored()).toEqual(['1 x 5', '2 b 5', '3 c 5', '4  5']);
  });

  it.runIf(stock)('refuse savepoints: false, since the transaction could still commit', async () => {
    const write = (trx) => repository(trx, Parcel, { savepoints: false }).insert(parcel(4));
    await expectRejection(() => db.transaction().execute(write), 'UNSUPPORTED', /kyselyDialect/);
  });
});

describe.each(only('PostgreSQL', 'MariaDB', 'MySQL'))('a write that is one statement on $name', (form) => {
  const t = useDatabase(form, ({ run }) => run(TABLE));
  const adapt = form.engine === 'postgres' ? postgres : mysql;
  const idsIn = async (table) =>
    (await sql`select id from ${sql.table(table)} order by id`.execute(t.kysely)).rows.map(({ id }) => id);

  /** The default of each column cannot be read. */
  const UNREADABLE = {
    'an integer beyond 2^53': [col.int(), { others: 'bigint default 9007199254740993' }],
    'a NULL': [col.text(), { others: 'varchar(9)' }],
    'a label of another case': [col.enum(['on']), { others: `varchar(9) default 'ON'` }],
    'a decimal beyond its scale': [col.decimal({ scale: 1 }), { others: 'decimal(9, 2) default 1.25' }],
    'no day': [col.date(), { postgres: `date default 'infinity'`, mariadb: `date default '0000-00-00'` }],
    'no instant': [
      col.timestamp(),
      { postgres: `timestamp default '-infinity'`, mariadb: `datetime default '2031-00-01'` },
    ],
    'no number': [col.decimal(), { postgres: `numeric default 'NaN'` }],
    'no flag': [col.boolean(), { mysql: 'boolean default 2' }],
    'no time of day': [col.time(), { mysql: `time default '25:00:00'` }],
    'no UUID': [col.uuid(), { mysql: `char(36) default 'abc'` }],
    'a long number in JSON': [
      col.json(),
      { postgres: `jsonb default '[9007199254740993]'`, mariadb: `json default '[9007199254740993]'` },
    ],
  };

  it('stores nothing if its row cannot be read, and leaves a transaction usable', async () => {
    const cases = Object.entries(UNREADABLE).filter(([, [, types]]) => t.pick(types));
    await t.run(
      `create table odd (id integer primary key, n integer, ${cases.map(([, [, types]], index) => `c${index} ${t.pick(types)}`)})`,
      'insert into odd (id) values (1)',
    );
    for (const [index, [name, [column]]] of cases.entries()) {
      const Odd = entity('odd', { id: col.int().key(), n: col.int().nullable(), [`c${index}`]: column.generated() });
      async function expectRefused(db) {
        for (const write of [
          (rows) => rows.insert({ id: 2 }),
          (rows) => rows.update(1, { n: 1 }),
          (rows) => rows.upsert({ id: 2 }),
        ])
          expect((await write(repository(db, Odd)).catch((error) => error)).code, name).toMatch(
            /^VALUE_(INVALID|LOSSY|NULL)$/,
          );
      }
      await expectRefused(t.kysely);
      await t.kysely.transaction().execute(async (trx) => {
        await expectRefused(trx);
        await repository(trx, Parcel).insert(parcel(index));
      });
    }
    expect((await sql`select id, n from odd`.execute(t.kysely)).rows).toEqual([{ id: 1, n: null }]);
    expect(await idsIn('parcel')).toEqual([...cases.keys()]);
  });

  it.runIf(form.engine === 'postgres')('stores a row that its guard only doubted', async () => {
    await t.run(`create table era (id integer primary key, at timestamp default '12031-03-01')`);
    const eras = repository(t.kysely, entity('era', { id: col.int().key(), at: col.timestamp().generated() }));
    expect((await eras.insert({ id: 1 })).at.getUTCFullYear()).toBe(12_031);
    expect(await idsIn('era')).toEqual([1]);
  });

  it('gives concurrent increments distinct values', async () => {
    await t.run('create table hot (id integer primary key, n integer not null)', 'insert into hot values (1, 0)');
    const Hot = entity('hot', { id: col.int().key(), n: col.int() });
    const clients = await Promise.all(
      [0, 1, 2].map(async () => repository(kyselyOn(adapt((await connect(t.url)).client)), Hot)),
    );
    const seen = await Promise.all(
      Array.from({ length: 30 }, (_, turn) => clients[turn % 3].update(1, { n: op.increment(1) })),
    );
    expect(seen.map(({ n }) => n).sort((a, b) => a - b)).toEqual(Array.from({ length: 30 }, (_, index) => index + 1));
  });

  it('needs no privilege but INSERT with returning: false, even where it would sample a column', async () => {
    const user = `rowplan_writer_${process.pid}`;
    const who = t.pick({ postgres: user, mysql: `${user}@'127.0.0.1'` });
    await t.run(
      'create table audit (id integer, token varchar(36))',
      `create user ${who}`,
      `grant insert on audit to ${who}`,
    );
    onTestFinished(() => t.run('drop table audit', `drop user ${who}`));
    const { client } = await connect(Object.assign(new URL(t.url), { username: user, password: '' }).href);
    const audits = repository(kyselyOn(adapt(client)), entity('audit', { id: col.int(), token: col.uuid() }));
    const token = 'abcdef00-0000-4000-8000-000000000001';
    for (const id of [1, 2]) expect(await audits.insert({ id, token }, UNREAD)).toBe(1);
    expect(await idsIn('audit')).toEqual([1, 2]);
  });
});
