import { sql } from 'kysely';
import { col, compareMappers, entity, plan, shadow } from 'rowplan';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { stages } from '../../examples/migration.js';
import { createEdges, EDGES } from '../support/edges.js';
import { ADAPTERS, ENGINES, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

const summary = ({ differences }) => differences.map(({ path, kind }) => `${path} ${kind}`);

describe.each(ADAPTERS.filter(({ name }) => !/custom|type parsers|node:/.test(name)))(
  'old mappers on $name',
  (form) => {
    const t = useDatabase(form, createEdges);

    it('are compared with a plan that reads the cells themselves', async () => {
      const rounding = () => ({ v: 2n ** 53n });
      const exact = plan(entity('t', { v: col.bigint() }));
      const query = 'select v from edge_bigint where id in (2, 3) order by id';
      expect(summary(await compareMappers(rounding, exact, { adapter: t.adapter, sql: query }))).toEqual([
        '[1].v value',
      ]);
    });

    it('see the rows that the driver gave them before', async () => {
      for (const name of Object.keys(EDGES)) {
        const text = `select id, v from edge_${name} order by id`;
        const { rows } = await sql.raw(text).execute(t.kysely);
        expect(await t.adapter.all((row) => row, text), name).toStrictEqual(rows);
        expect(
          await collect(t.adapter.stream((row, index) => [index, row], text, [], { fetchSize: 2 })),
          name,
        ).toStrictEqual([...rows.entries()]);
      }
      expect(await t.adapter.prepare({ all: (rows) => [rows.length] }, `select i from ${t.numbers(600)}`).one()).toBe(
        600,
      );
      await expectRejection(
        () => collect(t.adapter.stream({ all: (rows) => rows }, 'select 1')),
        'ARGUMENT_INVALID',
        /streamed/,
      );
    });
  },
);

describe.each(ENGINES)('migrating on $name', (form) => {
  const t = useDatabase(form, () =>
    t.run(
      'create table users (user_id integer, full_name varchar(9))',
      'create table orders (order_id integer, user_id integer, quantity integer)',
      `insert into users values (1, 'Ada'), (2, 'Bo')`,
      'insert into orders values (10, 1, 2), (11, 1, 5)',
      `create table account (given varchar(9), family varchar(9), serial bigint, opened ${t.pick({ mysql: 'datetime', others: 'timestamp' })})`,
      `insert into account values ('Ada', 'King', 9007199254740993, '2031-03-01 10:00:00')`,
    ),
  );

  it.each(Object.keys(stages))('gives the same result at the stage: %s', async (stage) => {
    const onDifference = vi.fn();
    expect(await stages[stage](t.adapter, onDifference)).toStrictEqual([
      {
        id: 1,
        name: 'Ada',
        orders: [
          { id: 10, quantity: 2 },
          { id: 11, quantity: 5 },
        ],
      },
      { id: 2, name: 'Bo', orders: [] },
    ]);
    expect(onDifference).not.toHaveBeenCalled();
  });

  // Those two read a timestamp with no zone as UTC, and so shift nothing.
  it.skipIf(/Bun's|postgres.js 4/.test(form.name))(
    'finds a swapped column, a rounded bigint and a shifted date',
    async () => {
      vi.stubEnv('TZ', 'America/New_York');
      const accounts = plan(
        entity('account', { given: col.text(), family: col.text(), serial: col.bigint(), opened: col.timestamp() }),
      );
      const old = (row) => ({
        given: row.family,
        family: row.given,
        serial: BigInt(Number(row.serial)),
        opened: new Date(row.opened),
      });
      const report = await compareMappers(old, accounts, { adapter: t.adapter, sql: 'select * from account' });
      expect(report.differences).toEqual([
        { path: '[0].given', kind: 'value', expected: 'King', actual: 'Ada' },
        { path: '[0].family', kind: 'value', expected: 'Ada', actual: 'King' },
        { path: '[0].serial', kind: 'value', expected: 9007199254740992n, actual: 9007199254740993n },
        {
          path: '[0].opened',
          kind: 'value',
          expected: new Date('2031-03-01T15:00Z'),
          actual: new Date('2031-03-01T10:00Z'),
        },
      ]);
      expect([report.equal, report.milliseconds.mapper > 0, report.milliseconds.plan > 0]).toEqual([false, true, true]);
    },
  );

  // MySQL has no RETURNING.
  it.skipIf(form.product === 'mysql')('runs a shadowed statement once, whatever the plan makes of it', async () => {
    const onDifference = vi.fn();
    const shadowed = shadow((row) => row.order_id, plan(entity('orders', { nope: col.int() })).byName(), {
      onDifference,
    });
    expect(await t.adapter.all(shadowed, 'insert into orders values (12, 9, 1) returning order_id')).toEqual([12]);
    expect(
      await t.adapter.all((row) => row.order_id, 'delete from orders where user_id = 9 returning order_id'),
    ).toEqual([12]);
    expect(onDifference.mock.calls).toMatchObject([[{ equal: false, error: { code: 'LABEL_MISSING' } }]]);
  });
});

describe('on object rows', () => {
  const items = plan(entity('item', { id: col.int(), tags: col.json(), at: col.timestamp().nullable() }));
  const ROW = { id: 1, tags: '{"secret@example.com": [1, 2]}', at: null };
  const wrong = () => ({ id: '1', tags: { 'secret@example.com': [1] }, legacy: 'hunter2' });

  it('compareMappers names each kind of difference, and compares data rather than classes', () => {
    expect(summary(compareMappers(wrong, items, [ROW]))).toEqual([
      '[0].id type',
      '[0].tags.secret@example.com[1] extra',
      '[0].legacy missing',
      '[0].at extra',
    ]);
    const right = (row) => Object.assign(new (class Item {})(), row, { tags: JSON.parse(row.tags), unset: undefined });
    expect(compareMappers(right, items, [ROW])).toMatchObject({ equal: true, differences: [] });
    expect(summary(compareMappers({ all: () => [] }, items, [ROW]))).toEqual(['[0] extra']);
    expectError(() => compareMappers(wrong, wrong, []), 'ARGUMENT_INVALID');
  });

  it('a shadow returns the old result, and reports no cell unless asked', () => {
    const reports = [];
    for (const values of [undefined, true])
      expect(shadow(wrong, items, { onDifference: (report) => reports.push(report), values }).all([ROW])).toEqual([
        wrong(),
      ]);
    expect(summary(reports[0])).toContain('[0].tags.*[1] extra');
    expect(JSON.stringify(reports[0])).not.toMatch(/secret|hunter2/);
    expect(JSON.stringify(reports[1])).toMatch(/secret.*hunter2/);
  });

  it('a shadow samples a share of calls', () => {
    let draws = 0;
    vi.spyOn(Math, 'random').mockImplementation(() => (draws++ % 100) / 100);
    const onDifference = vi.fn();
    const shadowed = shadow(wrong, items, { onDifference, sample: 0.25 });
    for (let call = 0; call < 100; call++) shadowed.all([ROW]);
    expect(onDifference).toHaveBeenCalledTimes(25);
    expectError(() => shadow(wrong, items, { onDifference, sample: 25 }), 'ARGUMENT_INVALID');
  });

  it('a shadow lets out only what the old mapper throws', () => {
    const fail = () => {
      throw new Error('hunter2');
    };
    const hooked = plan(entity('item', { id: col.int() }, { afterLoad: fail }));
    for (const onDifference of [vi.fn(fail), vi.fn(async () => fail())]) {
      expect(shadow(() => 1, hooked, { onDifference }).all([ROW])).toEqual([1]);
      expect(onDifference.mock.calls[0][0].error).toEqual({
        code: 'THROWN',
        message: expect.not.stringContaining('hunter2'),
      });
    }
    expect(() => shadow(fail, items, { onDifference() {} }).all([ROW])).toThrow('hunter2');
  });
});
