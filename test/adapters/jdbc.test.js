import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Kysely, sql } from 'kysely';
import { col, entity, hasMany, plan } from 'rowplan';
import { jdbc } from 'rowplan/jdbc';
import { kyselyDialect, op, repository } from 'rowplan/kysely';
import { checkMappings, readSchema } from 'rowplan/schema';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createFarms, standardOnly, UNKNOWN_FORMS, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection, ROOT } from '../support/expect.js';
import { Farm } from '../support/farm.js';
import { startJava } from '../support/standard-engines.js';

const single = (column) => plan(entity('t', { v: column }));
const ids = (rows) => rows.map(({ id }) => id);
const valuesOf = (t, table, column) => repository(t.kysely, entity(table, { id: col.int().key(), v: column }));
const cellsOf = async (t, text) => (await sql.raw(text).execute(t.kysely)).rows.map((row) => Object.values(row)[0]);

/** Inserts a farm in a transaction, runs statements whose errors it ignores, and commits. Gives the code of a failure, and the rows stored. */
async function commitAfter(t, id, ...statements) {
  const failure = await t.kysely
    .transaction()
    .execute(async (trx) => {
      await repository(trx, Farm).insert({ id, name: 'Fell' });
      for (const each of statements) await (each.call ? each(trx) : sql.raw(each).execute(trx)).catch(() => {});
    })
    .catch((error) => error);
  const stored = await cellsOf(t, `select id from farm where id = ${id}`);
  await t.run(`delete from farm where id = ${id}`);
  // A newer Kysely puts an error of its own around it.
  return [failure && (failure.code ?? failure.cause.code), stored];
}
const insertTwice = (trx) => repository(trx, Farm).insert({ id: 1, name: 'Twice' });

it('ships a jar that was made from its sources', () => {
  const folder = join(ROOT, 'java/rowplan');
  const sources = Buffer.concat(
    readdirSync(folder)
      .sort()
      .map((name) => readFileSync(join(folder, name))),
  );
  expect(
    readFileSync(`${folder}.jar`).includes(createHash('sha256').update(sources).digest('hex')),
    'run java/build',
  ).toBe(true);
});

it('refuses what is not from Java', () => {
  for (const given of [undefined, 'jdbc:h2:mem:', {}, Promise.resolve()])
    expectError(() => jdbc(given), 'ARGUMENT_INVALID', /java.sql.Connection/);
});

