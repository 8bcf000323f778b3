import { sql } from 'kysely';
import { belongsTo, col, entity, hasMany } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { openTransaction } from '../support/clients.js';
import { DIALECTS, MYSQL_FORMS, useDatabase } from '../support/engines.js';
import { collect } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';
import { allPages } from '../support/laws.js';

// A select that is rewritten for an index, or given a tie-break, is held to the plain one: its rows, its reads and its locks.

const id = col.int().key();
const ids = (rows) => rows.map((row) => row.id);
const plainIds = async (db, text) => ids((await sql.raw(text).execute(db)).rows);

/** What follows the columns of each table. */
const TABLES = {
  'a descending index': 'primary key (id), key (v desc), key (p, v desc))',
  'a descending primary key': 'primary key (id desc), key (v), key (p, v))',
  'no primary key': 'key (v), key (p, v))',
  'a prefix in its primary key': 'primary key (word(4)), key (v), key (p, v))',
  'a TIMESTAMP in its primary key': 'primary key (id, stamp), key (v), key (p, v))',
  'an ENUM and a BIT in its primary key': 'primary key (level, bits, id), key (v), key (p, v))',
  'a FLOAT in its primary key': 'primary key (single), key (v), key (p, v))',
  partitions: 'primary key (id), key (v), key (p, v)) partition by hash (id) partitions 3',
  MyISAM: 'primary key (id), key (v), key (p, v)) engine = myisam',
  MEMORY: 'primary key (id), key (v), key (p, v) using btree) engine = memory',
};

/** The type of the sorted column, its mapping, and the SQL for its value in row `i`. Each has ties. */
const COLUMNS = [
  ['integer', col.int(), 'i % 7'],
  ['bigint unsigned', col.bigint(), '18446744073709551600 + i % 7'],
  ['int(5) zerofill', col.text(), 'i % 7'],
  ['float', col.float(), 'i % 7 / 10'],
  ['decimal(40, 30)', col.decimal(), 'i % 7 * 1e-30'],
  ['bit(9)', col.bytes(), 'i % 7 * 60'],
  ['year', col.int(), '2000 + i % 7'],
  ['time(3)', col.time(), 'sec_to_time(i % 7 / 4)'],
  ['timestamp(3)', col.timestamp(), 'from_unixtime(1900000000 + i % 7 / 4)'],
  [`enum('z', 'a', 'm')`, col.text(), 'i % 3 + 1'],
  [`set('z', 'a', 'm')`, col.text(), 'i % 7'],
  ['char(3)', col.text(), `elt(i % 4 + 1, 'a', 'A', 'á', 'b')`],
  ['varchar(3) collate utf8mb4_bin', col.text(), `elt(i % 4 + 1, 'a', 'a ', 'A', '')`],
  ['varchar(3) charset latin1', col.text(), `elt(i % 4 + 1, 'a', 'Å', 'z', 'A')`],
  ['binary(2)', col.bytes(), `elt(i % 3 + 1, 'a', 'a ', '')`],
];

describe.each(MYSQL_FORMS)('rewritten selects on $name', (form) => {
  const t = useDatabase(form, ({ run }) =>
    run('create table parent (id integer primary key)', 'insert into parent values (0), (1), (2)'),
  );
  let tables = 0;

  async function expectPlainRows(rest, [type, column, value], kind = 'table') {
    for (const nullable of [false, true]) {
      const table = `sorted_${tables++}`;
      await t.run(
        `create ${kind} ${table} (id integer not null, p integer not null, v ${type} ${nullable ? 'null' : 'not null'}, word varchar(9) not null,
           stamp timestamp not null, level enum('z', 'a') not null, bits bit(9) not null, single float not null, ${rest}`,
        `insert into ${table} select i, i % 2, if(${nullable} and i % 5 = 0, null, ${value}), concat(i, 'x'), from_unixtime(1900000000 + i),
           i % 2 + 1, i % 3 * 200, i / 10 from ${t.numbers(30)}`,
      );
      const Row = entity(table, { id, p: col.int(), v: nullable ? column.nullable() : column });
      const rows = repository(t.kysely, Row);
      const parents = repository(t.kysely, entity('parent', { id, rows: () => hasMany(Row, { foreignKey: 'p' }) }));
      const byId = new Map((await rows.find()).map((row) => [row.id, row]));
      for (const v of ['asc', 'desc']) {
        const orderBy = { v };
        const all = (await plainIds(t.kysely, `select id from ${table} order by v ${v}, id`)).map((each) =>
          byId.get(each),
        );
        const about = `${v}, ${nullable ? 'null' : 'not null'}`;
        expect(await rows.find({ orderBy, limit: 6, offset: 2 }), about).toEqual(all.slice(2, 8));
        expect(await allPages(rows, { orderBy, limit: 7 }), about).toEqual(all);
        expect(await rows.find({ where: { p: 1 }, orderBy, limit: 4 }), about).toEqual(
          all.filter(({ p }) => p === 1).slice(0, 4),
        );
        expect(await parents.find({ with: { rows: { orderBy, limit: 4 } } }), about).toEqual(
          [0, 1, 2].map((each) => ({ id: each, rows: all.filter(({ p }) => p === each).slice(0, 4) })),
        );
      }
    }
  }

  const USUAL = 'primary key (id), key (v), key (p, v))';
  it.each(Object.keys(TABLES))('give the plain rows of a table with %s', (name) =>
    expectPlainRows(TABLES[name], COLUMNS[0]),
  );
  it('give the plain rows of a temporary table', () => expectPlainRows(USUAL, COLUMNS[0], 'temporary table'));
  it.each(COLUMNS)('give the plain rows in the order of a %s', (...column) => expectPlainRows(USUAL, column));

  it.each([
    ['integer', 'key (v desc)', [{ v: 'asc' }]],
    ['integer', 'key (v desc)', [{ v: 'desc' }]],
    ['integer', 'key (v desc, id)', [{ v: 'desc' }]],
    ['integer', 'key (v, w desc)', [{ v: 'asc' }, { w: 'desc' }]],
    ['integer', 'key (v, w desc)', [{ v: 'asc' }, { w: 'asc' }]],
    ['timestamp', 'key (v)', [{ v: 'asc' }]],
    ['timestamp', 'key (v)', [{ v: 'desc' }]],
    ['timestamp', 'key (v desc)', [{ v: 'asc' }]],
    ['timestamp', 'key (pad, v)', [{ v: 'desc' }]],
    ['timestamp', 'drop primary key, add primary key (pad, v, id)', [{ v: 'desc' }]],
  ])('read little of a table with %s and %s in the order %j', async (type, index, orderBy) => {
    const table = `sorted_${tables++}`;
    await t.run(
      `create table ${table} (id integer primary key, v ${type} not null, w integer not null, pad integer)`,
      `alter table ${table} ${index.replace(/^key/, 'add key')}`,
      `insert into ${table} select i, ${type === 'integer' ? 'i div 2' : 'from_unixtime(1900000000 + i div 2 * 60)'}, i % 3, 0 from ${t.numbers(10_000)}`,
      `analyze table ${table}`,
    );
    const v = type === 'integer' ? col.int() : col.timestamp();
    const self = () => belongsTo(entity('parent', { id }), { foreignKey: 'w' });
    const rows = repository(t.kysely, entity(table, { id, v, w: col.int(), pad: col.int(), self }));
    const reads = async () =>
      (await sql`show session status like 'Handler_read%'`.execute(t.kysely)).rows.reduce(
        (sum, row) => sum + Number(row.Value),
        0,
      );
    const order = orderBy.map((term) => Object.entries(term)[0].join(' '));
    const where = index.includes('pad') ? { pad: 0 } : {};
    for (const more of [{ where }, { where, with: { self: true } }]) {
      // This has the table looked up.
      await rows.findPage({ orderBy, limit: 20, ...more });
      const before = await reads();
      const { items, next } = await rows.findPage({ orderBy, limit: 20, ...more });
      items.push(...(await rows.findPage({ orderBy, limit: 20, after: next, ...more })).items);
      expect((await reads()) - before).toBeLessThan(2000);
      expect(ids(items)).toEqual(await plainIds(t.kysely, `select id from ${table} order by ${order}, id limit 40`));
    }
  });
});

