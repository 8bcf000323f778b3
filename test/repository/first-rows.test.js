import fc from 'fast-check';
import { col, entity, hasMany } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, SQLITE, useDatabase } from '../support/engines.js';
import { collect, seed } from '../support/expect.js';
import { allPages } from '../support/laws.js';
import { runs } from '../support/extent.js';

// Indexes change the SQL for a limit. The answer is held to that of the same rows in a table without any.

const CELLS = {
  owner: [`'a'`, `'b'`, `'c'`, 'null'],
  n: ['1', '2', '3', 'null'],
  flag: ['true', 'false', `'1'`],
  at: [`'2031-03-01 10:00:00'`, `'2031-03-01T10:00:00.5'`, `'2031-03-02 09:00:00'`, `'2031-03-09'`, 'null'],
  score: ['1.5', '-2', '7', 'null'],
  level: [`'low'`, `'mid'`, `'high'`],
};
const VALUES = {
  owner: ['a', 'b'],
  n: [1, 2],
  flag: [true, false],
  at: [new Date('2031-03-01T10:00Z'), new Date('2031-03-03')],
  score: [1.5, 0],
  level: ['mid'],
};
const NAMES = Object.keys(CELLS);
const INDEXES = [
  ...NAMES,
  'owner, at',
  'owner, score',
  'owner, n, at',
  'flag, at',
  'flag, score',
  'n, score',
  'level, n',
  'owner, flag, n',
];

async function createTables(t, suffix) {
  const rows = fc.sample(fc.tuple(...NAMES.map((name) => fc.constantFrom(...CELLS[name]))), { seed, numRuns: 60 });
  const [time, level] = t.pick({ mysql: ['datetime(6)', `enum('low', 'mid', 'high')`], others: ['timestamp', 'text'] });
  await t.run('create table owner (name varchar(9) primary key)', `insert into owner values ('a'), ('b'), ('d')`);
  for (const table of ['indexed', 'heap']) {
    await t.run(
      `create table ${table} (shelf integer, place varchar(9), owner varchar(9), n integer, flag boolean not null, at ${time},
         score double precision, level ${level} not null, primary key (shelf, place))${suffix}`,
      `insert into ${table} values ${rows.map((cells, index) => `(${index % 7}, 'p${index}', ${cells})`)}`,
    );
  }
  await t.run(...INDEXES.map((columns, index) => `create index indexed_${index} on indexed (${columns})`));
}

function mappings(table) {
  const Item = entity(table, {
    shelf: col.int().key(),
    place: col.text().key(),
    owner: col.text().nullable(),
    n: col.int().nullable(),
    flag: col.boolean(),
    at: col.timestamp().nullable(),
    score: col.float().nullable(),
    level: col.text(),
    peers: () => hasMany(Item, { foreignKey: 'n', references: 'n' }),
  });
  return [Item, entity('owner', { name: col.text().key(), items: () => hasMany(Item, { foreignKey: 'owner' }) })];
}

const name = fc.constantFrom(...NAMES);
const test = name.chain((property) => {
  const value = fc.constantFrom(...VALUES[property]);
  const conditions = [
    value,
    value,
    value.map(op.gte),
    value.map(op.lt),
    value.map((v) => op.in([v, null])),
    value.map((v) => op.and(op.gte(v), op.lte(v))),
  ];
  return fc.oneof(...conditions, fc.constantFrom(null, op.ne(null))).map((condition) => ({ [property]: condition }));
});
const options = fc.record({
  where: fc
    .array(
      fc.oneof(
        { weight: 5, arbitrary: test },
        { weight: 1, arbitrary: test.map(op.not) },
        { weight: 1, arbitrary: test.map((each) => ({ peers: op.some(each) })) },
      ),
      { maxLength: 2 },
    )
    .map((parts) => op.and(...parts)),
  orderBy: fc.array(
    fc
      .tuple(name, fc.constantFrom('asc', 'desc', 'asc nulls last', 'desc nulls first'))
      .map((term) => Object.fromEntries([term])),
    { maxLength: 3 },
  ),
  limit: fc.nat(6),
});

const WITHOUT_ROWID = { form: SQLITE, dbOf: (t) => t.kysely, name: 'SQLite without a rowid', suffix: ' without rowid' };

describe.each([...DIALECTS, WITHOUT_ROWID])('the first rows on $name', ({ form, dbOf, suffix = '' }) => {
  const t = useDatabase(form, (opened) => createTables(opened, suffix));

  it('are the same with indexes as without', async () => {
    const db = dbOf(t);
    const [indexed, heap] = ['indexed', 'heap'].map((table) => mappings(table).map((each) => repository(db, each)));
    const answers = async ([items, owners], given, offset) => ({
      found: await items.find({ ...given, offset }),
      streamed: await collect(items.stream({ ...given, with: { peers: { select: ['place'] } } })),
      pages: await allPages(items, { ...given, limit: given.limit + 8 }),
      ofOwners: await owners.find({ with: { items: given } }),
      ofPeers: await items.find({ limit: 5, with: { peers: given } }),
    });
    const property = fc.asyncProperty(options, fc.nat(4), async (given, offset) => {
      expect(await answers(indexed, given, offset)).toEqual(await answers(heap, given, offset));
    });
    await fc.assert(property, { seed, numRuns: runs(100) });
  });
});
