import { col, entity, plan } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { createFarms, ENGINES, useDatabase } from '../support/engines.js';
import { expectError, expectRejection, MODES, node, planIn } from '../support/expect.js';
import { IS_FULL, TESTS_CORE } from '../support/extent.js';
import { Cow, Crop, Farm } from '../support/farm.js';

const nest = (depth, wrap, innermost) => Array.from({ length: depth }).reduce(wrap, innermost);
const mothers = (depth) => nest(depth, (mother) => ({ select: ['id'], with: { mother } }), { select: ['id'] });

describe.each(ENGINES)('on a pool of two on $name', (form) => {
  const t = useDatabase(form, () => createFarms(t), { poolSize: 2 });

  it('200 concurrent finds, abandoned streams and transactions all give the right result', async () => {
    const shape = { with: { wells: true, barns: { with: { cows: true } } } };
    const expected = await repository(t.kysely, Farm).find(shape);
    const tasks = [
      async (id) => expect(await repository(t.kysely, Farm).findById(1 + (id % 3), shape)).toEqual(expected[id % 3]),
      async () => {
        for await (const farm of repository(t.kysely, Farm).stream(shape, { fetchSize: 2 }))
          return expect(farm).toEqual(expected[0]);
        expect.unreachable();
      },
      (id) =>
        t.kysely.transaction().execute(async (trx) => {
          await repository(trx, Crop).insert({ id, name: 'kept' });
          expect(await repository(trx, Farm).find(shape)).toEqual(expected);
        }),
      (id) =>
        expect(
          t.kysely.transaction().execute(async (trx) => {
            await repository(trx, Crop).insert({ id, name: 'undone' });
            throw new Error('undo');
          }),
        ).rejects.toThrow('undo'),
    ];
    const ids = Array.from({ length: 200 }, (_, index) => 100 + index);
    await Promise.all(ids.map((id) => tasks[id % 4](id)));
    const added = await repository(t.kysely, Crop).find({ where: { id: op.gte(100) } });
    expect(added.map(({ id }) => id)).toEqual(ids.filter((id) => id % 4 === 2));
  });

  it('takes shapes and conditions up to the limits, and refuses those beyond', async () => {
    const cows = repository(t.kysely, Cow);
    const negated = (depth) => ({ where: nest(depth, (where) => op.not(where), { id: 33 }) });
    expect((await cows.findById(33, mothers(32))).mother.mother).toEqual({ id: 30, mother: null });
    expect(await cows.count(negated(62))).toBe(1);
    const circular = {};
    circular.mother = circular;
    for (const options of [mothers(33), mothers(100_000), negated(65), negated(100_000), { where: circular }]) {
      await expectRejection(() => cows.find(options), 'LIMIT_EXCEEDED');
    }
    await expectRejection(
      () => cows.find({ where: op.or(...Array.from({ length: 70_000 }, (_, id) => ({ id }))) }),
      'LIMIT_EXCEEDED',
      /parameters/,
    );
  });
});

it.runIf(TESTS_CORE).each(MODES)('%s plans work up to the limits, and are refused beyond', (mode) => {
  const wide = (count) =>
    entity('wide', Object.fromEntries(Array.from({ length: count }, (_, index) => [`c${index}`, col.int()])));
  expect(planIn(mode)(wide(4096)).hydrate([Array(4096).fill(7)])[0].c4095).toBe(7);
  expect(planIn(mode)(Cow, mothers(32)).hydrate([Array(33).fill(1)])).toHaveLength(1);
  const branching = {};
  branching.with = { mother: branching, calves: branching };
  const bushy = nest(9, (inner) => ({ with: { mother: inner, calves: inner } }), {});
  for (const make of [
    () => plan(wide(4097)),
    ...[mothers(33), mothers(100_000), branching, bushy].map((shape) => () => plan(Cow, shape)),
  ]) {
    expectError(make, 'LIMIT_EXCEEDED');
  }
});

// The largest cache holds 500 shapes.
it.runIf(TESTS_CORE).each([IS_FULL ? 30_000 : 10_000])(
  '%i distinct shapes, SQL strings and sets of labels leave memory bounded',
  { timeout: 600_000 },
  async (count) => {
    const settled = 4000;
    const script = `
    import Database from 'better-sqlite3';
    import { Kysely } from 'kysely';
    import { col, entity, plan } from 'rowplan';
    import { kyselyDialect, repository } from 'rowplan/kysely';
    import { sqlite } from 'rowplan/sqlite';
    const names = [...'abcdefghij'];
    const Row = entity('t', Object.fromEntries(names.map((name) => [name, col.int()])));
    const adapter = sqlite(new Database(':memory:').exec('create table t (' + names + '); insert into t values (' + names.map(() => 1) + ')'));
    const rows = repository(new Kysely({ dialect: kyselyDialect(adapter) }), Row);
    const flat = plan(Row, { select: ['a'] });
    const named = flat.byName();
    const heap = [];
    for (let n = 100_000; n < ${100_000 + count}; n++) {
      const [first, ...rest] = [...String(n).slice(1)].map((digit) => names[digit]);
      const found = [await rows.find({ select: [first], orderBy: rest.map((name) => ({ [name]: 'asc' })) }), adapter.all(flat, 'select ' + n), named.hydrate([{ a: 1, ['x' + n]: 1 }])];
      if (found.some(({ length }) => length !== 1)) throw new Error('no row');
      // The driver frees statements between turns of the event loop.
      if (n % 1000 === 0) await new Promise(setImmediate);
      if (n === ${100_000 + settled} || n === ${99_999 + count}) heap.push((gc(), process.memoryUsage().heapUsed));
    }
    console.log(JSON.stringify(heap));`;
    const [early, late] = JSON.parse(
      await node(['--expose-gc', '--max-old-space-size=96', '--input-type=module', '-e', script]),
    );
    expect((late - early) / (count - settled), 'bytes kept for each').toBeLessThan(90);
  },
);
