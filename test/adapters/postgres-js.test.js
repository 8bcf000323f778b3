import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { col, constraintOf, entity, plan } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { postgres } from 'rowplan/postgres';
import { describe, expect, it, onTestFinished } from 'vitest';
import { kyselyOn } from '../support/clients.js';
import { DRIVERS, useDatabase } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { postgresJs } from '../support/other-drivers.js';

// Bun has the server's code in `errno`.
const isLost = ({ code, errno }) => /CONNECTION_|57P01|TRANSACTION_ABORTED/.test(`${code} ${errno}`);
const single = (column) => plan(entity('t', { v: column }));
const [text, number] = [single(col.text()), single(col.int())];
const Jar = entity('jar', { id: col.int().key(), fullName: col.text('full_name').nullable() });

const FORMS = DRIVERS.filter(({ name }) => /postgres\.js|Bun's/.test(name));

describe.each(FORMS)('$name', (form) => {
  const isBun = form.name.startsWith('Bun');
  const t = useDatabase(form, () => t.run('create table jar (id integer primary key, full_name text)'), {
    poolSize: 2,
  });
  const ids = async () => (await t.adapter.all(number, 'select id from jar order by id')).map(({ v }) => v);

  async function instance(options) {
    const client = isBun
      ? new globalThis.Bun.SQL(t.url, options)
      : await postgresJs(Number(form.name.at(-1)), t.url, options);
    onTestFinished(() => client.end({ timeout: 1 }));
    return client;
  }

  it.each([
    ['json', '{"b":1.10,"a":[9007199254740993]}'],
    ['json', '{ "2": 1, "1": "$1" }'],
    ['jsonb', '{"a": 1}'],
    ['jsonb', '"text"'],
    ['timestamp', '2031-03-01 10:00:00.123456'],
    ['bytea', '\\x00ff'],
    ['text[]', '{a,"b c"}'],
  ])('encodes a parameter of type %s only once: %s', async (type, value) => {
    const query = `select cast(cast($1 as ${type}) as text) || '$1' /* $1 */`;
    for (let run = 0; run < 3; run++) expect(await t.adapter.one(text, query, [value])).toEqual({ v: `${value}$1` });
    const { rows } =
      await sql`select cast(cast(${value} as ${sql.raw(type)}) as text) as v, cast(${1} as boolean) as flag`.execute(
        t.kysely,
      );
    expect(rows).toEqual([{ v: value, flag: true }]);
  });

  it.each([
    ['boolean', ['t', 'f']],
    ['integer', ['-2147483648', '0']],
    ['real', ['0.1', '16777216', '1e-5', '123456', '-0', 'NaN', '3.4028235e38', '1e-45']],
    ['float8', ['0.30000000000000004', '1e15', '123456789012345', '0.0001', '5e-324', '-Infinity', '-0']],
    ['numeric', ['0', '0.00', '-0.000001', '10000', '1e30', '12345.678900', 'NaN', '-Infinity']],
    ['time', ['00:00', '24:00', '10:00:00.10', '23:59:59.999999']],
    ['timestamp', ['1999-12-31 23:59:59.999999', '0001-12-31 BC', '4713-02-29 BC', '294276-12-31', '-infinity']],
    ['integer[]', ['{}', '{1,NULL}', '{{1,2},{3,4}}', '[0:1]={5,6}']],
    ['real[]', ['{0.1,NULL,Infinity}']],
  ])('reads %s as the server spells it, with parameters as without', async (type, values) => {
    const query = `select v::${type} from unnest(array[${values.map((value) => `'${value}'`)}]) v`;
    const spelt = await t.adapter.all(text, query);
    expect(spelt).toHaveLength(values.length);
    expect(await t.adapter.all(text, `${query} where $1`, [true])).toEqual(spelt);
  });

  it.each([
    [
      'timestamptz',
      col.timestamp(),
      [
        '2031-03-01 10:00:00.9999+05:45',
        '0050-01-01Z',
        '0044-03-15 BC',
        '1850-01-01',
        '12345-01-01',
        '290000-01-01',
        'infinity',
      ],
    ],
    ['integer', col.int(), ['-2147483648', '0']],
    ['integer', col.text(), ['007']],
    ['smallint', col.float(), ['-1']],
    ['boolean', col.boolean(), ['t', 'f']],
    ['uuid', col.uuid(), ['0B7E1C2A-9F3D-4E55-8A10-6C2D4B9E7F01']],
  ])('reads %s on the fast path as on the plain one', async (type, column, values) => {
    const client = await instance({ max: 1, connection: { TimeZone: 'Europe/Amsterdam' } });
    const [fast, plain, compiled] = [postgres(client), postgres(client, { fastPath: false }), single(column)];
    await t.run(
      'drop table if exists sample',
      `create table sample (id serial, v ${type})`,
      `insert into sample (v) values ${values.map((value) => `('${value}')`)}`,
    );
    const query = `select v from sample /* ${type} ${values.length} */ where id = $1`;
    for (const id of [1, 1, ...values.map((_, index) => index + 1)]) {
      const read = (adapter) => adapter.all(compiled, query, [id]).catch(({ code }) => code);
      expect(await read(fast), values[id - 1]).toEqual(await read(plain));
      if (id === 1) expect(await read(fast)).toHaveLength(1);
    }
  });

  it("is not affected by the instance's own types and transforms, which old mappers still get", async () => {
    const spoil = () => 'spoilt';
    const types = { all: { to: 23, from: [16, 23, 25, 1184], serialize: spoil, parse: spoil } };
    const adapter = postgres(
      await instance(isBun ? { bigint: true } : { types, transform: { value: { from: spoil } } }),
    );
    const mixed = plan(entity('t', { n: col.int(), b: col.boolean(), at: col.timestamp() }));
    const query = `select cast($1 as integer) as n, true as b, timestamptz '2031-03-01 10:00Z' as at`;
    for (let run = 0; run < 3; run++)
      expect(await adapter.all(mixed, query, [7])).toEqual([{ n: 7, b: true, at: new Date('2031-03-01T10:00Z') }]);
    expect(await adapter.one(({ v }) => v, 'select 1::int8 as v')).toBe(isBun ? 1n : 'spoilt');
  });

  it("joins a transaction of the driver's, where a write that fails is undone by itself", async () => {
    const attempt = t.client.begin(async (transaction) => {
      const db = kyselyOn(postgres(transaction));
      const jars = repository(db, Jar);
      await jars.insert({ id: 1 });
      expect(await collect(jars.stream())).toEqual([{ id: 1, fullName: null }]);
      expect(await ids()).toEqual([]);
      await expectRejection(() => db.transaction().execute(async () => {}), 'UNSUPPORTED', /alone begins and ends/);
      const error = await jars.insert([{ id: 2 }, { id: 1 }]).catch((thrown) => thrown);
      expect(constraintOf(error), String(error)).toEqual({
        kind: 'unique',
        constraint: 'jar_pkey',
        table: 'jar',
        columns: ['id'],
      });
      expect(await jars.count()).toBe(1);
      throw new Error('undo');
    });
    await expect(attempt).rejects.toThrow('undo');
    expect(await ids()).toEqual([]);
  });

  it("lets the driver's transaction commit after a write in it has failed", async () => {
    await t.client.begin(async (transaction) => {
      const jars = repository(kyselyOn(postgres(transaction)), Jar);
      await jars.insert({ id: 1 });
      await expect(jars.insert([{ id: 2 }, { id: 1 }])).rejects.toThrow(/duplicate/);
    });
    expect(await ids()).toEqual([1]);
    await t.run('delete from jar');
  });

  it.each(['a reserved connection', 'a pool of one'])(
    'leaves the end of a transaction to who began it on %s',
    async (kind) => {
      const pool = await instance({ max: kind === 'a pool of one' ? 1 : 2 });
      const client = kind === 'a pool of one' ? pool : await pool.reserve();
      const jars = repository(kyselyOn(postgres(client)), Jar);
      await client.unsafe('begin');
      await jars.insert({ id: 1 });
      expect(await collect(jars.stream())).toHaveLength(1);
      await client.unsafe('rollback');
      await jars.insert({ id: 2 });
      client.release?.();
      expect(await ids()).toEqual([2]);
      await t.run('delete from jar');
    },
  );

  it('keeps a transaction that a statement began on a pool of one for the calls after it', async () => {
    const db = kyselyOn(postgres(await instance({ max: 1 })));
    for (const [id, end] of ['rollback', 'commit', 'select 1'].entries()) {
      await sql`begin`.execute(db);
      await repository(db, Jar).insert({ id });
      await sql.raw(end).execute(db);
    }
    await db.destroy();
    expect(await ids()).toEqual([1]);
    await t.run('delete from jar');
  });

  it('writes on after the type of a returned column has changed', async () => {
    await t.run('create table size (v real)');
    const sizes = repository(t.kysely, entity('size', { v: col.float() }));
    const adapter = postgres(await instance({ max: 1 }));
    const insert = () => adapter.one(text, 'insert into size values ($1) returning v', ['0.123456789']);
    expect(await insert()).toEqual({ v: '0.12345679' });
    await t.run('alter table size alter v type float8');
    expect(await insert()).toEqual({ v: '0.123456789' });
    expect(await sizes.count()).toBe(2);
  });

  it('leaves no more prepared for many streams than for one, and survives losing the connection of one', async () => {
    const adapter = postgres(await instance({ max: 1 }));
    const stream = () =>
      adapter.stream(number, 'select pg_backend_pid() from generate_series(1, $1)', [9], { fetchSize: 2 });
    for (let run = 0; run < 20; run++) await collect(stream());
    expect((await adapter.one(number, 'select count(*) from pg_prepared_statements')).v).toBeLessThan(5);
    const open = stream();
    await t.run(`select pg_terminate_backend(${(await open.next()).value.v}, 5000)`);
    await sleep(100);
    await expect(collect(open)).rejects.toSatisfy(isLost);
    expect(await adapter.one(number, 'select 7')).toEqual({ v: 7 });
  });

  it('does not let a transaction commit that a statement has failed in', async () => {
    const attempt = t.kysely.transaction().execute(async (transaction) => {
      await repository(transaction, Jar).insert({ id: 3 });
      await sql`select 1 / 0`.execute(transaction).catch(() => {});
    });
    await expect(attempt).rejects.toThrow(/abort|rolled back/i);
    expect(await ids()).toEqual([]);
  });

  it('keeps one connection for db.connection(), and gives it back with no transaction open', async () => {
    const pid = async (db) => (await sql`select pg_backend_pid() as v`.execute(db)).rows[0].v;
    await t.kysely.connection().execute(async (db) => {
      const pids = await Promise.all([pid(db), pid(db), pid(t.kysely), pid(db)]);
      expect(pids.map((each) => each === pids[0])).toEqual([true, true, false, true]);
      await sql`begin`.execute(db);
      await sql`insert into jar values (4)`.execute(db);
    });
    await Promise.all([5, 6].map((id) => repository(t.kysely, Jar).insert({ id })));
    expect(await ids()).toEqual([5, 6]);
    await t.run('delete from jar');
  });

  it('fails a transaction whose connection is lost, and serves those who waited for one', async () => {
    const db = kyselyOn(postgres(await instance({ max: 1 })));
    let waiting;
    const attempt = db.transaction().execute(async (transaction) => {
      const [{ pid }] = (await sql`select pg_backend_pid() as pid`.execute(transaction)).rows;
      waiting = Promise.all([7, 8].map((id) => repository(db, Jar).insert({ id })));
      await sleep(50);
      await t.run(`select pg_terminate_backend(${pid}, 5000)`);
      await sleep(100);
      await repository(transaction, Jar).insert({ id: 9 });
    });
    await expect(attempt).rejects.toSatisfy(isLost);
    await waiting;
    expect(await ids()).toEqual([7, 8]);
    await t.run('delete from jar');
  });

  it.skipIf(isBun)('reads on after the type of a compared column has changed', async () => {
    await t.run('create table wider (v integer)', 'insert into wider values (1)');
    const find = (value) => t.adapter.all(text, 'select cast(v as text) from wider where v = $1', [value]);
    expect([await find(1), await find(1)]).toEqual([[{ v: '1' }], [{ v: '1' }]]);
    await t.run('alter table wider alter v type text', `insert into wider values ('a')`);
    expect([await find('a'), await find(1)]).toEqual([[{ v: 'a' }], [{ v: '1' }]]);
  });

  it.each([true, false])(
    'runs a statement once that fails as a stale one would, with fastPath %s',
    async (fastPath) => {
      const adapter = postgres(await instance({ max: 1 }), { fastPath });
      await t.run(
        'create sequence if not exists runs',
        `create or replace function counted(statement text) returns integer language plpgsql as
        $$ declare run integer := nextval('runs'); begin execute statement; return run; end $$`,
      );
      const run = async (statement) => (await adapter.one(number, 'select counted($1)', [statement])).v;
      await run('create temporary table shifty (v integer); prepare shifty as select * from shifty');
      let last = await run('alter table shifty add w integer');
      for (const [statement, state] of [
        ['do $$ begin raise insufficient_privilege; end $$', '42501'],
        ['select nope', '42703'],
        ['insert into shifty values (now())', '42804'],
        ['execute missing', '26000'],
        ['execute shifty', '0A000'],
      ]) {
        await expect(run(statement)).rejects.toMatchObject({ [isBun ? 'errno' : 'code']: state });
        expect(await run('select 1'), statement).toBe((last += 2));
      }
    },
  );

  it.skipIf(isBun)('reads on a reserved connection after the type of a result has changed', async () => {
    const pool = await instance({ max: 1 });
    await t.run('create table grown (v integer)', 'insert into grown values (1)');
    for (const type of ['bigint', 'text']) {
      const reserved = await pool.reserve();
      expect(await postgres(reserved).all(text, 'select v from grown')).toEqual([{ v: '1' }]);
      reserved.release();
      await t.run(`alter table grown alter v type ${type}`);
    }
  });

  it.skipIf(isBun)('keeps no more statements prepared than it is told to', async () => {
    const adapter = postgres(await instance({ max: 1 }), { statementCacheSize: 3 });
    for (let n = 0; n < 9; n++) await adapter.all(number, `select ${n} as kept`);
    expect(
      await adapter.one(number, `select count(*) from pg_prepared_statements where statement like '% as kept'`),
    ).toEqual({ v: 3 });
  });

  it.skipIf(isBun)('interrupts a stream that has no row yet', async () => {
    const stream = t.adapter.stream(number, 'select 1 from pg_sleep(600)', [], { signal: AbortSignal.timeout(200) });
    await expect(collect(stream)).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(await t.adapter.one(number, 'select 7')).toEqual({ v: 7 });
  });
});
