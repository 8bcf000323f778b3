import { sql } from 'kysely';
import { belongsTo, col, entity, hasMany, manyToMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { DIALECTS, only, useDatabase, STANDARD_DIALECTS } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { allPages } from '../support/laws.js';
import { createPress, pluck, Story, Writer } from '../support/press.js';

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('extras on $name', ({ form, dbOf, stock }) => {
  const t = useDatabase(form, createPress);
  let writers, stories;
  beforeAll(() => void ([writers, stories] = [Writer, Story].map((each) => repository(dbOf(t), each))));

  const figures = {
    count: op.count('stories'),
    long: op.count('stories', { words: op.gte(300) }),
    paid: op.exists('stories', { fee: op.ne(null) }),
    words: op.sum('stories', 'words'),
    fees: op.sum('stories', 'fee'),
    first: op.min('stories', 'filed'),
    last: op.max('stories', 'slug', { words: op.lt(200) }),
  };

  it('count, test, add and take the least and greatest, in the one statement', async () => {
    t.statements.length = 0;
    expect(await writers.find({ select: ['id'], extra: figures })).toEqual([
      {
        id: 1,
        count: 2,
        long: 1,
        paid: true,
        words: 400,
        fees: '0.30',
        first: new Date('2031-03-01T10:00:00.123Z'),
        last: 'tides',
      },
      { id: 2, count: 1, long: 0, paid: false, words: 50, fees: '0.00', first: null, last: 'salt' },
      {
        id: 3,
        count: 1,
        long: 1,
        paid: true,
        words: 700,
        fees: '12.05',
        first: new Date('2031-01-05T08:00:00Z'),
        last: null,
      },
      { id: 4, count: 0, long: 0, paid: false, words: 0, fees: '0.00', first: null, last: null },
    ]);
    expect(t.statements).toHaveLength(stock ? 0 : 1);
  });

  it('take a target once, though the junction has its pair twice', async () => {
    const extra = { n: op.count('topics'), weight: op.sum('topics', 'weight') };
    expect(await stories.findById(2, { select: [], extra })).toEqual({ n: 2, weight: 7 });
  });

  it.each(['join', 'select'])('stand at any depth, with the strategy %s', async (strategy) => {
    const nested = {
      select: ['slug'],
      extra: { n: op.count('topics') },
      where: { n: op.gt(0) },
      orderBy: { n: 'desc' },
      strategy,
    };
    const options = (more) => ({
      select: [],
      where: { id: 2 },
      with: {
        mentor: {
          select: [],
          extra: { pupil: op.exists('mentor') },
          strategy,
          with: { stories: { ...nested, ...more } },
        },
      },
    });
    const all = [
      { slug: 'kelp', n: 2 },
      { slug: 'tides', n: 1 },
    ];
    expect(await writers.find(options())).toEqual([{ mentor: { pupil: false, stories: all } }]);
    expect(await writers.find(options({ limit: 1 }))).toEqual([{ mentor: { pupil: false, stories: all.slice(0, 1) } }]);
    expect(await collect(writers.stream(options()))).toEqual(await writers.find(options()));
  });

  it('are given by trees and prepared queries', async () => {
    const [zoe] = await writers.findTrees('mentor', {
      select: [],
      where: { id: 3 },
      extra: { n: op.count('stories') },
    });
    expect(zoe).toEqual({ n: 1, mentor: { n: 1, mentor: { n: 2, mentor: null } } });
    const over = writers.prepare({
      select: ['id'],
      extra: { n: op.count('stories', { words: op.gt(op.param('words')) }) },
      where: { n: op.gt(0) },
    });
    expect(await over.all({ words: 500 })).toEqual([{ id: 3, n: 1 }]);
    expect(pluck(await over.all({ words: 60 }), 'n')).toEqual([2, 1]);
  });

  it.each([
    [{ count: op.gte(1), long: 0 }, [2]],
    [{ paid: true }, [1, 3]],
    [{ paid: op.in([false]) }, [2, 4]],
    [{ fees: '0.30' }, [1]],
    [{ fees: op.gt('2') }, [3]],
    [op.or({ words: op.in([0, 50]) }, { last: op.like('t%') }), [1, 2, 4]],
    [{ first: null }, [2, 4]],
    [{ first: new Date('2031-03-01T10:00:00.123Z') }, [1]],
    [{ first: op.not(op.gte(new Date('2031-02-01'))) }, [3]],
  ])('can be tested: %#', async (where, ids) => {
    expect(pluck(await writers.find({ extra: figures, where }), 'id')).toEqual(ids);
    expect(await writers.count({ extra: figures, where })).toBe(ids.length);
  });

  it.each([
    [{ count: 'desc' }, [1, 2, 3, 4]],
    [
      [{ paid: 'desc' }, { words: 'desc' }],
      [3, 1, 2, 4],
    ],
    [{ fees: 'desc' }, [3, 1, 2, 4]],
    [{ first: 'asc nulls last' }, [3, 1, 2, 4]],
    [{ last: 'desc' }, [1, 2, 3, 4]],
    [{ mentor: { name: 'asc' } }, [1, 3, 2, 4]],
    [
      [{ mentor: { mentor: { name: 'desc' } } }, { mentor: { name: 'desc nulls first' } }, { name: 'desc' }],
      [3, 1, 4, 2],
    ],
    // Writer 2 has two desks, and still comes once.
    [{ desk: { floor: 'desc' } }, [1, 2, 3, 4]],
  ])('give an order and its pages, as do the properties of a to-one: %#', async (orderBy, ids) => {
    for (const related of [{}, { stories: { strategy: 'join' } }]) {
      const options = { extra: figures, orderBy, with: related };
      expect(pluck(await writers.find(options), 'id')).toEqual(ids);
      expect(pluck(await writers.find({ ...options, limit: 2, offset: 1 }), 'id')).toEqual(ids.slice(1, 3));
      expect(pluck(await allPages(writers, { ...options, limit: 1 }), 'id')).toEqual(ids);
    }
  });

  it.each([{}, { limit: 2 }, { strategy: 'join' }, { strategy: 'join', limit: 2 }])(
    'sort a collection by a to-one: %j',
    async (more) => {
      const Subject = entity('topic', {
        id: col.int().key(),
        stories: () => manyToMany(Story, { through: 'story_topic', from: 'topic_id', to: 'story_id' }),
      });
      const found = await repository(dbOf(t), Subject).findById(2, {
        with: { stories: { orderBy: { writer: { name: 'asc' } }, ...more } },
      });
      expect(pluck(found.stories, 'slug')).toEqual(['salt', 'kelp']);
    },
  );

  it('can be any expression, read through its column type', async () => {
    const options = (factor) => ({
      select: ['id'],
      extra: {
        scaled: op.expression(col.int(), (eb, column) => eb(column('words'), '*', sql.lit(factor))),
        loud: op.expression(col.text(), (eb, column) => eb.fn('upper', [column('slug')])),
        when: op.expression(col.timestamp().nullable(), (_eb, column) => column('filed')),
        short: op.expression(col.boolean(), (eb, column) => eb(column('words'), '<', 200)),
        half: op.expression(col.decimal({ scale: 1 }), sql`0.5`),
      },
      with: { writer: { select: [], extra: { one: op.expression(col.int(), sql`1`) } } },
    });
    expect(await stories.findById(2, options(2))).toEqual({
      id: 2,
      scaled: 600,
      loud: 'KELP',
      when: new Date('2031-03-02T10:00:00Z'),
      short: false,
      half: '0.5',
      writer: { one: 1 },
    });
    const where = { scaled: op.gt(100), short: true, half: '0.5', when: op.or(null, op.lt(new Date('2032-01-01'))) };
    expect(pluck(await stories.find({ ...options(3), where }), 'id')).toEqual([1, 3]);
    expect(pluck(await allPages(stories, { ...options(1), orderBy: { loud: 'asc' }, limit: 2 }), 'id')).toEqual([
      5, 2, 4, 3, 1,
    ]);
    expect(pluck(await allPages(stories, { ...options(1), orderBy: { when: 'desc' }, limit: 1 }), 'id')).toEqual([
      5, 2, 1, 4, 3,
    ]);
  });

  it.skipIf(['hsqldb', 'derby'].includes(form.engine))(
    'may have a window over all the roots that match, and over no other rows',
    async () => {
      await t.run('create index by_filing on story (filed)');
      const extra = { total: op.expression(col.int(), (eb) => eb.fn.countAll().over()) };
      const options = {
        extra,
        where: { words: op.gt(10) },
        orderBy: { filed: 'desc' },
        limit: 1,
        with: { writer: true, topics: true },
      };
      expect(pluck(await stories.find(options), 'total')).toEqual([4]);
      const raw = { total: op.expression(col.int(), sql`count(*) OVER ()`) };
      await expectRejection(
        () => stories.find({ extra, with: { topics: { strategy: 'join' } } }),
        'UNSUPPORTED',
        /window/,
      );
      await expectRejection(() => stories.find({ with: { topics: { extra: raw } } }), 'UNSUPPORTED', /window/);
      await expectRejection(() => writers.findTrees('mentor', { extra }), 'UNSUPPORTED', /window/);
      await expectRejection(() => stories.findPage({ extra, limit: 2 }), 'UNSUPPORTED', /one page only/);
    },
  );

  it('find and page by a quotient as it was read', async () => {
    const extra = {
      third: op.expression(
        col.float(),
        (_eb, column) => sql`${column('id')} / ${sql.raw(form.standard ? 'cast(3 as double precision)' : '3.0')}`,
      ),
    };
    const paged = await allPages(stories, { extra, orderBy: { third: 'asc' }, limit: 1 });
    expect(pluck(paged, 'id')).toEqual([1, 2, 3, 4, 5]);
    // MySQL 9 keeps only the four decimals that the quotient's type has.
    expect(paged[1].third).toBeCloseTo(2 / 3, t.product === 'mysql' && form.major >= 9 ? 4 : 8);
    expect(pluck(await stories.find({ extra, where: { third: paged[1].third } }), 'id')).toEqual([2]);
  });

  it('add 50,000 decimals exactly', async () => {
    await t.run(
      `insert into story (slug, writer_id, fee) select ${t.pick({ mysql: `concat('n', i)`, derby: `'n' || cast(i as char(9))`, others: `'n' || i` })}, 4, case when i % 2 = 0 then 1000000.07 else -0.11 end from ${t.numbers(50_000)}`,
    );
    onTestFinished(() => t.run('delete from story where writer_id = 4'));
    expect(await writers.findById(4, { select: [], extra: { fees: figures.fees } })).toEqual({
      fees: '24999999000.00',
    });
  });

  it('refuse what cannot be computed, sorted or continued', async () => {
    const refuses = (extra, message) => expectRejection(() => writers.find({ extra }), 'SHAPE_INVALID', message);
    await refuses({ n: op.count('storeis') }, /extra "n".*no relation "storeis". Did you mean "stories"/);
    await refuses({ n: op.sum('stories', 'slug') }, /op.sum needs/);
    await refuses({ n: op.max('stories', 'word') }, /Did you mean "words"/);
    await refuses({ name: op.count('stories') }, /name of a mapped property/);
    await refuses({ n: col.int() }, /expected op.count/);
    await refuses({ n: { kind: 'count', operand: ['stories'] } }, /expected op.count/);
    await refuses({ n: op.expression(sql`1`) }, /takes a column type/);
    await expectRejection(
      () => writers.find({ extra: { n: op.count('stories', undefined) } }),
      'CONDITION_INVALID',
      /undefined/,
    );
    await expectRejection(
      () => writers.find({ where: { id: op.count('stories') } }),
      'CONDITION_INVALID',
      /op.count is no condition/,
    );
    await expectRejection(
      () => writers.find({ orderBy: { stories: { slug: 'asc' } } }),
      'CONDITION_INVALID',
      /collection. Sort by an extra/,
    );
    const { next } = await writers.findPage({ orderBy: { mentor: { name: 'asc' } }, limit: 1 });
    await expectRejection(
      () => writers.findPage({ orderBy: { name: 'asc' }, limit: 1, after: next }),
      'ARGUMENT_INVALID',
    );
  });
});

describe.each(only('SQLite'))('extras on SQLite', (form) => {
  const t = useDatabase(form, () =>
    t.run(
      'create table purse (id integer primary key, name text collate nocase)',
      'create table coin (id integer primary key, purse_id integer, worth)',
      `insert into purse values (1, 'b'), (2, 'C'), (3, 'a'), (4, 'd')`,
      `insert into coin values (1, 1, '123456789012345678.000000000001'), (2, 1, 0.00001), (3, 1, -1), (4, 2, '-0.75'), (5, 2, 0.5),
        (6, 3, '1e-13'), (7, 4, '2.25'), (8, 4, '-3.5')`,
    ),
  );
  const Purse = entity('purse', {
    id: col.int().key(),
    name: col.text(),
    coins: () => hasMany(Coin, { foreignKey: 'purseId' }),
  });
  const Coin = entity('coin', {
    id: col.int().key(),
    purseId: col.int('purse_id'),
    worth: col.decimal(),
    purse: () => belongsTo(Purse, { foreignKey: 'purseId' }),
  });

  it('add decimals of any storage digit for digit, or refuse', async () => {
    const sum = async (id) =>
      (await repository(t.kysely, Purse).findById(id, { extra: { sum: op.sum('coins', 'worth') } })).sum;
    expect([await sum(1), await sum(2), await sum(4)]).toEqual(['123456789012345677.000010000001', '-0.25', '-1.25']);
    await expectRejection(() => sum(3), 'VALUE_INVALID', /12 after it/);
  });

  it("sort by a to-one's column in its own collation", async () => {
    const found = await allPages(repository(t.kysely, Coin), { orderBy: { purse: { name: 'asc' } }, limit: 2 });
    expect(pluck(found, 'purseId')).toEqual([3, 1, 1, 1, 2, 2, 4, 4]);
  });
});

describe.each(DIALECTS.filter(({ form }) => form.engine === 'mysql'))(
  'extras in a session that is not in UTC, on $name',
  ({ form, dbOf, stock }) => {
    const t = useDatabase(form, () =>
      t.run(
        'create table bell (id integer primary key, parent_id integer, rung timestamp null)',
        `insert into bell values (1, 1, '2031-03-01 10:00:00'), (2, 1, '2031-03-01 12:00:00')`,
        `set time_zone = '+09:00'`,
      ),
    );
    const Bell = entity('bell', {
      id: col.int().key(),
      parentId: col.int('parent_id'),
      rung: col.timestamp(),
      all: () => hasMany(Bell, { foreignKey: 'parentId' }),
    });
    const noon = new Date('2031-03-01T12:00:00Z');

    it('give the instant of a TIMESTAMP, or refuse', async () => {
      const bells = repository(dbOf(t), Bell);
      expect(await bells.find({ select: [], extra: { last: op.max('all', 'rung') }, where: { last: noon } })).toEqual([
        { last: noon },
      ]);
      const extra = { at: op.expression(col.timestamp(), (_eb, column) => column('rung')) };
      if (stock) await expectRejection(() => bells.findById(2, { extra }), 'VALUE_INVALID', /not UTC/);
      else expect((await bells.findById(2, { extra })).at).toEqual(noon);
      await expectRejection(() => bells.find({ extra, where: { at: noon } }), 'VALUE_INVALID', /not UTC/);
    });
  },
);
