import { Kysely, MysqlDialect, sql } from 'kysely';
import mysql2 from 'mysql2';
import { mysql } from 'rowplan/mysql';
import { col, entity, IdentityMap } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { connect, customMysql, kyselyOn } from '../support/clients.js';
import { DIALECTS, MYSQL_FORMS, only, STANDARD_DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { createPress, pluck, Story, Writer } from '../support/press.js';

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('writes by condition on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, undefined, { poolSize: 4 });
  let db, stories, writers;
  beforeEach(async () => {
    await createPress(t);
    db = dbOf(t);
    [stories, writers] = [Story, Writer].map((each) => repository(db, each));
  });
  const column = async (property) => pluck(await stories.find(), property);
  const filedText = async () =>
    (
      await sql
        .raw(
          `select cast(filed as ${t.pick({ mysql: 'char', standard: 'varchar(40)', others: 'text' })}) as f from story where id = 1`,
        )
        .execute(db)
    ).rows[0].f;

  it('change and count every match, whether or not its values differ', async () => {
    expect(await stories.updateWhere({ writerId: 1 }, { words: 100, fee: '3.5', filed: new Date(0) })).toBe(2);
    expect(await stories.updateWhere({ writerId: 1 }, { words: 100 })).toBe(2);
    expect(await stories.updateWhere({ id: 1 }, { words: 100 })).toBe(1);
    expect(await stories.updateWhere({ writerId: 1 }, {})).toBe(2);
    expect(await stories.updateWhere({ writerId: 9 }, { words: 1 })).toBe(0);
    expect(await column('words')).toEqual([100, 100, 50, 700, 10]);
    expect(await stories.count({ where: { fee: '3.50', filed: new Date(0) } })).toBe(2);
  });

  it('take conditions on relations, on their own table and from a callback', async () => {
    expect(await stories.updateWhere({ writer: { name: op.in(['Ada', 'Zoe']) } }, { words: 1 })).toBe(2);
    expect(await stories.updateWhere((eb, of) => eb(of('words'), '>', eb.ref('story.version')), { version: 2 })).toBe(
      3,
    );
    expect(await writers.updateWhere({ mentor: { name: 'Mia' } }, { name: 'Mia' })).toBe(2);
    expect(await writers.deleteWhere({ mentor: { mentorId: null } })).toBe(2);
    expect(await stories.deleteWhere({ topics: op.some({ name: 'food' }) })).toBe(2);
    expect(await stories.deleteWhere({ id: op.in([]) })).toBe(0);
    expect(pluck(await writers.find(), 'name')).toEqual(['Mia', 'Zoe']);
    expect(await column('slug')).toEqual(['tides', 'reef', 'fog']);
  });

  it.each([undefined, null, {}, op.and(), op.or({}, { id: 1 }), op.not(op.or()), { id: undefined }, { id: op.and() }])(
    'refuse a condition that is empty or undefined: %#',
    async (where) => {
      const scoped = repository(db, Story, { scopes: [scope(Story, { version: 1 })] });
      for (const each of [stories, scoped]) {
        await expectRejection(() => each.updateWhere(where, { words: 0 }), 'CONDITION_INVALID');
        await expectRejection(() => each.deleteWhere(where), 'CONDITION_INVALID');
      }
      expect(await column('words')).toEqual([100, 300, 50, 700, 10]);
    },
  );

  it('let one of several writers of a version win', async () => {
    const write = (words) => stories.updateWhere({ id: 1, version: 1 }, { words, version: op.increment(1) });
    const counts = await Promise.all([1, 2, 3, 4].map(write));
    expect(counts.toSorted()).toEqual([0, 0, 0, 1]);
    expect(await stories.findById(1)).toMatchObject({ version: 2, words: counts.indexOf(1) + 1 });
  });

  it('leave the cells of a row that is written back, and never change a key', async () => {
    const [story, before] = [await stories.findById(1), await filedText()];
    expect(await stories.updateWhere({ id: 1, version: 1 }, { ...story, version: 2 })).toBe(1);
    expect(await filedText()).toBe(before);
    await expectRejection(
      () => stories.updateWhere({ slug: 'tides' }, { id: 1 }),
      'ARGUMENT_INVALID',
      /cannot change the key/,
    );
    await expectRejection(() => stories.updateWhere({ id: 1 }, { id: 9 }), 'ARGUMENT_INVALID', /cannot change the key/);
  });

  it('increment exactly, and lose no increment', async () => {
    await Promise.all(
      Array.from({ length: 20 }, () => stories.updateWhere({ words: op.gt(0) }, { fee: op.increment('0.01') })),
    );
    expect(await column('fee')).toEqual(['0.30', '0.40', null, '12.25', '1.20']);
    expect(await stories.count({ where: { fee: '0.3' } })).toBe(1);
    expect(await stories.update(1, { words: op.increment(-101), fee: op.increment('-1') })).toMatchObject({
      words: -1,
      fee: '-0.70',
    });
  });

  it('refuse an increment of anything but a number that is updated', async () => {
    await expectRejection(
      () => stories.update(1, { slug: op.increment('x') }),
      'ARGUMENT_INVALID',
      /applies to an int/,
    );
    await expectRejection(() => stories.update(1, { words: op.increment(0.5) }), 'VALUE_LOSSY');
    await expectRejection(() => stories.update(1, { fee: op.increment(null) }), 'ARGUMENT_INVALID', /needs an amount/);
    await expectRejection(
      () => stories.update(1, { id: op.increment(1) }),
      'ARGUMENT_INVALID',
      /cannot change the key/,
    );
    await expectRejection(() => stories.update(1, { words: op.gt(1) }), 'ARGUMENT_INVALID', /only operator/);
    await expectRejection(
      () => stories.insert({ slug: 'x', words: op.increment(1) }),
      'ARGUMENT_INVALID',
      /only operator/,
    );
    await expect(
      stories.updateWhere({ writerId: 1 }, { words: op.increment(Number.MAX_SAFE_INTEGER) }),
    ).rejects.toThrow(/range|beyond/i);
    expect(await column('words')).toEqual([100, 300, 50, 700, 10]);
  });

  it('keep an identity map true', async () => {
    const tracked = repository(db, Story, { identity: new IdentityMap() });
    const [tides, kelp, salt] = await tracked.find({ with: { writer: true }, limit: 3 });
    expect(await tracked.updateWhere({ words: op.gte(100) }, { words: op.increment(-90), writerId: 2 })).toBe(3);
    expect([tides.words, kelp.words, salt.words]).toEqual([10, 210, 50]);
    expect([tides.writer, salt.writer.name]).toEqual([undefined, 'Ada']);
    expect(await tracked.upsert({ slug: 'salt', words: 51 }, { on: ['slug'] })).toBe(salt);
    expect(salt.words).toBe(51);
    expect(await tracked.deleteWhere({ words: op.lt(20) })).toBe(2);
    await t.run(`insert into story (id, slug) values (1, 'tides')`);
    expect(await tracked.findById(1)).not.toBe(tides);
    expect(await tracked.findById(2)).toBe(kelp);
  });

  it.runIf(form.server)('make an identity map forget a row that has left its view', async () => {
    await t.run('create view short as select id, words from story where words < 60');
    onTestFinished(() => t.run('drop view short'));
    const short = repository(db, entity('short', { id: col.int().key(), words: col.int() }), {
      identity: new IdentityMap(),
    });
    const held = await short.findById(3);
    expect(await short.updateWhere({ words: 50 }, { words: 70 })).toBe(1);
    await stories.update(3, { words: 40 });
    expect(await short.findById(3)).not.toBe(held);
  });

  it.runIf(form.engine === 'postgres')('never round an increment of an integer column', async () => {
    for (const [words, fraction, whole] of [
      [col.float(), 0.4, 2],
      [col.decimal(), '0.4', '2.00'],
    ]) {
      const loose = repository(db, entity('story', { id: col.int().key(), words }));
      await expect(loose.update(1, { words: op.increment(fraction) })).rejects.toThrow(/"0.4"/);
      await loose.update(1, { words: op.increment(whole) });
    }
    expect((await stories.findById(1)).words).toBe(104);
  });

  it('reach 40,000 rows, by their condition or by their keys', async () => {
    await t.run(`insert into writer (name, password, mentor_id) select 'n', 'p', 3 from ${t.numbers(40_000)}`);
    expect(await writers.updateWhere({ name: 'n' }, { name: 'm' })).toBe(40_000);
    expect(await writers.updateWhere({ mentor: { name: 'Zoe' } }, { name: 'k' })).toBe(40_000);
    expect(await writers.deleteWhere({ name: 'k', mentor: { name: 'Zoe' } })).toBe(40_000);
    expect(await writers.count()).toBe(4);
  });

  it('reach every table of a joined hierarchy', async () => {
    await t.run(
      'create table craft (id integer primary key, name varchar(9) not null)',
      'create table boat (id integer primary key, masts integer not null)',
      'create table cart (id integer primary key, wheels integer not null)',
      `insert into craft values (1, 'a'), (2, 'a'), (3, 'a'), (4, 'b')`,
      'insert into boat values (1, 1), (2, 2), (4, 1)',
      'insert into cart values (3, 4)',
    );
    const Craft = entity('craft', { id: col.int().key(), name: col.text() }, { subtypes: () => [Boat, Cart] });
    const Boat = entity('Boat', { masts: col.int() }, { extends: Craft, table: 'boat' });
    const Cart = entity('Cart', { wheels: col.int() }, { extends: Craft, table: 'cart' });
    const [crafts, boats] = [Craft, Boat].map((each) => repository(db, each));
    expect(await boats.updateWhere({ name: 'a' }, { name: 'c', masts: op.increment(1) })).toBe(2);
    const counts = await Promise.all([1, 2, 3].map(() => boats.updateWhere({ id: 4, masts: 1 }, { masts: 5 })));
    expect(counts.toSorted()).toEqual([0, 0, 1]);
    expect(
      await boats.upsert([
        { id: 1, name: 'd', masts: 7 },
        { id: 5, name: 'e', masts: 8 },
      ]),
    ).toHaveLength(2);
    expect(await crafts.deleteWhere({ name: op.in(['a', 'c']) })).toBe(2);
    expect(await crafts.find()).toEqual([
      { id: 1, name: 'd', masts: 7 },
      { id: 4, name: 'b', masts: 5 },
      { id: 5, name: 'e', masts: 8 },
    ]);
    expect((await sql`select id from boat union all select id from cart`.execute(db)).rows).toHaveLength(3);
    const long = await db
      .selectFrom('craft as c')
      .select('id')
      .where(boats.condition({ masts: op.gt(6) }, 'c'))
      .orderBy('id')
      .execute();
    expect(pluck(long, 'id')).toEqual([1, 5]);
  });
});

