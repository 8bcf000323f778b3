import { join } from 'node:path';
import { sql } from 'kysely';
import { col, constraintOf, entity, plan } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { libsql } from 'rowplan/libsql';
import { describe, expect, it, onTestFinished } from 'vitest';
import { kyselyOn, outcomeOf } from '../support/clients.js';
import { DRIVERS, useDatabase } from '../support/engines.js';
import { collect, expectRejection, scratchFolder } from '../support/expect.js';
import { libsqlClient } from '../support/other-drivers.js';

const single = (column) => plan(entity('t', { v: column }));
const [text, number] = [single(col.text()), single(col.int())];
const Jar = entity('jar', { id: col.int().key() });

describe.each(DRIVERS.filter(({ engine }) => engine === 'sqlite'))('$name', (form) => {
  const t = useDatabase(form, () => t.run('create table cell (id integer primary key, v, unique (v))'));
  const Cell = (column) => entity('cell', { id: col.int().key(), v: column });

  it.each([
    ['an integer beyond 2^53', col.bigint(), 2n ** 63n - 1n, 'integer'],
    ['a small integer', col.int(), 7, 'integer'],
    ['a whole real', col.float(), 8, /real|integer/],
    ['an infinity', col.float(), -Infinity, 'real'],
    ['a tiny real', col.float(), Math.PI * 1e-300, 'real'],
    ['the least real', col.float(), 5e-324, 'real'],
    ['text with a NUL', col.text(), 'a\0b', 'text'],
    ['text with a byte order mark', col.text(), '\ufeffa', 'text'],
    ['text that starts with a control character', col.text(), '\x01i5', 'text'],
    ['no bytes', col.bytes(), new Uint8Array(0), 'blob'],
  ])('stores, returns and finds %s', async (_, column, v, type) => {
    const cells = repository(t.kysely, Cell(column));
    await t.run('delete from cell');
    const comparable = (rows) => rows.map((row) => (row.v instanceof Uint8Array ? new Uint8Array(row.v) : row.v));
    const found = [
      await cells.insert({ id: 1, v }),
      ...(await cells.find({ where: { v } })),
      ...(await cells.find({ where: { v: op.in([v]) } })),
    ];
    for (const query of [
      'select * from cell',
      'update cell as c set id = 2 returning *',
      'delete from cell returning id i, v',
    ]) {
      if (query.startsWith('delete')) expect((await t.adapter.one(text, 'select typeof(v) from cell')).v).toMatch(type);
      found.push(await t.adapter.one(plan(Cell(column)), query));
    }
    expect(comparable(found)).toEqual(Array(6).fill(v));
  });

  it('finds each of many doubles in a list', async () => {
    const values = Array.from({ length: 20_000 }, (_, n) => (n + 1) / 7919);
    await t.run(
      'create table share (id integer primary key, v real)',
      `insert into share select i, (i + 1) / 7919.0 from ${t.numbers(values.length)}`,
    );
    const shares = repository(t.kysely, entity('share', { id: col.int().key(), v: col.float() }));
    expect(await shares.count({ where: { v: op.in(values) } })).toBe(values.length);
  });

  it('binds by name and by number, and leaves what only looks like a placeholder', async () => {
    const pair = plan(entity('t', { a: col.text(), b: col.bigint() }));
    const rows = [{ a: "?:x';x", b: 2n ** 60n }];
    expect(
      await t.adapter.all(pair, `select '?:x'';' || :x as "a", /* ? ; */ @y + 0 * length(:x) as [b]; -- ?`, {
        x: 'x',
        y: 2n ** 60n,
      }),
    ).toEqual(rows);
    expect(await t.adapter.all(pair, `select '?:x'';' || ? a, ? b;`, ['x', 2n ** 60n])).toEqual(rows);
    await expect((async () => t.adapter.all(pair, 'select :a, :b', { a: 1 }))()).rejects.toThrow(
      /parameter|No value is given for :b/,
    );
    await expect((async () => t.adapter.all(number, 'select 1; delete from cell'))()).rejects.toThrow(
      /more than one statement/,
    );
  });

  it('keeps the order, the labels and the columns of a select', async () => {
    const query = `with n(i) as (values (1), (3), (2)) select distinct i, i is not distinct from 2 two, n.i, count(*) over w from n window w as () order by 1 desc`;
    const cursor = await t.adapter.cursor(query, [], { scrollable: true });
    expect(cursor.columns.map(({ label }) => label)).toEqual(['i', 'two', 'i', 'count(*) over w']);
    const four = plan(entity('t', { a: col.int(), b: col.int(), c: col.int(), d: col.int() }));
    const rows = [3, 2, 1].map((a) => ({ a, b: Number(a === 2), c: a, d: 3 }));
    expect([await t.adapter.all(four, query), await collect(t.adapter.stream(four, query))]).toEqual([rows, rows]);
    expect(await t.adapter.all(four, 'select * from (select 1 as x, 2 as y) a, (select 3 as x, 4 as y) b')).toEqual([
      { a: 1, b: 2, c: 3, d: 4 },
    ]);
  });

  it('keeps the type of each value of a union, and knows a select by its shape', async () => {
    await t.run('create table mixed (r real, i integer)', 'insert into mixed values (1.5, 9007199254740993)');
    const query = `with replace as (select * from mixed) select r 'v' from replace union all select i from replace order by v desc`;
    expect(await t.adapter.all(single(col.decimal()), query)).toEqual([{ v: '9007199254740993' }, { v: '1.5' }]);
    expect(await t.adapter.all(number, `update mixed set i = 2 returning i + ? 'v'`, [1])).toEqual([{ v: 3 }]);
  });

  it('takes a trigger for one statement, and tells Kysely what a write did', async () => {
    await t.run(
      'create table log (id integer primary key, n)',
      `create trigger never before delete on log begin select case when 1 then 1 end; select raise(abort, 'no; never'); end;`,
    );
    const { insertId, numInsertedOrUpdatedRows } = await t.kysely
      .insertInto('log')
      .values([{ n: 1 }, { n: 2 }])
      .executeTakeFirst();
    expect([insertId, numInsertedOrUpdatedRows]).toEqual([2n, 2n]);
    await expect(t.run('delete from log')).rejects.toThrow(/no; never/);
  });

  it('says which constraint a write broke', async () => {
    const cells = repository(t.kysely, Cell(col.int()));
    const error = await cells.insert([10, 11].map((id) => ({ id, v: 5 }))).catch((thrown) => thrown);
    expect(constraintOf(error)).toEqual({ kind: 'unique', table: 'cell', columns: ['v'] });
    expect(await cells.findById(10)).toBeUndefined();
  });
});

