import { sql } from 'kysely';
import { belongsTo, col, entity, hasMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { dialectsOf, DRIVERS, only, useDatabase } from '../support/engines.js';
import { IS_FULL } from '../support/extent.js';
import { allPages } from '../support/laws.js';

const OWN_TYPES = [
  `create type size as enum ('small', 'large')`,
  'create domain fit as size',
  'create domain snug as fit',
  'create domain tags as text[]',
  'create domain sizes as fit[]',
  'create type pair as (a integer, b text)',
  'create domain couple as pair',
  'create type spot as (a integer, b point[])',
  'create type nest as (a fit, b pair, c spot)',
  'create type span as range (subtype = size)',
  'create schema aside',
  `create type aside."Odd (1)" as enum ('b', 'a')`,
  'create domain aside.odd as aside."Odd (1)"',
  'create extension citext schema aside',
];

/** Each type with some of its values, in order. These take a way of their own. */
const UNUSUAL = {
  snug: ['small', 'large'],
  tags: ['{a}', '{b,c}'],
  pair: ['(9,x)', '(10,)', '(,)'],
  nest: ['(large,,)', '(small,"(1,x)",)'],
  regconfig: ['simple', 'english'],
  regproc: ['now', 1397],
  pg_snapshot: ['10:20:', '10:20:14'],
  'aside.citext': ['1', 'A', 'a'],
};

const OTHER = {
  fit: ['small', 'large'],
  'aside.odd': ['b', 'a'],
  sizes: ['{large}', '{small}'],
  couple: ['(9,x)', '(10,x)'],
  spot: ['(1,)', '(2,)'],
  span: ['[small,large)', '[large,large]'],
  'pair[]': ['{"(1,x)"}', '{"(2,x)"}'],
  '"char"': ['a', 'b'],
  name: ['a', 'b'],
  oid: ['9', '4294967295'],
  xid: ['1', '2'],
  xid8: ['9', '10'],
  cid: ['1', '2'],
  tid: ['(0,9)', '(0,10)'],
  int2vector: ['1 2', '3'],
  oidvector: ['1 2', '3 4'],
  xml: ['<a/>', '<b/>'],
  jsonpath: ['$.a', '$.b'],
  point: ['(1,2)', '(2,1)'],
  line: ['{1,2,3}', '{2,4,6}'],
  lseg: ['[(0,0),(1,1)]', '[(1,1),(2,2)]'],
  box: ['(1,1),(0,0)', '(2,2),(1,1)'],
  path: ['[(0,0),(1,1)]', '[(1,1),(2,2)]'],
  polygon: ['((0,0),(1,1),(1,0))', '((1,1),(2,2),(2,1))'],
  circle: ['<(0,0),1>', '<(1,1),1>'],
  cidr: ['9.0.0.0/8', '10.0.0.0/8'],
  macaddr: ['08:00:2b:01:02:03', '08:00:2b:01:02:04'],
  macaddr8: ['08:00:2b:01:02:03:04:05', '08:00:2b:01:02:03:04:06'],
  aclitem: ['=r/pg_monitor', '=w/pg_monitor'],
  timetz: ['10:00:00+01', '09:00:00+00'],
  'bit(3)': ['001', '100'],
  varbit: ['01', '1'],
  refcursor: ['a', 'b'],
  pg_lsn: ['0/9', '0/10'],
  txid_snapshot: ['10:20:', '10:20:14'],
  tsvector: ['a', 'b'],
  tsquery: ['a & (b & c)', 'b'],
  int4range: ['[9,11)', '[10,11)'],
  int8range: ['empty', '[1,)'],
  numrange: ['[1.5,2)', '[2,3]'],
  daterange: ['[2031-03-01,)', '[2031-03-02,)'],
  tsrange: ['[2031-03-01,)', '[2031-03-02,)'],
  tstzrange: ['[2031-03-01,)', '[2031-03-02,)'],
  int4multirange: ['{[1,2),[5,6)}', '{[3,4)}'],
  regclass: ['pg_type', 'pg_class'],
  regtype: ['boolean', 'integer'],
  regprocedure: ['now()', 'abs(integer)'],
  regoper: ['||/'],
  regoperator: ['=(integer,integer)', '+(integer,integer)'],
  regnamespace: ['pg_catalog', 'aside'],
  regrole: ['pg_monitor', 'pg_read_all_settings'],
  regdictionary: ['simple', 'english_stem'],
  regcollation: ['"C"', '"POSIX"'],
};

/** By extension. */
const CONTRIBUTED = {
  hstore: { hstore: ['a=>1', 'b=>1'] },
  ltree: { ltree: ['a.b', 'b'], lquery: ['a.*', 'b.*'], ltxtquery: ['a & b', 'c'] },
  cube: { cube: ['(9)', '(10)'] },
  earthdistance: { earth: ['(0, 0, 6378168)', '(6378168, 0, 0)'] },
  seg: { seg: ['9 .. 11', '10'] },
  isn: { isbn13: ['978-0-11-000222-4', '978-0-393-04002-9'], ean13: ['978-0-11-000222-4', '978-0-393-04002-9'] },
  intarray: { query_int: ['1 & 2', '3'] },
  lo: { lo: ['9', '10'] },
};

const TYPES = IS_FULL ? Object.assign({}, UNUSUAL, OTHER, ...Object.values(CONTRIBUTED)) : UNUSUAL;
const EXTENSIONS = IS_FULL ? Object.keys(CONTRIBUTED) : [];

const FORMS = IS_FULL
  ? DRIVERS.filter(({ engine, product }) => engine === 'postgres' && product !== 'pglite').flatMap(dialectsOf)
  : only('PostgreSQL').map((form) => dialectsOf(form)[0]);

describe.each(FORMS)("PostgreSQL's other types on $name", ({ form, dbOf, stock }) => {
  const t = useDatabase(form, (t) => t.run(...OWN_TYPES, ...EXTENSIONS.map((name) => `create extension ${name}`)));
  let tables = 0;

  /** Row 1 holds NULL, and the values follow with falling ids. */
  async function create(type, values, column) {
    const table = `typed_${tables++}`;
    const rows = values.map((value, at) => `(${9 - at}, ${typeof value === 'string' ? `'${value}'` : value})`);
    await t.run(`create table ${table} (id integer primary key, v ${type})`, `insert into ${table} values (1, null)`);
    for (const row of rows) await t.run(`insert into ${table} values ${row}`);
    const stored = async () =>
      (await sql.raw(`select id, cast(v as text) as v from ${table} order by id`).execute(t.kysely)).rows;
    return { rows: repository(dbOf(t), entity(table, { id: col.int().key(), v: column.nullable() })), stored };
  }

  async function expectLaws(type, values, column) {
    const { rows, stored } = await create(type, values, column);
    const before = await stored();
    const all = await allPages(rows, { orderBy: { v: 'asc' }, limit: 1 });
    // The order of text depends on the locale.
    if (!type.includes('citext')) expect(all.map(({ id }) => id)).toEqual([1, ...values.map((_, at) => 9 - at)]);
    expect(await allPages(rows, { orderBy: { v: 'desc' }, limit: 1 })).toEqual(all.toReversed());
    expect(await rows.count({ where: { v: op.ne(null) } })).toBe(values.length);
    for (const [at, row] of all.entries()) {
      expect(await rows.find({ where: { v: row.v } })).toEqual([row]);
      expect(await rows.find({ where: { v: op.in([row.v]) } })).toEqual([row]);
      if (at > 0) expect(await rows.count({ where: { v: op.lte(row.v) } })).toBe(at);
      expect(await rows.update(row.id, row)).toEqual(row);
      expect(await rows.upsert(row)).toEqual(row);
    }
    expect(await stored()).toEqual(before);
    expect(await rows.insert({ id: 2, v: all[1].v })).toEqual({ id: 2, v: all[1].v });
    expect(await rows.update(1, { v: all[1].v })).toEqual({ id: 1, v: all[1].v });
  }

  // pg makes objects of these, which are no text.
  const readable = Object.entries(TYPES).filter(([type]) => !stock || !['tags', 'point', 'circle'].includes(type));

  it.each(readable)('a %s is found, sorted, paged and written back as text', (type, values) =>
    expectLaws(type, values, col.text()),
  );

  it('so is a domain over an enum as an enum, and a number that has no order as a number', async () => {
    await expectLaws('fit', ['small', 'large'], col.enum(['large', 'small']));
    await expectLaws('xid', ['9', '10'], col.int());
    if (IS_FULL) for (const type of ['oid', 'xid8']) await expectLaws(type, ['9', '4294967295'], col.bigint());
  });

  it.each([
    ['fit', 'small'],
    ['pair', '(1,)'],
  ])('a %s is a key that relations follow', async (type, key) => {
    await t.run(
      `create table owner_${type} (k ${type} primary key)`,
      `create table item_${type} (id integer primary key, k ${type})`,
      `insert into owner_${type} values ('${key}')`,
      `insert into item_${type} values (1, '${key}')`,
    );
    const Owner = entity(`owner_${type}`, { k: col.text().key(), items: () => hasMany(Item, { foreignKey: 'k' }) });
    const Item = entity(`item_${type}`, {
      id: col.int().key(),
      k: col.text(),
      owner: () => belongsTo(Owner, { foreignKey: 'k' }),
    });
    const owners = repository(dbOf(t), Owner);
    for (const strategy of ['join', 'select'])
      for (const limit of [undefined, 1]) {
        const items = { strategy, ...(limit && { limit }) };
        expect(await owners.findById(key, { with: { items } })).toEqual({ k: key, items: [{ id: 1, k: key }] });
      }
    expect(await owners.upsert({ k: key })).toEqual({ k: key });
    expect(await owners.delete(key)).toBeTruthy();
  });
});