describe.each(standardOnly('H2', 'HSQLDB', 'Derby'))('JDBC on $name', (form) => {
  const t = useDatabase(form, createFarms);
  function pooled(poolSize) {
    const db = new Kysely({ dialect: kyselyDialect(jdbc(t.source, { poolSize })) });
    onTestFinished(() => db.destroy());
    return db;
  }

  it('carries any text and any bytes, of any size', async () => {
    await t.run('create table load (id integer primary key, words clob, bytes blob)');
    const loads = repository(t.kysely, entity('load', { id: col.int().key(), words: col.text(), bytes: col.bytes() }));
    const row = {
      id: 1,
      words: 'a\0\n\r\\u0041"\x7f é 🐄 \uffff'.repeat(50_000),
      bytes: Uint8Array.from({ length: 1 << 20 }, (_, index) => index),
    };
    const stored = await loads.insert(row);
    expect([stored.words === row.words, Buffer.compare(stored.bytes, row.bytes)]).toEqual([true, 0]);
  });

  it("stores a time as it is, though the JVM's zone or calendar has no such time", async () => {
    await t.run('create table moment (id integer primary key, v timestamp)');
    const moments = repository(t.kysely, entity('moment', { id: col.int().key(), v: col.timestamp() }));
    const rows = ['2031-03-09T02:30Z', '2031-11-02T01:30Z', '1500-03-01T12:00Z'].map((text, id) => ({
      id,
      v: new Date(text),
    }));
    expect(await moments.insert(rows)).toEqual(rows);
    expect(ids(await moments.find({ where: { v: op.lt(new Date('2031-03-09T03:00Z')) } }))).toEqual([0, 2]);
    expect(
      await t.adapter.all(
        single(col.int()),
        `select id from moment where v = cast('2031-11-02 01:30:00' as timestamp)`,
      ),
    ).toEqual([{ v: 1 }]);
    const between = () =>
      t.adapter.all(single(col.int()), 'select id from moment where v between ? and ?', [rows[0].v, rows[0].v]);
    if (t.engine === 'h2') await expectRejection(between, 'UNSUPPORTED', /time zone/);
    else expect(await between()).toEqual([{ v: 0 }]);
  });

  it('joins the transaction of a connection whose auto-commit is off, and does not end it', async () => {
    const farms = repository(t.kysely, Farm);
    await t.client.setAutoCommit(false);
    await farms.insert({ id: 7, name: 'Fell' });
    await expect(
      farms.insert([
        { id: 8, name: 'Lost' },
        { name: 'Twice', id: 7 },
      ]),
    ).rejects.toMatchObject({ sqlState: '23505' });
    await expectRejection(() => t.kysely.transaction().execute(async () => {}), 'UNSUPPORTED', /Auto-commit is off/);
    expect(ids(await farms.find())).toEqual([1, 2, 3, 7]);
    await t.client.rollback();
    await t.client.setAutoCommit(true);
    expect(ids(await farms.find())).toEqual([1, 2, 3]);
  });

  it('commits after a statement that failed by itself, and not after the transaction was rolled back', async () => {
    expect(await commitAfter(t, 7, `insert into farm values (1, 'Twice')`, insertTwice)).toEqual([undefined, [7]]);
    // Derby has no ROLLBACK statement. It checks a deferred constraint when the isolation level changes, and then rolls back.
    if (t.engine === 'derby') await t.run('create table late (v integer check (v > 0) initially deferred)');
    const ending = t.pick({ derby: ['insert into late values (0)', 'set isolation rs'], others: ['rollback'] });
    expect(await commitAfter(t, 7, ...ending)).toEqual(['TRANSACTION_ABORTED', []]);
  });

  it('stores no value that its column cannot hold', async () => {
    const tooSmall = `0.${'0'.repeat(400)}1`;
    const overflow = t.pick({ h2: { sqlState: '22004' }, derby: { sqlState: '22003' }, hsqldb: 'VALUE_LOSSY' });
    const cases = [
      ['smallint', col.int(), -32_768, [32_768, -32_769], overflow],
      ['double precision', col.decimal(), '0', [tooSmall], 'VALUE_LOSSY'],
      ...t.pick({
        h2: [
          ['real', col.float(), 0.1, [1e39, 1e-50], 'VALUE_LOSSY'],
          ['decfloat(5)', col.decimal(), '0.0012345', ['1.23456', '123456'], 'VALUE_LOSSY'],
        ],
        hsqldb: [
          ['tinyint', col.int(), 127, [128, -129], 'VALUE_LOSSY'],
          ['uuid', col.text(), '00000001-0002-0003-0004-000000000005', ['1-2-3-4-5'], 'ARGUMENT_INVALID'],
          ['double', col.custom({ decode: String, encode: String }), '1.5', ['1d'], 'ARGUMENT_INVALID'],
        ],
        derby: [
          ['real', col.int(), 2 ** 24, [2 ** 24 + 1], 'VALUE_LOSSY'],
          ['date', col.text(), '0001-01-01', ['0000-01-01'], 'VALUE_LOSSY'],
        ],
      }),
    ];
    for (const [index, [type, column, held, others, refusal]] of cases.entries()) {
      await t.run(`create table edge${index} (id integer primary key, v ${type})`);
      const edges = valuesOf(t, `edge${index}`, column);
      await edges.insert({ id: 1, v: held });
      const error = typeof refusal === 'string' ? { code: refusal } : refusal;
      for (const v of others) {
        await expect(edges.insert({ id: 2, v }), `${v} in ${type}`).rejects.toMatchObject(error);
        await expect(edges.update(1, { v }), `${v} in ${type}`).rejects.toMatchObject(error);
      }
      expect(await edges.find()).toEqual([{ id: 1, v: held }]);
    }
    if (t.engine === 'derby') return;
    expect(await t.adapter.all(single(col.int()), 'select id from edge0 where v < ?', [70_000])).toEqual([{ v: 1 }]);
    const change = (to) => sql`update edge0 set v = ${to} where v < ${70_000}`.execute(t.kysely);
    expect((await change(5)).numAffectedRows).toBe(1n);
    if (t.engine === 'hsqldb') await expectRejection(() => change(70_000), 'VALUE_LOSSY');
  });

  it('finds the keys of a table, whatever its schema is called and whether or not they allow NULL', async () => {
    const schemas = ['plot_1', 'plotx1', ...(t.engine === 'derby' ? [] : ['sys'])];
    for (const name of schemas)
      await t.run(`create schema ${name}`, `create table ${name}.plot (${name}_id integer primary key)`);
    await t.run(
      'create table tag (id integer primary key, v integer unique, w integer)',
      `create unique index of_w on tag (w) ${t.engine === 'h2' ? 'include (id)' : ''}`,
    );
    const { tables } = await readSchema(t.adapter);
    expect(tables.filter(({ name }) => name === 'PLOT').map(({ primaryKey }) => primaryKey)).toEqual(
      schemas.map((name) => [`${name.toUpperCase()}_ID`]).sort(),
    );
    const { indexes } = tables.find(({ name }) => name === 'TAG');
    expect(indexes.map(({ columns, unique }) => [...columns, unique]).sort()).toEqual([
      ['V', true],
      ['W', true],
    ]);
    expect(await valuesOf(t, 'tag', col.int().nullable()).upsert({ id: 1, v: 5 }, { on: ['v'] })).toEqual({
      id: 1,
      v: 5,
    });
  });

  it('leaves the settings of a connection as they were', async () => {
    const settings = () => Promise.all([t.client.getAutoCommit(), t.client.getTransactionIsolation()]);
    const before = await settings();
    expect(await t.kysely.transaction().setIsolationLevel('serializable').execute(settings)).toEqual([false, 8]);
    expect(await settings()).toEqual(before);
  });

  it('goes on with other work while more writers wait than the bridge has threads', async () => {
    const db = pooled(40);
    const rename = (trx, name) => trx.updateTable('farm').set({ name }).where('id', '=', 3).execute();
    let [waiting, done] = [undefined, 0];
    await db.transaction().execute(async (trx) => {
      await rename(trx, 'First');
      waiting = Promise.all(Array.from({ length: 30 }, () => rename(db, 'Moor').then(() => done++)));
      await setTimeout(300);
      expect([(await trx.selectFrom('crop').selectAll().execute()).length, done]).toEqual([2, 0]);
    });
    await waiting;
    expect(done).toBe(30);
  });

  it.skipIf(form.engine === 'derby')('reads an SQL array', async () => {
    const text = `select array['a"', null] from farm where id = 1`;
    expect(await t.adapter.one(single(col.array(col.text().nullable())), text)).toEqual({ v: ['a"', null] });
  });

  it('gives an old mapper and a cursor the columns by their labels', async () => {
    expect(await t.adapter.all((row) => row.NAME, 'select name from farm where id = ?', [1])).toEqual(['Hill']);
    const cursor = await t.adapter.cursor('select id, name as title from farm order by id');
    expect([await cursor.next(), cursor.getString('title')]).toEqual([true, 'Hill']);
    await cursor.close();
  });

  it('closes a result that is left early, or that fails', async () => {
    await t.run('create table many (v integer)', `insert into many select i from ${t.numbers(9000)}`);
    for await (const row of t.adapter.stream(single(col.int()), 'select v from many', [], { fetchSize: 10 }))
      if (row) break;
    await expectRejection(() => t.adapter.all(single(col.boolean()), 'select v from many'), 'VALUE_INVALID');
    expect(await collect(t.adapter.stream(single(col.int()), 'select v from many'))).toHaveLength(9000);
    // Derby refuses this while a result is open.
    await t.run('drop table many');
  });
});

