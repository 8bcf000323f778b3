import fc from 'fast-check';
import { belongsTo, col, entity, hasMany, hasOne, manyToMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, dialectsOf, STANDARD_DIALECTS, UNKNOWN_FORMS, useDatabase } from '../support/engines.js';
import { collect, seed } from '../support/expect.js';
import { runs } from '../support/extent.js';

// Three tables with an integer, a text and a composite key, and relations of every kind between them.
const values = {
  n: col.int().nullable(),
  word: col.text().nullable(),
  price: col.decimal({ scale: 2 }),
  at: col.timestamp().nullable(),
};
const POOLS = {
  n: [null, -1, 2, 10],
  word: [null, 'a', 'ab', 'b'],
  price: ['0.50', '9.00', '10.25'],
  at: [null, new Date('2031-03-01T10:00:00Z'), new Date('2031-03-01T10:00:00.120Z'), new Date('2032-01-01T00:00:00Z')],
};
const TABLES = {
  shop: {
    key: { id: col.int().key() },
    more: { ownerId: col.int().nullable() },
    relations: {
      owner: ['belongsTo', 'shop', ['ownerId'], ['id']],
      branches: ['hasMany', 'shop', ['id'], ['ownerId']],
      shelves: ['hasMany', 'shelf', ['id'], ['shopId']],
      jars: ['manyToMany', 'jar', ['id'], ['lot', 'tag']],
    },
  },
  shelf: {
    key: { code: col.text().key() },
    more: { shopId: col.int().nullable(), lot: col.int().nullable(), tag: col.text().nullable() },
    relations: {
      shop: ['belongsTo', 'shop', ['shopId'], ['id']],
      jars: ['hasMany', 'jar', ['code'], ['code']],
      best: ['belongsTo', 'jar', ['lot', 'tag'], ['lot', 'tag']],
    },
  },
  jar: {
    key: { lot: col.int().key(), tag: col.text().key() },
    more: { code: col.text().nullable() },
    relations: {
      shelf: ['belongsTo', 'shelf', ['code'], ['code']],
      bestOf: ['hasOne', 'shelf', ['lot', 'tag'], ['lot', 'tag']],
      shops: ['manyToMany', 'shop', ['lot', 'tag'], ['id']],
    },
  },
};
const MAKE = { belongsTo, hasOne, hasMany };
const ENTITY = Object.fromEntries(
  Object.entries(TABLES).map(([name, { key, more, relations }]) => {
    const thunks = Object.entries(relations).map(([property, [kind, target, local, remote]]) => [
      property,
      () =>
        kind === 'manyToMany'
          ? manyToMany(ENTITY[target], { through: 'stock', from: local, to: remote })
          : MAKE[kind](ENTITY[target], { foreignKey: kind === 'belongsTo' ? local : remote }),
    ]);
    return [name, entity(name, { ...key, ...more, ...values, ...Object.fromEntries(thunks) })];
  }),
);

const numbers = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 999 });
const any = (list) => list[numbers.pop() % list.length];
const rows = (count, make) =>
  Array.from({ length: count }, (_, index) => ({
    ...make(index),
    ...Object.fromEntries(Object.entries(POOLS).map(([name, pool]) => [name, any(pool)])),
  }));
const DATA = { shop: rows(7, (index) => ({ id: 7 - index, ownerId: any([null, 1, 1, 2, 3, 99]) })) };
DATA.jar = rows(12, (index) => ({
  lot: index % 3,
  tag: 'zyxw'[index % 4],
  code: any([null, 's0', 's0', 's1', 's2', 's3']),
}));
DATA.shelf = rows(8, (index) => ({
  code: `s${(index * 3) % 8}`,
  shopId: any([null, 1, 1, 2, 4]),
  lot: index < 6 ? DATA.jar[index].lot : null,
  tag: DATA.jar[index].tag,
}));
const STOCK = Array.from({ length: 25 }, () => any(DATA.jar)).map(({ lot, tag }) => ({
  id: any([1, 2, 3, 5]),
  lot,
  tag,
}));

// The model: SQL's three-valued logic, with null for unknown.
const rank = (name, value) =>
  name === 'word' || (typeof value === 'string' && name !== 'price') ? value : Number(value);
const not = (truth) => (truth === null ? null : !truth);
const all = (truths) => (truths.includes(false) ? false : truths.includes(null) ? null : true);
const COMPARE = {
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
};

function related(row, [kind, target, local, remote]) {
  const agree = (a, aNames, b, bNames) => aNames.every((name, part) => a[name] !== null && a[name] === b[bNames[part]]);
  if (kind !== 'manyToMany') return DATA[target].filter((other) => agree(row, local, other, remote));
  return DATA[target].filter((other) =>
    STOCK.some((pair) => agree(row, local, pair, local) && agree(other, remote, pair, remote)),
  );
}

