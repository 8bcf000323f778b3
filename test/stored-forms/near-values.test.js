import { col, entity } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, useDatabase } from '../support/engines.js';

// A server may round an operand to its column's precision, above all on its way to an index. So these lie between the cells.

const CELLS = [1, 2, 3, 9, ...Array.from({ length: 30 }, (_, index) => 20 + index)];
const OPERANDS = [1, 1.4, 1.6, 2, 8.6];

const START = Date.UTC(2030, 0, 1, 9);
/** Each makes the text of a number of units. */
const instant = (micros) => (n) => {
  const all = Math.round(n * micros);
  return new Date(START + Math.floor(all / 1000)).toISOString().replace('Z', String(all % 1000).padStart(3, '0') + 'Z');
};
const wall = (text) => text.replace('T', ' ').slice(0, -1);
const clock = (text) => text.slice(11, -1);

function timeKinds(micros, fraction, { mysql, others }) {
  const at = instant(micros);
  const exact = { column: col.timestamp({ exact: true }), literal: (n) => wall(at(n)), value: at };
  return [
    { ...exact, name: 'an exact timestamp', type: `${mysql ?? others}(${fraction})` },
    { ...exact, name: 'an exact timestamp', type: `timestamp(${fraction})` },
    ...(micros > 1000
      ? [
          {
            ...exact,
            name: 'a Date',
            type: `${mysql ?? others}(0)`,
            column: col.timestamp(),
            value: (n) => new Date(at(n)),
          },
        ]
      : []),
    {
      name: 'a time',
      type: `time(${fraction})`,
      column: col.time(),
      literal: (n) => clock(at(n)),
      value: (n) => clock(at(n)),
    },
  ];
}

const kindsOn = ({ engine }) => {
  const types = engine === 'mysql' ? { mysql: 'datetime' } : { others: 'timestamptz' };
  const cents = (n) => (n / 100).toFixed(3);
  return [
    ...timeKinds(1e6, 0, types),
    ...timeKinds(1e3, 3, types),
    { name: 'a float', type: 'integer', column: col.float(), literal: String, value: Number },
    { name: 'a float', type: 'bigint', column: col.float(), literal: String, value: Number },
    { name: 'a float', type: 'decimal(9, 0)', column: col.float(), literal: String, value: Number },
    { name: 'a decimal', type: 'integer', column: col.decimal(), literal: String, value: String },
    { name: 'a decimal', type: 'decimal(9, 2)', column: col.decimal(), literal: cents, value: cents },
  ];
};

const INDEXES = { none: 'k', plain: 'v', unique: 'v', composite: 'k, v' };

describe.each(DIALECTS.filter(({ form }) => form.server))('operands between cells on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, ({ run, pick }) =>
    run(pick({ mysql: `set time_zone = '+00:00'`, others: `set timezone = 'UTC'` })),
  );
  let tables = 0;

  it.each([
    ['integer', 2147483647],
    ['decimal(9, 0)', 999999999],
  ])('do not find the greatest %s, or NULL', async (type, greatest) => {
    const table = `near_${tables++}`;
    await t.run(
      `create table ${table} (id integer primary key, v ${type})`,
      `create index ${table}_i on ${table} (v)`,
      `insert into ${table} values (0, null), ${[...CELLS, greatest].map((n) => `(${n}, ${n})`)}`,
    );
    for (const [column, v] of [
      [col.float(), 1.4],
      [col.decimal(), '1.4'],
    ]) {
      const rows = repository(dbOf(t), entity(table, { id: col.int().key(), v: column.nullable() }));
      const counts = await Promise.all(
        [v, op.in([v]), op.ne(v), op.not(op.in([v]))].map((each) => rows.count({ where: { v: each } })),
      );
      expect(counts).toEqual([0, 0, CELLS.length + 1, CELLS.length + 1]);
      expect(await rows.deleteWhere({ v })).toBe(0);
    }
  });

  it.each(kindsOn(form))(
    'find just the rows that they match: $name over $type',
    async ({ type, column, literal, value }) => {
      for (const [index, columns] of Object.entries(INDEXES)) {
        const table = `near_${tables++}`;
        await t.run(
          `create table ${table} (id integer primary key, k integer not null, v ${type} not null)`,
          `create ${index === 'unique' ? index : ''} index ${table}_i on ${table} (${columns})`,
          `insert into ${table} values ${CELLS.map((n) => `(${n}, 1, '${literal(n)}')`)}`,
        );
        const rows = repository(dbOf(t), entity(table, { id: col.int().key(), k: col.int(), v: column }));
        const fixed = index === 'composite' ? { k: 1 } : {};
        for (const x of OPERANDS) {
          const v = value(x);
          for (const [name, condition, holds] of [
            ['=', v, (n) => n === x],
            ['ne', op.ne(v), (n) => n !== x],
            ['lt', op.lt(v), (n) => n < x],
            ['lte', op.lte(v), (n) => n <= x],
            ['gt', op.gt(v), (n) => n > x],
            ['gte', op.gte(v), (n) => n >= x],
            ['a list of one', op.in([v]), (n) => n === x],
            ['a list', op.in([v, value(3)]), (n) => n === x || n === 3],
            ['not in a list', op.not(op.in([v, value(3)])), (n) => n !== x && n !== 3],
          ]) {
            const found = await rows.find({ select: ['id'], where: { ...fixed, v: condition } });
            expect(
              found.map(({ id }) => id),
              `${name} ${x}, index: ${index}`,
            ).toEqual(CELLS.filter(holds));
          }
        }
        expect(await rows.deleteWhere({ ...fixed, v: value(1.6) }), index).toBe(0);
        expect(await rows.deleteWhere({ ...fixed, v: value(1) }), index).toBe(1);
        expect(await rows.deleteWhere({ ...fixed, v: op.not(op.in([value(2), value(3)])) }), index).toBe(
          CELLS.length - 3,
        );
      }
    },
  );
});
