import { sql } from 'kysely';
import { col, constraintOf, entity, plan } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { connect, kyselyOn } from '../support/clients.js';
import { DRIVERS, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';
import { load, mariadbAddress } from '../support/other-drivers.js';

const number = plan(entity('t', { v: col.int() }));
const Jar = entity('jar', { id: col.int().key(), size: col.int().nullable() });

afterEach(() => vi.unstubAllEnvs());

describe.each(DRIVERS.filter(({ name }) => name.startsWith('the mariadb connector')))('$name', (form) => {
  const t = useDatabase(form, () => t.run('create table jar (id integer primary key, size integer)'), { poolSize: 2 });
  const ids = async () => (await repository(t.kysely, Jar).find()).map(({ id }) => id);
  afterEach(() => t.run('delete from jar'));

  async function connection(options) {
    const client = await (await load('mariadb')).createConnection({ ...mariadbAddress(t.url), ...options });
    onTestFinished(() => client.end());
    return client;
  }

  it('reads exactly whatever conversions the connection has', async () => {
    await t.run(
      `create table odd (tags set('a', 'b'), flag bit(1), price decimal(30, 2), big bigint unsigned, doc json, place point, f float)`,
      `insert into odd values ('a,b', 1, 12345678901234567890.10, 18446744073709551615, '{"a": 1}', point(0, 0), 16777216)`,
    );
    const columns = {
      tags: col.text(),
      flag: col.boolean(),
      price: col.decimal(),
      big: col.bigint(),
      doc: col.text(),
      place: col.bytes(),
      f: col.float(),
    };
    const conversions = {
      decimalAsNumber: true,
      bigIntAsNumber: true,
      nestTables: true,
      namedPlaceholders: true,
      typeCast: () => 'spoilt',
    };
    const adapter = mysql(await connection(conversions));
    const [odd, query] = [plan(entity('odd', columns)), 'select * from odd where f > ?'];
    const place = expect.objectContaining({ length: 25 });
    const row = {
      tags: 'a,b',
      flag: true,
      price: '12345678901234567890.10',
      big: 2n ** 64n - 1n,
      doc: '{"a": 1}',
      place,
      f: 2 ** 24,
    };
    expect([await adapter.all(odd, query, [0]), await collect(adapter.stream(odd, query, [0]))]).toEqual([
      [row],
      [row],
    ]);
  });

  it("gives Kysely the connector's own Dates, both ways", async () => {
    vi.stubEnv('TZ', 'Asia/Tokyo');
    const at = new Date('2031-03-01T10:00Z');
    expect((await sql`select cast(${at} as datetime) as at`.execute(t.kysely)).rows).toEqual([{ at }]);
  });

  it("joins the application's transaction, and begins its own after an error of the application's", async () => {
    const client = await connection();
    const jars = repository(kyselyOn(mysql(client)), Jar);
    await client.beginTransaction();
    await jars.insert({ id: 1 });
    expect(constraintOf(await jars.insert([{ id: 2 }, { id: 1 }]).catch((error) => error))).toMatchObject({
      kind: 'unique',
    });
    expect(await jars.count()).toBe(1);
    await client.rollback();
    await expect(client.query('select nope')).rejects.toMatchObject({ code: 'ER_BAD_FIELD_ERROR' });
    await jars.insert({ id: 3 });
    expect(await ids()).toEqual([3]);
  });

  it('counts the rows that matched where the connection counts those that changed', async () => {
    const jars = repository(kyselyOn(mysql(await connection({ foundRows: false }))), Jar);
    await jars.insert([1, 2].map((id) => ({ id, size: 5 })));
    expect(await jars.updateWhere({ size: 5 }, { size: 5 })).toBe(2);
  });

  it('stores no more of a transaction that a deadlock has rolled back', async () => {
    await t.run('insert into jar values (1, 0), (2, 0)');
    const other = await connect(t.url);
    await other.rows('begin');
    // The server undoes the smaller transaction.
    await other.rows(`insert into jar select i + 100, 0 from ${t.numbers(101)}`);
    await other.rows('update jar set size = 1 where id = 2');
    const attempt = t.kysely.transaction().execute(async (transaction) => {
      const jars = repository(transaction, Jar);
      await jars.update(1, { size: 2 });
      const crossing = other.rows('update jar set size = 1 where id = 1');
      await expect(sql`update jar set size = 2 where id = 2`.execute(transaction)).rejects.toThrow(/Deadlock/);
      await crossing;
      await jars.insert({ id: 3 });
    });
    await expectRejection(() => attempt, 'TRANSACTION_ABORTED');
    await other.rows('rollback');
    expect(await ids()).toEqual([1, 2]);
  });

  it("reads a procedure's one result, and refuses two", async () => {
    await t.run(
      'create procedure one() select 1 as v',
      'create procedure two() begin select 1 as v; select 2 as v; end',
    );
    expect(await t.adapter.all(number, 'call one()')).toEqual([{ v: 1 }]);
    await expectRejection(() => t.adapter.all(number, 'call two()'), 'UNSUPPORTED', /more than one result/);
  });

  it('interrupts a stream that has no row yet, and keeps the connection', async () => {
    const adapter = mysql(await connection());
    const stream = adapter.stream(number, 'select sleep(600)', [], { signal: AbortSignal.timeout(200) });
    await expect(collect(stream)).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(await adapter.one(number, 'select 7')).toEqual({ v: 7 });
  });

  it('binds a bigint of any size', async () => {
    for (const value of [-(2n ** 70n), 2n ** 70n])
      expect(await t.adapter.one(plan(entity('t', { v: col.bigint() })), 'select cast(? as char)', [value])).toEqual({
        v: value,
      });
  });

  it('refuses the callback flavour', async () => {
    const pool = (await load('mariadb/callback')).createPool({ ...mariadbAddress(t.url), connectionLimit: 1 });
    onTestFinished(() => new Promise((done) => pool.end(done)));
    expectError(() => mysql(pool), 'ARGUMENT_INVALID', /promise flavour of mariadb/);
  });
});
