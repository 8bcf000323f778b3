import { col, entity, hasMany, plan } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, DRIVERS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { allPages } from '../support/laws.js';

const ids = (rows) => rows.map(({ id }) => id);
const id = col.int().key();

const WAYS = [
  ...DIALECTS.filter(({ stock }) => stock),
  ...DRIVERS.map((form) => ({ form, name: form.name, dbOf: (t) => t.kysely })),
].filter(({ form }) => form.engine === 'mysql');

describe.each(WAYS)('the types of $name', ({ form, name, dbOf, stock }) => {
  const t = useDatabase(form);
  let tables = 0;

  /** A table with a column `v`, which plain SQL fills. The rows' ids count from 1. */
  async function table(type, column, ...literals) {
    const own = `typed_${tables++}`;
    await t.run(
      `create table ${own} (id integer primary key, v ${type})`,
      `insert into ${own} values ${literals.map((literal, index) => `(${index + 1}, ${literal})`)}`,
    );
    const rows = repository(dbOf(t), entity(own, { id, v: column }));
    return {
      table: own,
      rows,
      where: async (v) => ids(await rows.find({ where: { v } })),
      pages: async () => ids(await allPages(rows, { orderBy: { v: 'asc' }, limit: 1 })),
    };
  }

  it.each([
    ['col.time', col.time()],
    ['col.text', col.text()],
  ])('relate and upsert by a TIME key, as %s', async (_, column) => {
    const { table: booking } = await table('time not null', column, `'09:00'`, `'10:00'`);
    await t.run(
      `create table ${booking}_slot (v time primary key, n integer)`,
      `insert into ${booking}_slot values ('09:00', 1), ('10:00', 1), ('11:00', 1)`,
    );
    const bookings = () => hasMany(entity(booking, { id, v: column }), { foreignKey: 'v' });
    const slots = repository(dbOf(t), entity(`${booking}_slot`, { v: column.key(), n: col.int(), bookings }));
    for (const options of [true, { limit: 1 }])
      expect((await slots.find({ with: { bookings: options } })).map((slot) => ids(slot.bookings))).toEqual([
        [1],
        [2],
        [],
      ]);
    const changed = ['09:00:00', '10:00:00'].map((v) => ({ v, n: 2 }));
    expect(await slots.upsert(changed)).toEqual(changed);
  });

  it('refuse a time that is finer than a microsecond', async () => {
    const { where } = await table('time(6)', col.time(), `'09:00'`);
    await expectRejection(() => where('09:00:00.0000004'), 'VALUE_LOSSY');
  });

  it('write by a condition that lies outside the range of a TIMESTAMP', async () => {
    const { rows, where } = await table('timestamp null, key (v)', col.timestamp(), `'2030-01-01'`);
    const v = new Date('2031-01-01');
    for (const [condition, count] of [
      [op.gte(new Date('1900-01-01')), 1],
      [op.lte(new Date('1900-01-01')), 0],
      [op.gte(new Date('9000-01-01')), 0],
      [op.lte(new Date('9000-01-01')), 1],
      [op.in([]), 0],
    ]) {
      expect([(await where(condition)).length, await rows.updateWhere({ v: condition }, { v })]).toEqual([
        count,
        count,
      ]);
    }
    expect(await rows.deleteWhere({ v: op.gte(new Date('1900-01-01')) })).toBe(1);
  });

  it('compare JSON as its text, with case', async () => {
    const { rows, where, pages } = await table('json', col.text(), `'{"a": 1}'`, `'"x"'`, `'"X"'`, `'7'`, `'[1]'`);
    for (const row of await rows.find()) expect(await where(row.v)).toEqual([row.id]);
    expect(await pages()).toEqual([3, 2, 4, 5, 1]);
  });

  it('give the double that is stored inside JSON', async () => {
    const doubles = [0.9999999999999999, 1.1754943508222875e-38, 96.38971823748129, 2.2250738585072014e-308];
    const { rows, table: own } = await table('json', col.json(), `'[]'`);
    const { v } = await rows.insert({ id: 2, v: doubles });
    const [stored] = await t.adapter.all(
      plan(entity('t', { v: col.text() })),
      `select concat(v) from ${own} where id = 2`,
    );
    expect([v, (await rows.findById(2)).v]).toEqual([JSON.parse(stored.v), JSON.parse(stored.v)]);
    expect(v[0]).toBe(form.product === 'mysql' && form.major < 9 ? 1 : doubles[0]);
  });

  const tiny = (digits, last) => `0.${'0'.repeat(digits - 1)}${last}`;
  const huge = (last) => `1${'0'.repeat(63)}${last}`;
  const finest = form.product === 'mariadb' ? 38 : 30;

  it.each([
    [`decimal(50, ${finest})`, 'col.decimal', col.decimal(), (last) => tiny(finest, last)],
    [`decimal(50, ${finest})`, 'its scale', col.decimal({ scale: finest }), (last) => tiny(finest, last)],
    [`decimal(50, ${finest})`, 'col.text', col.text(), (last) => tiny(finest, last)],
    ['decimal(65, 0)', 'col.decimal', col.decimal(), huge],
    ['decimal(65, 0)', 'col.bigint', col.bigint(), huge],
  ])('compare every digit of %s, as %s', async (type, _, column, numeral) => {
    const { rows, where, pages } = await table(type, column, `'${numeral(2)}'`, `'${numeral(1)}'`);
    const { v } = await rows.findById(2);
    expect([await where(v), await where(op.in([v])), await where(op.gt(v)), await pages()]).toEqual([
      [2],
      [2],
      [1],
      [2, 1],
    ]);
  });

  it('add to the last digit of a decimal', async () => {
    const { rows } = await table(`decimal(50, ${finest})`, col.decimal(), `'${tiny(finest, 2)}'`);
    expect((await rows.update(1, { v: op.increment(tiny(finest, 3)) })).v).toBe(tiny(finest, 5));
  });

  it('compare a decimal with an operand that no cast holds, or refuse it', async () => {
    const { where } = await table('decimal(9, 2)', col.decimal(), '0', '0.01');
    expect([await where(tiny(40, 1)), await where(op.gte(tiny(40, 1))), await where(op.gt(`-${tiny(40, 1)}`))]).toEqual(
      [[], [2], [1, 2]],
    );
    expect(await where(op.lt(huge(0)))).toEqual([1, 2]);
    const full = await table('decimal(65, 30)', col.decimal(), '0');
    await expectRejection(() => full.where(tiny(40, 1)), 'VALUE_LOSSY');
  });

  it.each([tiny(31, 1), huge(1), '1.5e-30'])('refuse to compare the text %s as a decimal', async (numeral) => {
    const { where, pages } = await table('varchar(99)', col.decimal(), `'${numeral}'`, `'0'`);
    await expectRejection(() => where('0'), 'VALUE_INVALID', /35 digits/);
    await expectRejection(pages, 'VALUE_INVALID', /35 digits/);
  });

  const BINARY = [
    ['point', 'point(1, 2)'],
    ['geometry', `st_geomfromtext('multipoint(1 2, 3 4)', 4326)`],
    ...(form.product === 'mysql' && form.major >= 9 ? [['vector(3)', `string_to_vector('[1, 2.5, -3]')`]] : []),
  ];
  const asItIs = col.custom({ decode: (cell) => cell, encode: (value) => value });

  it.each(BINARY)('read, write back and copy a %s', async (type, literal) => {
    for (const column of stock ? [col.bytes()] : [col.bytes(), asItIs]) {
      const { rows, table: own } = await table(type, column, literal);
      const row = await rows.findById(1);
      await rows.update(1, row);
      expect(await rows.insert({ ...row, id: 2 })).toEqual({ ...row, id: 2 });
      const same = `select id from ${own} where hex(v) = hex(${literal}) order by id`;
      expect(ids(await t.adapter.all(plan(entity('t', { id })), same))).toEqual([1, 2]);
    }
  });

  it.runIf(name === 'MySQL' || name === 'MariaDB')(
    "give a custom codec mysql2's point, and refuse one that was changed",
    async () => {
      const { rows } = await table('point', asItIs, 'point(1, 2)');
      const { v } = await rows.findById(1);
      expect(v).toStrictEqual({ x: 1, y: 2 });
      v.x = 5;
      await expectRejection(() => rows.update(1, { v }), 'VALUE_INVALID');
    },
  );
});
