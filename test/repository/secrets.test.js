import { inspect } from 'node:util';
import { Column, Entity, Key } from 'rowplan/decorators';
import { col, constraintOf, embedded, entity, IdentityMap, plan } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, dialectsOf, OTHERS, STANDARD_DIALECTS, UNKNOWN_FORMS, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';
import { createPress, pluck, Story, Writer } from '../support/press.js';

describe('a secret column', () => {
  it('is in a plan only when it is selected', () => {
    expect(pluck(plan(Writer).columns, 'path')).toEqual(['id', 'name', 'mentorId']);
    expect(plan(Writer, { select: ['password'] }).hydrate([['p']])).toEqual([{ password: 'p' }]);
  });

  it("is absent from a class's instance, whatever its constructor sets", () => {
    class Account {
      id = 0;
      token = 'unset';
    }
    Key(col.int())(Account.prototype, 'id');
    Column(col.text().secret())(Account.prototype, 'token');
    Entity()(Account);
    expect(Object.keys(plan(Account).hydrate([[1]])[0])).toEqual(['id']);
  });

  it('cannot be where it would get out all the same', () => {
    const refuses = (fields, message) => expectError(() => plan(entity('T', fields())), 'MAPPING_INVALID', message);
    refuses(() => ({ id: col.int().key().secret() }), /key column cannot be secret/);
    refuses(() => ({ login: embedded({ hash: col.text().secret() }) }), /inside an embeddable/);
    refuses(() => ({ codes: col.array(col.text().secret()) }), /cannot be secret/);
  });
});

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('a secret column on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, createPress);
  const leaks = (value) => /password|"p\d"/.test(JSON.stringify(value));

  it('is in no result of a read or a write, unless it is selected', async () => {
    const [writers, stories] = [Writer, Story].map((each) => repository(dbOf(t), each));
    const results = [
      await writers.find({ with: { mentor: true } }),
      await writers.findTrees('mentor'),
      await collect(stories.stream({ with: { writer: true } })),
      await stories.find({ with: { writer: { strategy: 'select' } } }),
      await writers.insert({ name: 'Eve', password: 'p5' }),
      await writers.update(5, { password: 'p6' }),
      await writers.upsert([
        { id: 5, name: 'Eve', password: 'p7' },
        { id: 6, name: 'Kit', password: 'p8' },
      ]),
    ];
    expect(results.map(leaks)).toEqual(results.map(() => false));
    expect(await writers.find({ select: ['password'], where: { password: op.gt('p4') } })).toEqual([
      { password: 'p7' },
      { password: 'p8' },
    ]);
    expect(await stories.findById(1, { select: [], with: { writer: { select: ['password'] } } })).toEqual({
      writer: { password: 'p1' },
    });
  });

  it('cannot be sorted by, in any way', async () => {
    const [writers, stories] = [Writer, Story].map((each) => repository(dbOf(t), each));
    const refuses = (call, code = 'CONDITION_INVALID') => expectRejection(call, code, /is secret/);
    await refuses(() => writers.findPage({ select: ['password'], orderBy: { password: 'asc' }, limit: 1 }));
    await refuses(() => stories.findPage({ orderBy: { writer: { password: 'asc' } }, limit: 1 }));
    await refuses(() => stories.find({ extra: { p: op.max('writer', 'password') } }), 'SHAPE_INVALID');
    await refuses(() =>
      writers.find({
        extra: { p: op.expression(col.text(), (_eb, column) => column('password')) },
        orderBy: { p: 'asc' },
      }),
    );
  });

  it('never reaches the objects that an identity map shares', async () => {
    const identity = new IdentityMap();
    const [writers, stories] = [Writer, Story].map((each) => repository(dbOf(t), each, { identity }));
    const known = await writers.findById(1);
    expect((await writers.findById(1, { select: ['id', 'password'] })).password).toBe('p1');
    expect(leaks(await stories.findById(1, { with: { writer: { select: ['id', 'password'] } } }))).toBe(true);
    expect(leaks([known, await writers.find(), await stories.find()])).toBe(false);
  });

  it.runIf(form.engine === 'sqlite')('is not rounded in silence, though no write returns it', async () => {
    await t.run('create table vault (id integer primary key, sum numeric)');
    const vaults = repository(dbOf(t), entity('vault', { id: col.int().key(), sum: col.decimal().secret() }));
    await expectRejection(() => vaults.insert({ id: 1, sum: '0.12345678901234567' }), 'VALUE_LOSSY');
  });
});

// SQLite's errors quote no cell.
const EVERY_WAY = [...DIALECTS, ...STANDARD_DIALECTS, ...[...OTHERS, ...UNKNOWN_FORMS].flatMap(dialectsOf)].filter(
  ({ form }) => form.engine !== 'sqlite',
);

describe.each(EVERY_WAY)("a failed write's error on $name", ({ form, dbOf }) => {
  const t = useDatabase(form, ({ run }) =>
    run(
      `create table login (id integer not null primary key, site integer not null, tries integer not null check (tries < 9),
        hash varchar(20) not null, unique (site, hash))`,
      `insert into login values (1, 1, 0, 'hush-stored'), (2, 2, 0, 'hush-stored')`,
    ),
  );
  const columns = { id: col.int().key(), site: col.int(), tries: col.int().nullable() };

  it('has no secret, neither a stored nor a given one, and still names its constraint', async () => {
    const [hidden, open] = [col.text().secret(), col.text()].map((hash) =>
      repository(dbOf(t), entity('login', { ...columns, hash })),
    );
    for (const [kind, write] of [
      ['check', (logins) => logins.update(1, { tries: 9 })],
      ['not null', (logins) => logins.updateWhere({ site: 1 }, { tries: null })],
      ['unique', (logins) => logins.update(2, { site: 1 })],
      ['unique', (logins) => logins.insert({ id: 1, site: 3, tries: 0, hash: 'hush-given' })],
      ['check', (logins) => logins.upsert({ id: 3, site: 3, tries: 9, hash: 'hush-given' })],
    ]) {
      const [error, plain] = [
        await write(hidden).catch((thrown) => thrown),
        await write(open).catch((thrown) => thrown),
      ];
      expect(constraintOf(error)).toEqual({ ...constraintOf(plain), kind });
      expect(error.code).toBe(plain.code);
      expect(`${inspect(error, { depth: 5 })} ${JSON.stringify(error)} ${error.detail}`).not.toContain('hush');
    }
  });
});