describe.each(standardOnly('H2', 'HSQLDB', 'Derby'))('a deadlock on $name', (form) => {
  const t = useDatabase(form, createFarms, { poolSize: 2 });

  it('ends the transaction, so that what follows cannot commit without what went before', async () => {
    if (t.engine === 'hsqldb') await t.run('set database transaction control mvcc');
    if (t.engine === 'derby')
      await t.run(`call syscs_util.syscs_set_database_property('derby.locks.deadlockTimeout', '1')`);
    const cross = (first, second) =>
      t.kysely.transaction().execute(async (trx) => {
        const rename = (id) =>
          trx
            .updateTable('farm')
            .set({ name: `by ${first}` })
            .where('id', '=', id)
            .execute();
        await rename(first);
        await setTimeout(200);
        await rename(second).catch(() => {});
        await trx.insertInto('crop').values({ id: first, name: 'late' }).execute();
      });
    const ends = await Promise.allSettled([cross(1, 2), cross(2, 1)]);
    expect(ends.map(({ reason }) => reason?.code).sort()).toEqual(['TRANSACTION_ABORTED', undefined]);
    expect(await t.kysely.selectFrom('crop').selectAll().where('name', '=', 'late').execute()).toHaveLength(1);
  });
});

describe.each(standardOnly('H2'))('JDBC with $name', () => {
  const connect = (settings = '') =>
    startJava().importClass('java.sql.DriverManager').getConnection(`jdbc:h2:mem:${settings}`);
  function open(adapter) {
    const db = new Kysely({ dialect: kyselyDialect(adapter) });
    onTestFinished(() => db.destroy());
    return db;
  }

  it('gives back every connection that it borrows, and borrows no more than it may', async () => {
    const pool = await startJava()
      .importClass('org.h2.jdbcx.JdbcConnectionPool')
      .create('jdbc:h2:mem:borrowed', '', '');
    const adapter = jdbc(pool, { poolSize: 3 });
    let most = 0;
    const read = async (column) => {
      for await (const row of adapter.stream(single(column), 'select x from system_range(0, 99)', [], {
        fetchSize: 2,
      })) {
        most = Math.max(most, pool.getActiveConnectionsSync());
        if (row.v === 5) break;
      }
    };
    const ends = await Promise.allSettled(
      Array.from({ length: 20 }, (_, index) => read(index % 2 ? col.int() : col.boolean())),
    );
    expect(ends.map(({ reason }) => reason?.code)).toEqual(Array(10).fill(['VALUE_INVALID', undefined]).flat());
    await open(adapter)
      .connection()
      .execute(async () => {});
    await adapter.connections.close();
    expect([most, pool.getActiveConnectionsSync()]).toEqual([3, 0]);
  });

  it('cancels a statement when its stream is aborted', async () => {
    const adapter = jdbc(await connect());
    const endless = 'select count(*) from system_range(1, 1000000000000) where rand() < 0.5';
    await expect(
      collect(adapter.stream(single(col.int()), endless, [], { signal: AbortSignal.timeout(300) })),
    ).rejects.toThrow(/timeout/);
    expect(await adapter.one(single(col.int()), 'select 1')).toEqual({ v: 1 });
    await adapter.connections.close();
  });

  it('inserts several rows of doubles, and refuses one that a function would round', async () => {
    const db = open(jdbc(await connect()));
    await sql`create table size (id integer, v double precision)`.execute(db);
    await sql`insert into size (id, v) values (1, ${1.5}), (abs(-2), ${2.5})`.execute(db);
    const rounding = sql`insert into size values (3, ${3.5}), (4, coalesce(${4.5}, 0))`;
    await expectRejection(() => rounding.execute(db), 'VALUE_LOSSY', /parameter 2/);
    expect((await sql`select v from size order by id`.execute(db)).rows).toEqual([{ v: 1.5 }, { v: 2.5 }]);
  });

  describe.each(['', ';LAZY_QUERY_EXECUTION=1'])('a write that gives rows back, with the settings "%s"', (settings) => {
    async function start() {
      const connection = await connect(settings);
      const db = open(jdbc(connection));
      await sql`create table once (v integer primary key) as values 1, 2`.execute(db);
      const stored = async () => (await sql`select v from once order by v`.execute(db)).rows.map(({ v }) => v);
      return { connection, db, stored };
    }
    const insert = (db, ...values) =>
      db
        .insertInto('once')
        .values(values.map((v) => ({ v })))
        .returningAll();
    async function failEachWay(db) {
      const once = repository(db, entity('once', { v: col.int().key() }));
      for (const write of [
        () => insert(db, 7, 8, 7).execute(),
        () => db.updateTable('once').set({ v: 9 }).returningAll().execute(),
        () => sql`select 1 / (2 - v) from Old /* as they were */ Table (delete from once)`.execute(db),
        () => once.insert([{ v: 7 }, { v: 8 }, { v: 7 }]),
      ])
        await expect(write()).rejects.toThrow(/primary key|division by zero/i);
    }

    it('stores nothing if it fails, and is committed if not', async () => {
      const { connection, db, stored } = await start();
      await failEachWay(db);
      expect(await stored()).toEqual([1, 2]);
      expect(await collect(insert(db, 3, 4, 5).stream(1))).toEqual([{ v: 3 }, { v: 4 }, { v: 5 }]);
      expect(connection.getAutoCommitSync()).toBe(true);
      await connection.rollback();
      expect(await stored()).toEqual([1, 2, 3, 4, 5]);
    });

    it('undoes only itself in a transaction, and does not end it', async () => {
      const { connection, db, stored } = await start();
      await db.transaction().execute(async (trx) => {
        await insert(trx, 3).execute();
        await failEachWay(trx);
      });
      expect(await stored()).toEqual([1, 2, 3]);
      await connection.setAutoCommit(false);
      await insert(db, 4).execute();
      await failEachWay(db);
      expect(await stored()).toEqual([1, 2, 3, 4]);
      await connection.rollback();
      expect(await stored()).toEqual([1, 2, 3]);
    });
  });

  it('reads arrays, and refuses to write them', async () => {
    const db = open(jdbc(await connect()));
    await sql`create table grid (id integer primary key, v bigint array array, days timestamp array)
      as values (1, array[array[9007199254740993, null]], array[timestamp '2031-03-09 02:30:00'])`.execute(db);
    const fields = {
      id: col.int().key(),
      v: col.array(col.array(col.bigint().nullable())),
      days: col.array(col.timestamp()),
    };
    const grids = repository(db, entity('grid', fields));
    expect(await grids.find()).toEqual([{ id: 1, v: [[2n ** 53n + 1n, null]], days: [new Date('2031-03-09T02:30Z')] }]);
    await expectRejection(() => grids.update(1, { days: [] }), 'UNSUPPORTED', /not written/);
  });

  it('does not fold names where the database keeps them in lower case', async () => {
    const adapter = jdbc(await connect(';DATABASE_TO_LOWER=TRUE'));
    const db = open(adapter);
    await sql`create table Farm (ID integer primary key, name varchar(9) not null)`.execute(db);
    const Plain = entity('farm', { id: col.int().key(), name: col.text() });
    expect(await repository(db, Plain).upsert({ id: 1, name: 'Hill' })).toEqual({ id: 1, name: 'Hill' });
    expect(await checkMappings(adapter, [Plain])).toEqual([]);
  });
});