describe.each(DRIVERS.filter(({ name }) => name === 'libSQL'))('libSQL', () => {
  async function open(options) {
    const { path, remove } = scratchFolder();
    const client = await libsqlClient({ url: `file:${join(path, 'test.db')}`, ...options });
    onTestFinished(() => (client.close(), remove()));
    await client.execute('create table jar (id integer primary key)');
    return { client, adapter: libsql(client) };
  }

  it.each(['number', 'bigint'])('lets writers on a file take turns, with intMode %s', async (intMode) => {
    const { adapter } = await open({ intMode });
    const db = kyselyOn(adapter);
    const undone = db.transaction().execute(async (transaction) => {
      await repository(transaction, Jar).insert({ id: 9 });
      throw new Error('undo');
    });
    await Promise.all([
      expect(undone).rejects.toThrow('undo'),
      ...[1, 2].map((id) => repository(db, Jar).insert({ id })),
    ]);
    expect(await repository(db, Jar).find()).toEqual([{ id: 1 }, { id: 2 }]);
    expect(await adapter.one(single(col.bigint()), 'select 9007199254740993')).toEqual({ v: 2n ** 53n + 1n });
  });

  it("keeps the connection's settings and attached databases through a write", async () => {
    const { client, adapter } = await open();
    await client.executeMultiple(`pragma cache_size = 77; attach ':memory:' as side; create table side.lid (v)`);
    await repository(kyselyOn(adapter), Jar).insert([{ id: 1 }, { id: 2 }]);
    expect(await adapter.one(number, 'select cache_size from pragma_cache_size')).toEqual({ v: 77 });
    expect(await adapter.all(number, 'select v from side.lid')).toEqual([]);
  });

  it("stores a transaction whole or not at all, when the application's batch comes in between", async () => {
    const { client, adapter } = await open();
    const db = kyselyOn(adapter);
    const outcome = await outcomeOf(
      db.transaction().execute(async (transaction) => {
        await sql`insert into jar values (1)`.execute(transaction);
        // An older client runs it on the same connection, where it fails and rolls back.
        await Promise.allSettled([client.batch(['select 1'])]);
        await sql`insert into jar values (2)`.execute(transaction);
      }),
    );
    await repository(db, Jar).insert({ id: 3 });
    const ids = (await repository(db, Jar).find()).map(({ id }) => id);
    expect(ids).toEqual({ resolved: [1, 2, 3], TRANSACTION_ABORTED: [3] }[outcome]);
  });

  it('refuses a plain begin where it would lose it, and integers as text', async () => {
    const { client, adapter } = await open();
    const outcome = await outcomeOf(sql`begin`.execute(kyselyOn(adapter)));
    const isKept = (await outcomeOf(client.execute('rollback'))) === 'resolved';
    expect(outcome).toBe(isKept ? 'resolved' : 'UNSUPPORTED');
    const asText = await open({ intMode: 'string' });
    await expectRejection(() => asText.adapter.all(number, 'select 1'), 'UNSUPPORTED', /intMode: 'bigint'/);
  });
});
