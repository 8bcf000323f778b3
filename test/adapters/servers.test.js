import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Kysely, sql } from 'kysely';
import mysql2 from 'mysql2';
import { col, entity, plan } from 'rowplan';
import { into, kyselyDialect, repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ADAPTERS, ENGINES, MYSQL_FORMS, only, pgPool, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';

const single = (column) => plan(entity('t', { v: column }));
const [number, text] = [single(col.int()), single(col.text())];

it('refuses what is no pool', () => {
  expectError(() => postgres('postgres://localhost'), 'ARGUMENT_INVALID');
  expectError(() => mysql(Promise.resolve()), 'ARGUMENT_INVALID', /await it/);
  expectError(() => kyselyDialect({}), 'ARGUMENT_INVALID');
});

describe.each(ENGINES.filter(({ server }) => server))('a pool of one on $name', (form) => {
  const t = useDatabase(form);
  const endless = (options) => t.adapter.stream(number, `select i from ${t.numbers(2e9)}`, [], options);

  function spyOnReleases() {
    const spy = vi.spyOn(t.client, t.pick({ postgres: '_release', mysql: 'releaseConnection' }));
    onTestFinished(() => spy.mockRestore());
    return spy;
  }

  it('gets its connection back exactly once, however a stream ends', async () => {
    const released = spyOnReleases();
    await collect(t.adapter.stream(number, 'select 1'));
    for await (const { v } of endless()) if (v === 0) break;
    await expectRejection(() => collect(t.adapter.stream(number, `select 'x'`)), 'VALUE_INVALID');
    await expect(collect(t.adapter.stream(number, 'select nope'))).rejects.toThrow(/nope/);
    expect(released).toHaveBeenCalledTimes(4);
  });

  it('gets it back on abort while nobody reads', async () => {
    const [released, controller] = [spyOnReleases(), new AbortController()];
    const stream = endless({ signal: controller.signal });
    await stream.next();
    controller.abort();
    expect(await t.adapter.one(number, 'select 7')).toEqual({ v: 7 });
    await expect(stream.next()).rejects.toMatchObject({ name: 'AbortError' });
    expect(released).toHaveBeenCalledTimes(2);
  });

  it('interrupts a statement that has no row yet, and a wait for the pool', async () => {
    const slow = `select ${t.pick({ postgres: '1 from pg_sleep(600)', mysql: 'sleep(600)' })}`;
    const running = collect(t.adapter.stream(number, slow, [], { signal: AbortSignal.timeout(600) })).catch(
      (error) => error.name,
    );
    await expect(collect(endless({ signal: AbortSignal.timeout(50) }))).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(await running).toBe('TimeoutError');
    expect(await t.adapter.one(number, 'select 7')).toEqual({ v: 7 });
  });

  it('holds the server back while the reader waits', async () => {
    const stream = t.adapter.stream(text, `select repeat('x', 10000) from ${t.numbers(2e9)}`, [], { fetchSize: 10 });
    const client = await (t.engine === 'postgres' ? t.client.connect() : t.client.promise().getConnection());
    const atStart = client.connection.stream.bytesRead;
    client.release();
    await stream.next();
    await sleep(500);
    expect(client.connection.stream.bytesRead - atStart).toBeLessThan(60e6);
    const before = client.connection.stream.bytesRead;
    await sleep(300);
    expect(client.connection.stream.bytesRead).toBe(before);
    await stream.return();
  });
});

describe.each(ADAPTERS.filter(({ name }) => /^one|PGlite/.test(name)))('$name', (form) => {
  const t = useDatabase(form);

  it('refuses a query from inside its own stream rather than hang', async () => {
    const stream = t.adapter.stream(number, `select i from ${t.numbers(5)}`);
    await stream.next();
    await expectRejection(() => t.adapter.all(number, 'select 1'), 'CONNECTION_BUSY');
    expect(await collect(stream)).toHaveLength(4);
    const [, cursor, behind] = await Promise.allSettled([
      t.adapter.all(number, 'select 1'),
      t.adapter.cursor('select 1'),
      t.adapter.all(number, 'select 1'),
    ]);
    expect(behind.reason.code).toBe('CONNECTION_BUSY');
    await cursor.value.close();
  });
});

describe.each(only('PostgreSQL'))('prepared statements on PostgreSQL', (form) => {
  const t = useDatabase(form);
  function fresh(options, settings) {
    const pool = pgPool(t.url, 1, settings);
    onTestFinished(() => pool.end());
    return postgres(pool, options);
  }

  it.each([
    [3, 3],
    [0, 0],
  ])('are bounded by a cache of %i', async (statementCacheSize, count) => {
    const db = fresh({ statementCacheSize });
    for (let n = 0; n < 20; n++) await db.all(number, `select ${n}`);
    expect(await db.one(number, 'select count(*) from pg_prepared_statements')).toEqual({ v: count });
  });

  it('recover from DEALLOCATE and from a changed parameter type', async () => {
    await t.run('create table p (v integer)', 'insert into p values (1)');
    const count = t.adapter.prepare(number, 'select count(*) from p where v = $1');
    expect(await count.one([1])).toEqual({ v: 1 });
    await t.run('deallocate all');
    expect(await count.one([1])).toEqual({ v: 1 });
    await t.run('alter table p alter v type text');
    expect(await count.one(['x'])).toEqual({ v: 0 });
  });

  it('do not cut values to the types that columns had before', async () => {
    await t.run('create table widened (at date, v real)');
    const day = t.adapter.prepare(text, `insert into widened values ($1, $2) returning at::text || ' ' || v`);
    await day.one(['2031-03-01', 1.5]);
    await t.run('alter table widened alter at type timestamp, alter v type float8');
    expect(await day.one(['2031-03-01 12:34:56', 1.23456789012])).toEqual({ v: '2031-03-01 12:34:56 1.23456789012' });
  });

  it('never repeat a procedure that has committed, and survive COPY', async () => {
    await t.run(
      'create table done (v integer)',
      'create procedure half(x integer) language plpgsql as $$ begin insert into done values (x); commit; perform 1 / x; end $$',
    );
    await t.adapter.all(Object, '/* note */ call half($1)', [1]);
    await expect(t.adapter.all(Object, '/* note */ call half($1)', [0])).rejects.toMatchObject({ code: '22012' });
    await expect(t.adapter.all(Object, 'copy done from stdin')).rejects.toMatchObject({ code: '57014' });
    await expectRejection(() => t.adapter.all(Object, 'copy done to stdout'), 'UNSUPPORTED');
    expect(await t.adapter.all(number, 'select v from done')).toEqual([{ v: 1 }, { v: 0 }]);
  });

  it('do not fail a transaction after a schema change', async () => {
    await t.run('create table q (v integer)', 'insert into q values (1)');
    const read = (db) => db.selectFrom('q').$call(into(number)).execute();
    await read(t.kysely);
    await t.run('alter table q alter v type bigint');
    expect(await t.kysely.transaction().execute(read)).toEqual([{ v: 1 }]);
    expect(await collect(t.kysely.selectFrom('q').$call(into(number)).stream())).toEqual([{ v: 1 }]);
  });

  it('do not keep the time at which a literal was read', async () => {
    const now = () => t.adapter.one(text, `select timestamp 'now'`);
    const first = await now();
    await sleep(5);
    expect(await now()).not.toEqual(first);
  });

  it('serve tenants whose search paths lead to different types', async () => {
    const Mood = entity('mood', { id: col.int().key().generated(), v: col.enum(['a', 'b']) });
    for (const tenant of ['one', 'two']) {
      await t.run(
        `create schema ${tenant}`,
        `create type ${tenant}.kind as enum ('a', 'b')`,
        `create table ${tenant}.mood (id serial primary key, v ${tenant}.kind)`,
      );
    }
    const counts = [];
    for (const tenant of ['one', 'two', 'one', 'two']) {
      await t.kysely.transaction().execute(async (trx) => {
        await sql.raw(`set local search_path = ${tenant}`).execute(trx);
        await repository(trx, Mood).insert({ v: 'a' });
        counts.push((await repository(trx, Mood).find({ where: { v: 'a' } })).length);
      });
      await t.run(`set search_path = ${tenant}`);
      counts.push((await repository(t.kysely, Mood).find({ where: { v: 'a' } })).length);
      await t.run('reset search_path');
    }
    expect(counts).toEqual([1, 1, 1, 1, 2, 2, 2, 2]);
  });

  it('do not fail an insert, or change its value, after a schema change or DISCARD ALL', async () => {
    await t.run('create table code (v integer)');
    const codes = repository(t.kysely, entity('code', { v: col.text() }));
    const direct = () => t.adapter.one(text, 'insert into code values ($1) returning v::text', ['007']);
    expect([await codes.insert({ v: '007' }), await direct()]).toEqual([{ v: '7' }, { v: '7' }]);
    for (const change of ['alter table code alter v type text', 'discard all']) {
      await t.run(change);
      expect([await codes.insert({ v: '007' }), await direct()]).toEqual([{ v: '007' }, { v: '007' }]);
    }
  });

  it.each([
    ['a write', `insert into attempt select 1 / (nextval('attempts') * $1)`],
    ['a select with a side effect', `select 1 / (nextval('attempts') * $1)`],
  ])('never run %s twice', async (_, statement) => {
    await t.run(
      'drop sequence if exists attempts',
      'create sequence attempts',
      'create table if not exists attempt (v bigint)',
    );
    await t.adapter.all(Object, statement, [1]);
    await expect(t.adapter.all(Object, statement, [0])).rejects.toMatchObject({ code: '22012' });
    expect(await t.adapter.one(number, 'select last_value from attempts')).toEqual({ v: 2 });
  });

  it("leave the application's type parsers alone, and work in pipeline mode", async () => {
    expect(await t.adapter.all(single(col.bigint()), 'select 1::int4')).toEqual([{ v: 1n }]);
    expect((await t.client.query('select 1::int4 as v')).rows).toEqual([{ v: 1 }]);
    expect(await fresh({}, { pipeline: true }).all(number, 'select 1')).toEqual([{ v: 1 }]);
  });

  it('obey query_timeout, which a slow reader of a stream does not trip', async () => {
    const db = fresh({}, { query_timeout: 400 });
    await expect(db.all(number, 'select 1 from pg_sleep(3)')).rejects.toThrow('timeout');
    const stream = db.stream(number, 'select generate_series(1, 3)', [], { fetchSize: 1 });
    await stream.next();
    await sleep(600);
    expect(await collect(stream)).toHaveLength(2);
  });
});

describe.each(ADAPTERS.filter(({ name }) => name === 'PgBouncer'))('PgBouncer in transaction mode', (form) => {
  const t = useDatabase(form, undefined, { poolSize: 8 });

  it('serves more clients than it has server connections', async () => {
    const kysely = new Kysely({ dialect: kyselyDialect(t.adapter) });
    const tasks = [
      (n) => t.adapter.all(number, 'select $1::int from pg_sleep(0.005)', [n]),
      (n) => collect(t.adapter.stream(number, 'select $1::int', [n], { fetchSize: 1 })),
      (n) =>
        kysely.transaction().execute((trx) =>
          trx
            .selectFrom(sql`(select ${n}::int as v)`.as('t'))
            .$call(into(number))
            .execute(),
        ),
    ];
    const numbers = Array.from({ length: 90 }, (_, n) => n);
    expect(await Promise.all(numbers.map((n) => tasks[n % 3](n)))).toEqual(numbers.map((v) => [{ v }]));
    const backends = await Promise.all(numbers.map(() => t.adapter.one(number, 'select pg_backend_pid()')));
    expect(new Set(backends.map(({ v }) => v)).size).toBeLessThan(8);
  });
});

describe.each(MYSQL_FORMS)('$name', (form) => {
  const t = useDatabase(form);
  const status = async (name) =>
    Number((await sql.raw(`show session status like '${name}'`).execute(t.kysely)).rows[0].Value);

  it('keeps a bounded number of statements, and reuses them', async () => {
    for (let n = 0; n < 300; n++) await t.adapter.all(number, `select ${n}`);
    const prepared = await status('Com_stmt_prepare');
    expect(prepared - (await status('Com_stmt_close'))).toBe(256);
    await t.adapter.all(number, 'select 299');
    expect(await status('Com_stmt_prepare')).toBe(prepared);
  });

  it("reads a column that has become a TIMESTAMP in UTC, and leaves the session's zone alone", async () => {
    const read = t.adapter.prepare(single(col.timestamp()), 'select v from moment');
    await t.run(
      `set time_zone = '+00:00'`,
      'create table moment (v datetime)',
      `insert into moment values ('2031-03-01 10:00')`,
    );
    const expected = await read.all();
    await t.run('alter table moment modify v timestamp null', `set time_zone = '-08:00'`);
    expect(await read.all()).toEqual(expected);
    expect(await t.adapter.one(text, 'select @@time_zone')).toEqual({ v: '-08:00' });
  });

  it('follows USE, though a prepared statement stays with its database', async () => {
    const other = `${t.database}_other`;
    await t.run('create table place (v integer)', 'insert into place values (1)', `create database ${other}`);
    onTestFinished(() => t.run(`use ${t.database}`, `drop database ${other}`));
    await t.run(`create table ${other}.place select 2 as v`);
    expect(await t.adapter.all(number, 'select v from place')).toEqual([{ v: 1 }]);
    await t.client.promise().query(`use ${other}`);
    expect(await t.adapter.all(number, 'select v from place')).toEqual([{ v: 2 }]);
  });

  it('lets a pool end while a statement runs', async () => {
    const pool = mysql2.createPool({ uri: t.url }).promise();
    const running = mysql(pool, { statementCacheSize: 0 }).all(number, 'select sleep(0.3)');
    await sleep(150);
    await pool.end();
    expect(await running).toEqual([{ v: 0 }]);
  });

  it('runs nothing between a statement and a question about it', async () => {
    const connection = mysql2.createConnection(t.url);
    onTestFinished(() => connection.promise().end());
    const adapter = mysql(connection);
    for (let n = 0; n < 12; n++) {
      await adapter.all(number, `select sql_calc_found_rows i from ${t.numbers(50)} limit 1`);
      const question = `select found_rows() /* ${n} */`;
      expect(await (n % 4 === 1 ? collect(adapter.stream(number, question)) : adapter.all(number, question))).toEqual([
        { v: 50 },
      ]);
    }
  });

  it('runs as text what cannot be prepared', async () => {
    await t.adapter.cursor(`prepare inner_one from 'select 4'`, [], { scrollable: true });
    expect(await t.adapter.all(number, 'execute inner_one')).toEqual([{ v: 4 }]);
  });

  it("does not kill the application's next query when an aborted select ends by itself", async () => {
    // Every connection after the first is slow to open, so the select ends while that for KILL is on its way.
    const { hostname, port } = new URL(t.url);
    let opened = 0;
    function stream() {
      const socket = new Socket();
      setTimeout(() => socket.connect(Number(port), hostname), opened++ === 0 ? 0 : 400);
      return socket;
    }
    const connection = mysql2.createConnection({ uri: t.url, stream });
    onTestFinished(() => connection.promise().end());
    const adapter = mysql(connection);
    await adapter.all(number, 'select sleep(?)', [0]);
    const aborted = collect(adapter.stream(number, 'select sleep(?)', [0.35], { signal: AbortSignal.timeout(100) }));
    aborted.catch(() => {});
    await sleep(150);
    const [[next]] = await connection.promise().query('select sleep(1) as interrupted');
    await expect(aborted).rejects.toMatchObject({ name: 'TimeoutError' });
    expect([next, opened]).toEqual([{ interrupted: 0 }, 2]);
  });

  it('reads the one result set of a procedure, and refuses two', async () => {
    await t.run('create procedure one_set() select 1', 'create procedure two_sets() begin select 1; select 2; end');
    expect(await t.adapter.all(number, 'call one_set()')).toEqual([{ v: 1 }]);
    await expectRejection(() => t.adapter.all(number, 'call two_sets()'), 'UNSUPPORTED');
    await expectRejection(() => t.adapter.all(number, 'select 1 in (?)', [[1, 2]]), 'ARGUMENT_INVALID');
  });
});

describe.each(only('PGlite'))('PGlite', (form) => {
  const t = useDatabase(form);

  it('writes parameters as pg does', async () => {
    const parameters = [
      new (class Point {
        x = 1;
      })(),
      { toPostgres: () => 'own' },
      Uint16Array.of(1),
      [['a', null]],
    ];
    const found = await t.adapter.one(
      text,
      `select concat_ws(' ', $1::json, $2::text, $3::bytea, $4::text[])`,
      parameters,
    );
    expect(found.v).toBe('{"x":1} own \\x0100 {{a,NULL}}');
  });

  it("streams once the application's own transaction has ended", async () => {
    const theirs = t.client.transaction(() => sleep(50));
    await sleep(10);
    expect(await collect(t.adapter.stream(number, 'select 1', [], { fetchSize: Number.MAX_SAFE_INTEGER }))).toEqual([
      { v: 1 },
    ]);
    await theirs;
  });
});
