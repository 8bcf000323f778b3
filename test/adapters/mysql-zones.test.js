import { Kysely, MysqlDialect, sql } from 'kysely';
import mysql2 from 'mysql2';
import { col, entity, hasMany, plan } from 'rowplan';
import { into, op, repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { connect, customMysql, kyselyOn } from '../support/clients.js';
import { MYSQL_FORMS, useDatabase } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { mysqlNumbers } from '../support/mysql.js';
import { canStartServer, startServer } from '../support/own-server.js';
import { administer } from '../support/servers.js';

const at = (text) => new Date(`${text}Z`);
const id = col.int().key();
const instant = plan(entity('t', { v: col.timestamp() }));
const number = plan(entity('t', { v: col.int() }));

/** Each opens one session in a zone, and gives a Kysely instance and, unless the dialect is not ours, an adapter. */
const WAYS = [
  ['our adapter', mysql],
  ['a custom driver', customMysql],
  ['a custom driver that gives no types', (client) => customMysql(client, { types: false })],
].map(([name, adapt]) => ({
  name,
  async open(url, zone) {
    const { client } = await connect(url);
    await client.query('set time_zone = ?', [zone]);
    const adapter = adapt(client);
    return { adapter, db: kyselyOn(adapter) };
  },
}));
const STOCK = {
  name: "Kysely's dialect",
  async open(uri, zone) {
    const db = new Kysely({ dialect: new MysqlDialect({ pool: mysql2.createPool({ uri, connectionLimit: 1 }) }) });
    onTestFinished(() => db.destroy());
    await sql`set time_zone = ${zone}`.execute(db);
    return { db };
  },
};

describe.each(MYSQL_FORMS)('a session in +09:00 on $name', (form) => {
  const returningId = form.product === 'mariadb' ? ' returning id' : '';
  const NOON = at('2031-03-01T12:00:00.250');
  const t = useDatabase(form, () =>
    t.run(
      `set time_zone = '+00:00'`,
      'create table pair (id integer primary key, stamp timestamp(3) null, wall datetime(3))',
      `insert into pair values (1, '2031-03-01 12:00:00.25', '2031-03-01 12:00:00.25')`,
      'create table token (id integer primary key, made timestamp default current_timestamp, expires datetime)',
    ),
  );
  const Pair = entity('pair', { id, stamp: col.timestamp().nullable(), wall: col.timestamp().nullable() });

  describe.each([...WAYS, STOCK])('through $name', ({ open }) => {
    it('lets defaults and now() mean what they do on the plain driver', async () => {
      const { db } = await open(t.url, '+09:00');
      await t.run(
        'drop table if exists log',
        'create table log (id integer primary key, due datetime, seen datetime default current_timestamp on update current_timestamp)',
      );
      const logs = repository(db, entity('log', { id, due: col.timestamp() }));
      await logs.insert([1, 2].map((each) => ({ id: each, due: NOON })));
      await logs.update(2, { due: new Date(0) });
      const { rows } = await sql`select max(abs(timestampdiff(minute, seen, now()))) as off from log`.execute(db);
      expect(Number(rows[0].off)).toBeLessThan(10);

      await sql`replace into token (id, expires) values (1, now() - interval 1 hour), (2, now() + interval 1 hour)`.execute(
        db,
      );
      const Token = entity('token', { id, made: col.timestamp() });
      const live = sql`expires > now()`;
      for (const found of [
        await repository(db, Token).find({ where: () => live }),
        await db
          .selectFrom('token')
          .where(live)
          .$call(into(plan(Token)))
          .execute(),
      ]) {
        expect(found.map((token) => [token.id, Math.abs(token.made - Date.now()) < 600_000])).toEqual([[2, true]]);
      }
    });

    it('reads, finds and writes a TIMESTAMP and a DATETIME as the same instant', async () => {
      const { db } = await open(t.url, '+09:00');
      const pairs = repository(db, Pair);
      const row = { id: 1, stamp: NOON, wall: NOON };
      for (const value of [
        NOON,
        op.in([NOON, new Date(0)]),
        op.gte(NOON),
        op.lte(NOON),
        op.gt(new Date(0)),
        op.lt(at('9999-01-01T00:00')),
      ]) {
        expect(await pairs.find({ where: { stamp: value, wall: value } })).toEqual([row]);
      }
      for (const value of [op.ne(NOON), op.gt(NOON), op.lt(NOON), op.in([])])
        expect(await pairs.count({ where: { stamp: value } })).toBe(0);
      expect(await collect(pairs.stream())).toEqual([row]);

      onTestFinished(() => t.run('delete from pair where id > 1'));
      await pairs.insert([
        { ...row, id: 2 },
        { id: 3, stamp: null, wall: null },
      ]);
      expect(await pairs.update(3, { stamp: NOON, wall: NOON })).toEqual({ ...row, id: 3 });
      expect(await t.adapter.all(number, 'select count(distinct stamp, wall) from pair')).toEqual([{ v: 1 }]);
    });

    it('writes the right instant straight after a column has changed its type', async () => {
      const { db } = await open(t.url, '+09:00');
      await t.run('drop table if exists changing', 'create table changing (id integer primary key, v datetime(3))');
      const rows = repository(db, entity('changing', { id, v: col.timestamp() }));
      await rows.insert({ id: 1, v: NOON });
      await t.run('alter table changing modify v timestamp(3) null');
      await rows.insert({ id: 2, v: NOON });
      expect(await t.adapter.all(instant, 'select v from changing')).toEqual([{ v: NOON }, { v: NOON }]);
    });
  });

  describe.each(WAYS)('hand-written SQL through $name', ({ open }) => {
    it('reads both types', async () => {
      const { adapter } = await open(t.url, '+09:00');
      const query = 'select id, stamp, wall from pair';
      const expected = [{ id: 1, stamp: NOON, wall: NOON }];
      expect([await adapter.all(plan(Pair), query), await collect(adapter.stream(plan(Pair), query))]).toEqual([
        expected,
        expected,
      ]);
    });

    it.each([
      'select id from pair where stamp = ? and wall = ?',
      'select p.id from (pair p left join token on 0) where stamp = ? and wall = ?',
      'select p.id from (select 1) one straight_join pair p where (p.stamp, id, wall) = (?, 1, ?)',
      'select id from pair where (wall, stamp) in ((null, null), (?, ?))',
      'select id from pair where stamp = date_sub(?, interval 0 day) and wall = coalesce(?, wall)',
      'select p.id from token t right join pair p on 0 where ? <= p.`STAMP` and /* ? */ p.wall >= ? and p.stamp <= now() + interval 99 year',
      "select id from pair where stamp between ? and ? and '?' = '?'",
      'select id from (select 1) one, pair where wall in (?) and not stamp not in (?)',
      'with found as (select id from pair where stamp = ?) select id from found where id in (select id from pair where wall <=> ?)',
    ])('binds each Date for its column: %s', async (query) => {
      const { adapter } = await open(t.url, '+09:00');
      expect(await adapter.all(number, query, [NOON, NOON])).toEqual([{ v: 1 }]);
    });

    it('binds the Dates of a write', async () => {
      const { adapter } = await open(t.url, '+09:00');
      onTestFinished(() => t.run('delete from pair where id > 1'));
      await adapter.cursor(
        `replace pair (wall, id, stamp) values (?, abs(2), ?), (?, ?, ?)${returningId}`,
        [NOON, NOON, NOON, 3, NOON],
        { scrollable: true },
      );
      await adapter.cursor('update ignore pair set stamp = ?, wall = ? where id = 3', [NOON, NOON], {
        scrollable: true,
      });
      expect(await t.adapter.all(number, 'select count(distinct stamp, wall) from pair')).toEqual([{ v: 1 }]);
    });

    it.each([
      'select id from pair where date(stamp) = date(?)',
      'select 1 from (select stamp as wall from pair) p where wall = ?',
      'select now() > ?',
      'select id from pair where stamp + interval 1 day > ?',
      ...(returningId ? ['insert into pair values (9, ?, null) returning id'] : []),
    ])('refuses a Date whose column is in doubt, unless the session is in UTC: %s', async (query) => {
      const { adapter } = await open(t.url, '+09:00');
      await expectRejection(() => adapter.all(number, query, [NOON]), 'UNSUPPORTED', /Parameter 1 is a Date/);
      onTestFinished(() => t.run('delete from pair where id > 1'));
      expect(await (await open(t.url, '+00:00')).adapter.all(number, query, [NOON])).toHaveLength(1);
    });
  });

  it("reads a TIMESTAMP as UTC text, and finds and writes it by that, in a statement's own zone too", async () => {
    const { db, adapter } = await WAYS[0].open(t.url, '+09:00');
    const texts = repository(db, entity('pair', { id, stamp: col.text() }));
    const row = { id: 1, stamp: '2031-03-01 12:00:00.250' };
    expect([await texts.find({ where: { stamp: row.stamp } }), await texts.update(1, row)]).toEqual([[row], row]);
    const inOwnZone = t.pick({
      mariadb: `set statement time_zone = '-03:00' for select stamp from pair`,
      mysql: `select /*+ set_var(time_zone = '-03:00') */ stamp from pair`,
    });
    expect(await adapter.all(instant, inOwnZone)).toEqual([{ v: NOON }]);
  });
});

describe.each(MYSQL_FORMS)('a $name whose own zone changes its clocks', ({ product }) => {
  describe.runIf(canStartServer(product))('in Berlin', () => {
    // Every half hour around the nights on which an hour is skipped, and on which one is repeated.
    const TIMES = ['2031-03-29T23:00', '2031-10-25T22:00'].flatMap((start) =>
      Array.from({ length: 9 }, (_, n) => new Date(+at(start) + n * 1_800_000)),
    );
    const isRepeated = (time) => time >= at('2031-10-26T00:00') && time < at('2031-10-26T02:00');
    const Mark = entity('mark', { v: col.timestamp().key(), id: col.int() });
    const Tick = entity('tick', {
      v: col.timestamp().key(),
      id: col.int(),
      marks: () => hasMany(Mark, { foreignKey: 'v' }),
    });
    const ROWS = TIMES.map((v, index) => ({ v, id: index }));
    let server;
    beforeAll(async () => {
      server = await startServer(product, { env: { TZ: 'Europe/Berlin' } });
      const values = TIMES.map((time, index) => `('${time.toISOString().slice(0, 19)}', ${index})`);
      for (const table of ['tick', 'mark']) {
        await administer(
          server.url,
          `create table ${table} (v timestamp not null default '2000-01-01' primary key, id integer)`,
        );
        await administer(
          server.url,
          `/*M! set statement time_zone = '+00:00' for */ insert /*+ set_var(time_zone = '+00:00') */ into ${table} values ${values}`,
        );
      }
      return server.remove;
    });

    describe.each([WAYS[0], WAYS[1], STOCK])('through $name', ({ open }) => {
      it('a repository reads, compares and pages every instant exactly', async () => {
        const ticks = repository((await open(server.url, 'SYSTEM')).db, Tick);
        expect(await ticks.find({ with: { marks: true } })).toEqual(ROWS.map((row) => ({ ...row, marks: [row] })));
        for (const [index, v] of TIMES.entries()) {
          const counts = [v, op.in([v]), op.lt(v), op.lte(v), op.gt(v), op.gte(v)].map((value) =>
            ticks.count({ where: { v: value } }),
          );
          expect(await Promise.all(counts), v.toISOString()).toEqual([1, 1, index, index + 1, 17 - index, 18 - index]);
        }
        for (const direction of ['asc', 'desc']) {
          const seen = [];
          for (let page; !page || page.next; seen.push(...page.items)) {
            page = await ticks.findPage({ orderBy: { v: direction }, limit: 1, after: page?.next });
          }
          expect(seen).toEqual(direction === 'asc' ? ROWS : ROWS.toReversed());
        }
      });

      it('a repository writes the instant, or refuses it', async () => {
        const { db } = await open(server.url, 'SYSTEM');
        await sql`drop table if exists copy`.execute(db);
        await sql`create table copy like tick`.execute(db);
        const copies = repository(db, entity('copy', { v: col.timestamp().key(), id: col.int() }));
        const refused = [];
        for (const row of ROWS) await copies.insert(row).catch((error) => refused.push([row.v, error.code]));
        expect(refused.map(([v, code]) => [isRepeated(v), code])).toEqual([0, 1].map(() => [true, 'VALUE_LOSSY']));
        expect(await copies.find()).toEqual(ROWS.filter(({ v }) => !refused.some(([time]) => time === v)));
      });
    });

    it('hand-written SQL reads and binds the instant, or refuses the repeated hour', async () => {
      const { adapter } = await WAYS[0].open(server.url, 'SYSTEM');
      for (const [index, v] of TIMES.entries()) {
        const read = () => adapter.all(instant, 'select v from tick where id = ?', [index]);
        const find = () => adapter.all(number, 'select id from tick where v = ?', [v]);
        if (!isRepeated(v)) expect([await read(), await find()]).toEqual([[{ v }], [{ v: index }]]);
        else for (const action of [read, find]) await expectRejection(action, 'VALUE_INVALID', /repeats/);
      }
    });

    it("leaves a comparison the column's index", async () => {
      const { db } = await WAYS[0].open(server.url, 'SYSTEM');
      await sql`create table many (v timestamp null, id integer primary key, key (v)) select from_unixtime(1900000000 + i * 60) v, i id from ${sql.raw(mysqlNumbers(product, 5000))}`.execute(
        db,
      );
      const many = repository(db, entity('many', { id, v: col.timestamp() }));
      const reads = async () =>
        (await sql`show session status like 'Handler_read%'`.execute(db)).rows.reduce(
          (sum, row) => sum + Number(row.Value),
          0,
        );
      const v = new Date((1_900_000_000 + 2500 * 60) * 1000);
      const before = await reads();
      for (const value of [v, op.in([v]), op.gte(v)])
        expect(await many.findOne({ where: { v: value }, orderBy: { v: 'asc' } })).toEqual({ id: 2500, v });
      expect((await reads()) - before).toBeLessThan(500);
    });
  });
});
