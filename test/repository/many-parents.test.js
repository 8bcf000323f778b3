import fc from 'fast-check';
import { belongsTo, col, entity, hasMany, hasOne, manyToMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection, seed } from '../support/expect.js';

// A follow-up for many parents has a range in place of their keys, and is sorted by rowplan. A join does neither, and is the model.

const KEYS = {
  int: { column: col.int, type: 'integer', base: -20n },
  bigint: { column: col.bigint, type: 'bigint', base: 1n },
  'bigint beyond 2^53': { column: col.bigint, type: 'bigint', base: 2n ** 53n - 20n },
  'int in text': { column: col.int, type: 'varchar(9)', base: 1n },
};

function entitiesWith(key, suffix) {
  const Shop = entity(`shop${suffix}`, {
    id: key().key(),
    aisles: () => hasMany(Aisle, { foreignKey: 'shop' }),
    stocked: () => manyToMany(Item, { through: `stock${suffix}`, from: 'shop', to: 'item' }),
  });
  const Aisle = entity(`aisle${suffix}`, {
    id: key().key(),
    shop: key(),
    items: () => hasMany(Item, { foreignKey: 'aisle' }),
    owner: () => belongsTo(Shop, { foreignKey: 'shop' }),
    sign: () => hasOne(Sign, { foreignKey: 'id' }),
  });
  const Sign = entity(`aisle${suffix}`, { id: key().key() });
  const Item = entity(`item${suffix}`, { id: key().key(), aisle: key().nullable(), price: col.int() });
  return Shop;
}

const place = fc.noBias(fc.nat(39));
const ids = (length) => fc.shuffledSubarray([...Array(length).keys()], { minLength: length - 6 });
const data = fc.record({
  shop: fc.oneof(ids(36), fc.shuffledSubarray([...Array(36).keys()], { minLength: 36 })),
  aisle: ids(40),
  item: ids(150),
  places: fc.infiniteStream(place),
});

describe.each(DIALECTS)('many parents on $name', ({ form, dbOf, stock }) => {
  const t = useDatabase(form);

  it.each(Object.entries(KEYS).map(([name, key], index) => ({ name, index, ...key })))(
    'get the collections that a join gives, with keys of $name',
    async ({ name, index, column, type, base }) => {
      if (stock && form.engine === 'sqlite') t.client.defaultSafeIntegers(name.includes('beyond'));
      const columns = { shop: [], aisle: [`shop ${type} not null`], item: [`aisle ${type}`, 'price integer'] };
      // With no primary key, each engine keeps the rows in the order that they were written.
      for (const [table, more] of Object.entries(columns))
        await t.run(`create table ${table}${index} (${[`id ${type} not null`, ...more]})`);
      await t.run(`create table stock${index} (shop ${type}, item ${type})`);
      const shops = repository(dbOf(t), entitiesWith(column, index));
      const literal = (offset) => `'${base + BigInt(offset)}'`;
      t.statements.length = 0;

      const property = fc.asyncProperty(data, async ({ shop, aisle, item, places }) => {
        const next = () => places.next().value;
        const aisles = aisle.map((id) => [id, next()]);
        const reachable = new Set(aisles.filter(([, owner]) => shop.includes(owner)).map(([id]) => id));
        const items = item.map((id) => [id, id % 9 === 0 ? null : next()]);
        const readable = items.filter(([, at]) => reachable.has(at));
        const tables = {
          shop: shop.map((id) => [literal(id)]),
          aisle: aisles.map((row) => row.map(literal)),
          // An orphan has no price, and must never be read.
          item: items.map(([id, at]) => [
            literal(id),
            at === null ? 'null' : literal(at),
            reachable.has(at) ? id % 7 : 'null',
          ]),
          stock: [...readable, ...readable, ...readable].map(([id]) => [literal(next()), literal(id)]),
        };
        for (const [table, rows] of Object.entries(tables))
          await t.run(
            `delete from ${table}${index}`,
            `insert into ${table}${index} values ${rows.map((row) => `(${row})`)}`,
          );

        const from = name.startsWith('int') ? Number(base) + 5 : base + 5n;
        const calls = [
          (strategy) => ({ with: { aisles: { strategy, with: { items: { strategy }, sign: { strategy } } } } }),
          (strategy) => ({
            where: { id: op.gte(from) },
            with: { stocked: { strategy, select: ['price'] }, aisles: { strategy } },
          }),
          (strategy) => ({
            with: { aisles: { strategy, with: { owner: { strategy }, items: { strategy: 'join' } } } },
          }),
          (strategy) => ({
            limit: 30,
            with: {
              aisles: {
                strategy,
                orderBy: { id: 'desc' },
                with: { owner: true, items: { strategy, where: { price: op.gt(1) } } },
              },
            },
          }),
        ];
        for (const call of calls)
          expect(await shops.find(call('select'))).toStrictEqual(await shops.find(call('join')));
      });
      await fc.assert(property, { seed, numRuns: 8 });

      if (stock) return;
      const followUps = t.statements.filter((sql) => /select .* from .item\d. as .t0. where/.test(sql));
      const has = (pattern) => followUps.some((sql) => pattern.test(sql));
      expect({ range: has(/ <= /), unsorted: has(/^(?!.*order by)/) }).toEqual({
        range: name === 'int' || name === 'bigint',
        unsorted: name !== 'int in text',
      });
    },
  );
});

describe.each(DIALECTS.filter(({ form }) => form.engine === 'mysql'))('many parents on $name', ({ form, dbOf }) => {
  const t = useDatabase(form);

  it('are refused a child whose foreign key is no number, as a few are', async () => {
    await t.run(
      `create table nest as select i + 1 as id from ${t.numbers(20)}`,
      'create table egg (id integer primary key, nest bit(16))',
      'insert into egg values (1, 3)',
    );
    const Egg = entity('egg', { id: col.int().key(), nest: col.bigint() });
    const Nest = entity('nest', { id: col.bigint().key(), eggs: () => hasMany(Egg, { foreignKey: 'nest' }) });
    for (const limit of [5, 20])
      await expectRejection(
        () => repository(dbOf(t), Nest).find({ limit, with: { eggs: true } }),
        'VALUE_INVALID',
        /position/,
      );
  });
});