/** Gives `{ where, test }`: a condition for rowplan and for the model. */
function conditions(table, depth) {
  const leaves = Object.entries(POOLS).flatMap(([name, pool]) => {
    const on = (where, test) => ({ where: { [name]: where }, test: (row) => test(row[name]) });
    const compare = (kind, value) => (cell) =>
      cell === null ? null : COMPARE[kind](rank(name, cell), rank(name, value));
    const equals = (value) => (cell) => (value === null ? cell === null : not(compare('ne', value)(cell)));
    return [
      fc.constantFrom(...pool).map((value) => on(value, equals(value))),
      fc
        .tuple(fc.constantFrom(...Object.keys(COMPARE)), fc.constantFrom(...pool.filter((value) => value !== null)))
        .map(([kind, value]) => on(op[kind](value), compare(kind, value))),
      fc
        .subarray(pool)
        .map((list) => on(op.in(list), (cell) => not(all(list.map((value) => not(equals(value)(cell))))))),
    ];
  });
  leaves.push(
    fc.constant({ where: { word: op.like('a%') }, test: ({ word }) => word && word.startsWith('a') }),
    fc
      .constantFrom(0, 5)
      .map((limit) => ({ where: (eb) => eb('n', '>', limit), test: ({ n }) => (n === null ? null : n > limit) })),
  );
  if (depth === 0) return fc.oneof(...leaves);
  const inner = CONDITIONS(table, depth - 1);
  const list = fc.array(inner, { maxLength: 3 });
  return fc.oneof(
    fc.oneof(...leaves),
    inner.map(({ where, test }) => ({ where: op.not(where), test: (row) => not(test(row)) })),
    list.map((parts) => ({
      where: op.and(...parts.map(({ where }) => where)),
      test: (row) => all(parts.map(({ test }) => test(row))),
    })),
    list.map((parts) => ({
      where: op.or(...parts.map(({ where }) => where)),
      test: (row) => not(all(parts.map(({ test }) => not(test(row))))),
    })),
    fc.oneof(
      ...Object.entries(TABLES[table].relations).map(([property, relation]) =>
        CONDITIONS(relation[1], depth - 1).map(({ where, test }) => ({
          where: { [property]: op.some(where) },
          test: (row) => related(row, relation).some(test),
        })),
      ),
    ),
  );
}
const made = new Map();
const CONDITIONS = (table, depth) =>
  made.get(table + depth) ?? made.set(table + depth, conditions(table, depth)).get(table + depth);

const sometimes = (arbitrary) => fc.oneof(fc.constant(undefined), arbitrary);
const direction = fc.constantFrom('asc', 'desc', 'asc nulls last', 'desc nulls first');
function queries(table, depth, many) {
  const { key, more, relations } = TABLES[table];
  const properties = Object.keys({ ...key, ...more, ...values });
  const nested = Object.entries(relations).map(([property, [kind, target]]) => [
    property,
    depth > 0 && queries(target, depth - 1, kind.endsWith('Many')),
  ]);
  return fc.record({
    select: fc.shuffledSubarray(properties, { minLength: 1 }),
    condition: sometimes(CONDITIONS(table, 2)),
    order: many ? fc.array(fc.tuple(fc.constantFrom(...properties), direction), { maxLength: 2 }) : fc.constant([]),
    limit: many ? sometimes(fc.nat(4)) : fc.constant(undefined),
    joined: fc.boolean(),
    with: depth > 0 ? fc.record(Object.fromEntries(nested), { requiredKeys: [] }) : fc.constant({}),
  });
}

function optionsOf(query, strategyOf, root = true) {
  return {
    select: query.select,
    where: query.condition?.where,
    ...(query.order.length > 0 && { orderBy: query.order.map(([name, sense]) => ({ [name]: sense })) }),
    ...(query.limit !== undefined && { limit: query.limit }),
    ...(!root && { strategy: strategyOf(query) }),
    with: Object.fromEntries(
      Object.entries(query.with).map(([property, nested]) => [property, optionsOf(nested, strategyOf, false)]),
    ),
  };
}

function model(table, candidates, query, offset = 0) {
  const terms = [...query.order, ...Object.keys(TABLES[table].key).map((name) => [name, 'asc'])];
  const byTerm =
    (a, b) =>
    ([name, sense]) => {
      if (a[name] === null || b[name] === null)
        return ((a[name] === null) - (b[name] === null)) * (/^desc$|last/.test(sense) ? 1 : -1);
      const [x, y] = [rank(name, a[name]), rank(name, b[name])];
      return ((x > y) - (x < y)) * (sense.startsWith('desc') ? -1 : 1);
    };
  return candidates
    .filter(query.condition?.test ?? Boolean)
    .sort((a, b) => terms.map(byTerm(a, b)).find(Boolean) ?? 0)
    .slice(offset, offset + (query.limit ?? Infinity))
    .map((row) => {
      const object = Object.fromEntries(query.select.map((name) => [name, row[name]]));
      for (const [property, nested] of Object.entries(query.with)) {
        const relation = TABLES[table].relations[property];
        const found = model(relation[1], related(row, relation), nested);
        object[property] = relation[0].endsWith('Many') ? found : (found[0] ?? null);
      }
      return object;
    });
}