describe.each(DIALECTS.filter(({ form }) => form.engine === 'mysql'))('sorts and locks on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, undefined, { poolSize: 3 });

  // Twelve of the larger size overflow the first buffer that is tried, too.
  it.each(IS_FULL ? [300_000, 2_000_000] : [300_000])('sort rows that hold %i bytes of JSON', async (size) => {
    const table = `doc_${size}`;
    const count = size > 1e6 ? 12 : 2;
    await t.run(
      `create table ${table} (id integer primary key, p integer not null, n integer not null, body json, key (p, n))`,
      `insert into ${table} select i, 1, 20 - i, json_array(repeat('x', if(i < ${count}, ${size}, 1))) from ${t.numbers(12)}`,
      `insert into ${table} select i + 20, i + 2, 0, '[]' from ${t.numbers(200)}`,
    );
    const Doc = entity(table, {
      id,
      p: col.int(),
      n: col.int(),
      body: col.json(),
      docs: () => hasMany(Doc, { foreignKey: 'p' }),
    });
    const docs = repository(dbOf(t), Doc);
    const all = Array.from({ length: 12 }, (_, index) => index);
    const newest = { orderBy: { n: 'desc' }, limit: 5 };
    expect(ids(await docs.find({ where: { p: 1 } }))).toEqual(all);
    expect(ids(await collect(docs.stream({ where: { p: 1 } })))).toEqual(all);
    expect(ids(await docs.find({ where: { p: 1 }, ...newest }))).toEqual(all.slice(0, 5));
    const { docs: first } = await docs.findById(1, { select: ['id'], with: { docs: newest } });
    expect([ids(first), first[0].body[0].length]).toEqual([all.slice(0, 5), size]);
  });

  it('lock no more rows than plain SQL', async () => {
    await t.run(
      'create table job (id integer primary key, state integer not null, prio integer not null, body text, key (state, prio))',
      `insert into job select i, i % 20, i % 7, 'x' from ${t.numbers(3000)}`,
      'analyze table job',
    );
    const db = dbOf(t);
    const Job = entity('job', { id, state: col.int(), prio: col.int(), body: col.text() });
    async function lockedBy(take) {
      const { trx, end } = await openTransaction(db);
      await take(trx);
      const free = await plainIds(db, 'select id from job force index (primary) for update skip locked');
      await end('rollback');
      return 3000 - free.length;
    }
    for (const [options, clauses] of [
      [{ orderBy: { prio: 'desc' }, limit: 1 }, 'order by prio desc limit 1'],
      [{ orderBy: { prio: 'asc' }, limit: 3 }, 'order by prio limit 3'],
      [{ limit: 1 }, 'limit 1'],
      [{}, ''],
    ]) {
      const plain = await lockedBy((trx) =>
        plainIds(trx, `select * from job where state = 19 ${clauses} for update skip locked`),
      );
      const ours = await lockedBy((trx) =>
        repository(trx, Job).find({ where: { state: 19 }, ...options, lock: 'update skip locked' }),
      );
      expect([ours > 0, ours <= plain], `${clauses}: ${ours} against ${plain}`).toEqual([true, true]);
    }
  });
});
