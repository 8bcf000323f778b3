import { sql } from 'kysely';
import { col, entity, hasMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { standardOnly, useDatabase } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { allPages } from '../support/laws.js';

// Firebird files -2^63 under 0 in an index.

const LEAST = -(2n ** 63n);
const UNITS = [LEAST, LEAST + 1n, -70000n, -1n, 0n, 1n, 70000n, -LEAST - 1n];
const TESTS = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
};
const ids = (rows) => rows.map(({ id }) => id);
const scaled = (units) =>
  (units < 0n ? '-' : '') +
  String(units)
    .replace('-', '')
    .padStart(5, '0')
    .replace(/\d{4}$/, '.$&');

describe.each(standardOnly('Firebird'))('$name', (form) => {
  const t = useDatabase(form);

  describe.each([
    ['bigint', col.bigint(), (units) => units],
    ['numeric(18, 4)', col.decimal({ scale: 4 }), scaled],
  ])('with the least %s', (type, column, valueOf) => {
    let tables = 0;
    async function create(index, units = UNITS) {
      const table = `${type.slice(0, 6)}_${tables++}`;
      await t.run(
        `create table ${table} (id integer primary key, w integer not null, v ${type} not null)`,
        `insert into ${table} values ${units.map((each) => `(${UNITS.indexOf(each)}, 1, ${valueOf(each)})`).join()}`,
        `create ${index.replace('index', `index ${table}_v on ${table}`)}`,
      );
      const Row = entity(table, { id: col.int().key(), w: col.int(), v: column });
      return { table, Row, rows: repository(t.kysely, Row) };
    }

    it('finds the rows of any range', async () => {
      const { table, rows } = await create('index (v)');
      for (const [name, holds] of Object.entries(TESTS)) {
        for (const bound of UNITS) {
          const where = { v: name === 'eq' ? valueOf(bound) : op[name](valueOf(bound)) };
          const among = (wanted) => [...UNITS.keys()].filter((id) => holds(UNITS[id], bound) === wanted);
          const found = [
            await rows.find({ where }),
            await t.kysely.selectFrom(`${table} as r`).select('id').where(rows.condition(where, 'r')).execute(),
            await rows.find({ where: op.not(where) }),
          ];
          expect(
            found.map((each) => ids(each).sort()),
            `${name} ${bound}`,
          ).toEqual([among(true), among(true), among(false)]);
        }
      }
      expect(ids(await rows.find({ where: { v: op.in([valueOf(LEAST), valueOf(1n)]) } })).sort()).toEqual([0, 5]);
    });

    it.each(['index (v)', 'descending index (v)', 'index (w, v, id)'])(
      'sorts and pages beside an %s',
      async (index) => {
        const { table, Row, rows } = await create(index);
        const rising = [...UNITS.keys()];
        for (const [v, expected] of Object.entries({ asc: rising, desc: rising.toReversed() })) {
          expect(ids(await allPages(rows, { where: { w: 1 }, orderBy: { v }, limit: 1 }))).toEqual(expected);
          expect(ids(await rows.find({ orderBy: [{ w: v }, { v }] }))).toEqual(expected);
        }
        await t.run(`create table ${table}_all (id integer primary key)`, `insert into ${table}_all values (1)`);
        const All = entity(`${table}_all`, { id: col.int().key(), rows: () => hasMany(Row, { foreignKey: 'w' }) });
        expect(await repository(t.kysely, All).find({ extra: { v: op.min('rows', 'v') } })).toEqual([
          { id: 1, v: valueOf(LEAST) },
        ]);
      },
    );

    it('lets an index give the order, and refuses that order while the column holds such a cell', async () => {
      const { table, Row, rows } = await create('index (v, id)', UNITS.slice(1));
      const first = { orderBy: { v: 'asc' }, limit: 2 };
      expect(ids(await allPages(rows, first))).toEqual([1, 2, 3, 4, 5, 6, 7]);
      const lock = (trx) => repository(trx, Row).find({ ...first, lock: 'update' });
      expect(ids(await t.kysely.transaction().execute(lock))).toEqual([1, 2]);

      await t.run(`insert into ${table} values (0, 1, ${valueOf(LEAST)})`);
      await expectRejection(() => rows.find(first), 'UNSUPPORTED', /least 64-bit number/);
      await expectRejection(() => collect(rows.stream(first)), 'UNSUPPORTED', /least 64-bit number/);
      const extra = { sum: op.expression(column, (_eb, own) => sql`${own('v')} + 0`) };
      expect(ids(await rows.find({ extra, orderBy: { sum: 'asc' }, limit: 2 }))).toEqual([0, 1]);
    });

    it('refuses to write it', async () => {
      const { rows } = await create('index (v)');
      await expectRejection(() => rows.insert({ id: 9, w: 1, v: valueOf(LEAST) }), 'VALUE_LOSSY', /under 0/);
    });
  });

  it('gives each parent its own children, where the index has them as one', async () => {
    await t.run(
      'create table owner (id bigint not null)',
      'create table owned (id integer primary key, owner bigint not null)',
      'create index owned_owner on owned (owner, id)',
      `insert into owner values (0), (${LEAST})`,
      `insert into owned values (1, 0), (2, ${LEAST}), (3, 0), (4, ${LEAST}), (5, 0), (6, ${LEAST})`,
    );
    const Owned = entity('owned', { id: col.int().key(), owner: col.bigint() });
    const Owner = entity('owner', { id: col.bigint().key(), all: () => hasMany(Owned, { foreignKey: 'owner' }) });
    const owners = await repository(t.kysely, Owner).find({
      orderBy: { id: 'asc' },
      with: { all: { orderBy: { id: 'asc' }, limit: 2 } },
    });
    expect(owners.map(({ id, all }) => [id, ...ids(all)])).toEqual([
      [LEAST, 2, 4],
      [0n, 1, 3],
    ]);
  });

  it('reads a page of a large table by its key, and no more of it', async () => {
    await t.run(
      'create table large (id bigint primary key)',
      `insert into large select i - 10000 from ${t.numbers(20_000)}`,
    );
    const large = repository(t.kysely, entity('large', { id: col.bigint().key() }));
    async function recordsRead() {
      const { rows } = await sql`select mon$record_seq_reads + mon$record_idx_reads as n from mon$record_stats
        join mon$table_stats on mon$record_stat_id = mon$record_stats.mon$stat_id
        where mon$table_name = 'LARGE' and mon$table_stats.mon$stat_group = 0`.execute(t.kysely);
      return Number(rows[0].n);
    }
    const before = await recordsRead();
    for (const from of [-9000n, 0n, 9000n]) {
      const page = await large.find({ where: { id: op.gte(from) }, orderBy: { id: 'asc' }, limit: 2 });
      expect(ids(page)).toEqual([from, from + 1n]);
    }
    const read = (await recordsRead()) - before;
    expect(read).toBeGreaterThanOrEqual(6);
    expect(read).toBeLessThan(30);
  });
});