const countRelations = (query) =>
  Object.values(query.with).reduce((sum, nested) => sum + 1 + countRelations(nested), 0);
const anyQuery = fc
  .oneof(
    ...Object.keys(TABLES).map((table) => fc.tuple(fc.constant(table), queries(table, 2, true), sometimes(fc.nat(3)))),
  )
  .filter(([, query]) => countRelations(query) <= 5);

describe.each([...DIALECTS, ...STANDARD_DIALECTS, ...UNKNOWN_FORMS.flatMap(dialectsOf)])(
  'random queries on $name',
  ({ form, dbOf, stock }) => {
    const t = useDatabase(form, async () => {
      const shared = `n integer, word varchar(9), price decimal(8, 2) not null, "at" ${t.pick({ mysql: 'datetime(3)', others: 'timestamp' })}`;
      await t.run(
        `create table shop (id integer primary key, "ownerId" integer, ${shared})`,
        `create table shelf (code varchar(9) primary key, "shopId" integer, lot integer, tag varchar(9), ${shared})`,
        `create table jar (lot integer not null, tag varchar(9) not null, code varchar(9), ${shared}, primary key (lot, tag))`,
        'create table stock (id integer, lot integer, tag varchar(9))',
      );
      for (const [table, list] of Object.entries(DATA)) await repository(dbOf(t), ENTITY[table]).insert(list);
      for (const pair of STOCK) await t.kysely.insertInto('stock').values(pair).execute();
    });
    const numRuns = runs(stock ? 40 : 150);

    it('give the same graph by join, by select, mixed, streamed and from a model', async () => {
      const db = dbOf(t);
      await fc.assert(
        fc.asyncProperty(anyQuery, async ([table, query, offset]) => {
          const expected = model(table, DATA[table], query, offset);
          const repo = repository(db, ENTITY[table]);
          for (const strategyOf of [() => 'join', () => 'select', ({ joined }) => (joined ? 'join' : undefined)]) {
            expect(await repo.find({ ...optionsOf(query, strategyOf), offset })).toStrictEqual(expected);
          }
          expect(await collect(repo.stream({ ...optionsOf(query, () => undefined), offset }))).toStrictEqual(expected);
          expect(await repo.count({ where: query.condition?.where })).toBe(
            DATA[table].filter(query.condition?.test ?? Boolean).length,
          );
        }),
        { seed, numRuns, endOnFailure: true },
      );
    });

    it('keep both of two subqueries in the filter of a joined relation', async () => {
      const jars = repository(dbOf(t), ENTITY.jar);
      const by = (strategy, where) =>
        jars.find({ with: { shops: { where, strategy, with: { owner: { strategy }, shelves: { strategy } } } } });
      const where = op.and({ jars: op.some({ word: null }) }, { owner: op.some({ n: op.gt(-1) }) });
      const selected = await by('select', where);
      expect(selected.flatMap(({ shops }) => shops)).not.toEqual([]);
      expect(await by('join', where)).toStrictEqual(selected);
      // What a callback holds is not known, so it gets the same setting. A plain filter does not pay for it.
      const hasSetting = (filter) =>
        jars.explain({ with: { shops: { where: filter, strategy: 'join' } } }).includes('semijoin=off');
      expect([(eb, column) => eb(column('n'), '>', 1), { n: 2 }].map(hasSetting)).toEqual([
        form.engine === 'mysql',
        false,
      ]);
    });

    it('give each root once over keyset pages', async () => {
      const db = dbOf(t);
      await fc.assert(
        fc.asyncProperty(anyQuery, fc.integer({ min: 1, max: 5 }), async ([table, query], limit) => {
          const options = { ...optionsOf(query, ({ joined }) => (joined ? 'join' : 'select')), limit };
          const found = [];
          let page;
          do {
            page = await repository(db, ENTITY[table]).findPage({ ...options, after: page?.next });
            if (page.next) expect(page.items).toHaveLength(limit);
          } while (found.push(...page.items) < 99 && page.next);
          expect(found).toStrictEqual(model(table, DATA[table], { ...query, limit: undefined }));
        }),
        { seed, numRuns, endOnFailure: true },
      );
    });
  },
);