describe.each(MYSQL_FORMS)('updateWhere on a driver that counts changed rows', (form) => {
  const t = useDatabase(form, createPress);

  it('still counts those that match', async () => {
    const { client } = await connect(t.url, { flags: ['-FOUND_ROWS'] });
    const pool = mysql2.createPool({ uri: t.url, flags: ['-FOUND_ROWS'] });
    onTestFinished(() => pool.promise().end());
    for (const db of [
      kyselyOn(mysql(pool)),
      kyselyOn(customMysql(client)),
      new Kysely({ dialect: new MysqlDialect({ pool }) }),
    ]) {
      expect(await repository(db, Story).updateWhere({ writerId: 1 }, { words: 100 })).toBe(2);
      expect(await repository(db, Story).updateWhere({ id: 1, version: 1 }, { version: op.increment(0) })).toBe(1);
    }
  });
});

describe.each(only('SQLite'))('increments on SQLite', (form) => {
  const t = useDatabase(form, () =>
    t.run(
      'create table till (id integer primary key, cash text, card numeric, big integer)',
      `insert into till values (1, '123456789012345678.90', 99999999999999.5, 9223372036854775807)`,
    ),
  );
  const Till = entity('till', {
    id: col.int().key(),
    cash: col.decimal({ scale: 2 }),
    card: col.decimal(),
    big: col.bigint(),
  });

  it('keep every digit, or refuse', async () => {
    const tills = repository(t.kysely, Till);
    await tills.update(1, { cash: op.increment('0.10') });
    await expectRejection(() => tills.update(1, { card: op.increment('0.01') }), 'VALUE_INVALID', /round the decimal/);
    await expectRejection(() => tills.update(1, { big: op.increment(1n) }), 'VALUE_INVALID', /beyond its type/);
    expect(t.client.prepare('select cash, card from till').get()).toEqual({
      cash: '123456789012345679.00',
      card: 99999999999999.5,
    });
  });
});