// It has no dialect of its own over JDBC, and so stands for every database that is not known.
describe.each(UNKNOWN_FORMS)('$name', (form) => {
  const t = useDatabase(form, createFarms);

  it('gets the standard dialect', async () => {
    expect(t.adapter.engine).toBe('standard');
    await t.run(`create table visit (id ${t.serial}, seen timestamp not null)`);
    const Visit = entity('visit', { id: col.int().key().generated(), seen: col.timestamp() });
    const seen = new Date('2031-03-09T02:30Z');
    expect(await repository(t.kysely, Visit).insert({ seen })).toEqual({ id: 1, seen });
    expect(await checkMappings(t.adapter, [Visit])).toEqual([]);
  });

  it('does not commit a transaction that a failed statement has aborted', async () => {
    expect(await commitAfter(t, 7, 'select 1 / 0')).toEqual(['TRANSACTION_ABORTED', []]);
    expect(await commitAfter(t, 7, 'rollback')).toEqual(['TRANSACTION_ABORTED', []]);
    expect(await commitAfter(t, 7, insertTwice)).toEqual([undefined, [7]]);
    expect(await commitAfter(t, 7, 'savepoint a', 'select 1 / 0', 'rollback to a')).toEqual([undefined, [7]]);
    const unawaited = async (trx) => {
      sql`select 1 / (count(*) - 1) from pg_sleep(0.05)`.execute(trx).catch(() => {});
      await setTimeout(10);
    };
    expect(await commitAfter(t, 7, unawaited)).toEqual(['TRANSACTION_ABORTED', []]);
  });

  const OSLO = col.timestamp({ zone: 'Europe/Oslo' });
  it.each(
    [
      ['timestamptz', OSLO, '2031-07-01 12:00+00', new Date('2031-07-01T12:00Z')],
      ['timestamptz', col.timestamp(), '1500-03-01 12:00+00', new Date('1500-03-01T12:00Z')],
      ['timestamp', OSLO, '2031-03-09 02:30', new Date('2031-03-09T01:30Z')],
      ['timestamp', col.timestamp(), '1582-10-10 12:00', new Date('1582-10-10T12:00Z')],
      ['timestamp', col.text(), '-infinity'],
      ['date', col.date(), '1500-03-01'],
      ['time', col.time(), '10:00:00.123456'],
      ['time', col.time(), '24:00:00'],
      ['timetz', col.text(), '10:00:00.123456+05:30'],
      ['timetz', col.text(), '24:00:00-02'],
      ['numeric', col.decimal(), '1.25'],
      ['interval', col.text(), '1 day'],
    ].map(([type, column, literal, value = literal]) => [type, literal, column, value]),
  )('reads, finds and writes the %s %s', async (type, literal, column, v) => {
    const table = `kept_${type}_${literal.replace(/\W/g, '')}`;
    await t.run(
      `create table ${table} (id integer primary key, v ${type})`,
      `insert into ${table} values (1, '${literal}')`,
    );
    const kept = valuesOf(t, table, column);
    // The driver turns to binary results once a statement has run five times.
    for (let turn = 0; turn < 7; turn++) expect(await kept.find({ where: { v } })).toEqual([{ id: 1, v }]);
    await kept.insert({ id: 2, v });
    expect(await cellsOf(t, `select id from ${table} where v = '${literal}' order by id`)).toEqual([1, 2]);
  });

  it('keeps the digits of a decimal that has no fixed scale', async () => {
    await t.run('create table free (id integer primary key, v numeric)', 'insert into free values (1, 1.25), (2, 0.5)');
    const free = valuesOf(t, 'free', col.decimal());
    expect(await free.update(1, { v: op.increment('0.125') })).toEqual({ id: 1, v: '1.375' });
    expect(await free.insert({ id: 3, v: '7.0' })).toEqual({ id: 3, v: '7.0' });
    const Part = entity('free', { id: col.int().key(), v: col.decimal() });
    const Whole = entity('farm', { id: col.int().key(), parts: () => hasMany(Part, { foreignKey: 'id' }) });
    expect(await repository(t.kysely, Whole).findById(1, { extra: { sum: op.sum('parts', 'v') } })).toEqual({
      id: 1,
      sum: '1.375',
    });
  });

  it('reads a decimal that is not finite', async () => {
    for (let turn = 0; turn < 7; turn++)
      expect(await cellsOf(t, `select unnest('{NaN, Infinity, -Infinity}'::numeric[])`)).toEqual([
        'NaN',
        'Infinity',
        '-Infinity',
      ]);
  });

  it('does not round to the negative scale of a decimal', async () => {
    await t.run('create table rough (id integer primary key, v numeric(3, -2))', 'insert into rough values (1, 99900)');
    const rough = valuesOf(t, 'rough', col.int());
    await expectRejection(() => rough.update(1, { v: 1234 }), 'VALUE_LOSSY');
    await expectRejection(() => rough.update(1, { v: op.increment(-1) }), 'VALUE_LOSSY');
    await rough.insert({ id: 2, v: 1200 });
    expect(ids(await rough.find({ where: { v: op.in([99_900, 1201]) } }))).toEqual([1]);
  });

  it('takes only the key columns of a valid index for unique, in the table that a name leads to', async () => {
    await t.run(
      'create schema yard',
      'create table yard.pen (id integer, v integer, primary key (id) include (v))',
      'create table yard.shed (id integer primary key) partition by range (id)',
      'insert into yard.pen values (1, 5), (2, 5)',
      'create unique index of_sum on yard.pen ((id + v))',
      'set search_path = public, yard',
    );
    await expect(t.run('create unique index concurrently on yard.pen (v)')).rejects.toMatchObject({
      sqlState: '23505',
    });
    expect((await readSchema(t.adapter, { schemas: ['yard'] })).tables).toMatchObject([
      { name: 'pen', primaryKey: ['id'], indexes: [{ name: 'of_sum', columns: [null] }] },
      { name: 'shed', primaryKey: ['id'] },
    ]);
    expect(await valuesOf(t, 'pen', col.int()).upsert({ id: 1, v: 9 })).toEqual({ id: 1, v: 9 });
  });

  it('holds a limit for each parent whose key is spelt with and without a fraction', async () => {
    await t.run(
      'create table lot (id numeric primary key)',
      'create table bale (id integer primary key, lot numeric)',
      'insert into lot values (7)',
      'insert into bale values (1, 7), (2, 7.0), (3, 7.00)',
    );
    const Bale = entity('bale', { id: col.int().key(), lot: col.int() });
    const Lot = entity('lot', { id: col.int().key(), bales: () => hasMany(Bale, { foreignKey: 'lot' }) });
    const [{ bales }] = await repository(t.kysely, Lot).find({ with: { bales: { limit: 2, strategy: 'select' } } });
    expect(bales.map(({ id }) => id)).toEqual([1, 2]);
  });

  it('fails the work of a connection that is lost, and goes on with another', async () => {
    const db = new Kysely({ dialect: kyselyDialect(jdbc(t.source, { poolSize: 1 })) });
    onTestFinished(() => db.destroy());
    const end = sql`select pg_terminate_backend(pg_backend_pid())`;
    await expect(end.execute(db)).rejects.toMatchObject({ sqlState: '57P01' });
    expect(await repository(db, Farm).count()).toBe(3);

    async function carryOn(trx) {
      await repository(trx, Farm).insert({ id: 7, name: 'Fell' });
      await end.execute(trx).catch(() => {});
    }
    await expect(db.transaction().execute(carryOn)).rejects.toThrow(/closed|abort|rolled back/i);
    expect(await repository(db, Farm).count()).toBe(3);

    const dying = sql`(select i = 50 and pg_terminate_backend(pg_backend_pid()) as v from generate_series(1, 100) i)`;
    await expect(collect(db.selectFrom(dying.as('d')).select('v').stream(10))).rejects.toThrow(/terminating/);
    expect(await repository(db, Farm).count()).toBe(3);
  });
});
