import { sql } from 'kysely';
import mysql2 from 'mysql2/promise';
import { col, entity, hasMany, plan } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { connect, kyselyOn } from '../support/clients.js';
import { MYSQL_FORMS } from '../support/engines.js';
import { collect, expectRejection } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';
import { mysqlNumbers } from '../support/mysql.js';
import { canStartServer, startServer } from '../support/own-server.js';

// These can crash a server, or change its settings, so they have one of their own.

const number = plan(entity('t', { v: col.int() }));

/** For each type of key: its column, its SQL type, and the SQL of the nth value. */
const KEYS = {
  int: [col.int(), 'integer', 'i'],
  bigint: [col.bigint(), 'bigint', '9007199254740000 + i'],
  unsigned: [col.bigint(), 'bigint unsigned', '18446744073709500000 + i'],
  decimal: [col.decimal({ scale: 2 }), 'decimal(24, 2)', '12345678901234567890 + i / 100'],
  float: [col.float(), 'double', 'i / 8'],
  text: [col.text(), 'varchar(20)', `concat('k', i)`],
  uuid: [col.uuid(), { mariadb: 'uuid', mysql: 'char(36)' }, `concat('00000000-0000-4000-8000-', lpad(i, 12, 0))`],
  bytes: [col.bytes(), 'varbinary(16)', 'unhex(left(sha2(i, 256), 32))'],
  date: [col.date(), 'date', `'2000-01-01' + interval i day`],
  time: [col.time(), 'time', 'sec_to_time(i)'],
  datetime: [col.timestamp(), 'datetime', 'from_unixtime(1900000000 + i)'],
  timestamp: [col.timestamp(), 'timestamp', 'from_unixtime(1900000000 + i)'],
};

describe.each(MYSQL_FORMS)('limits on $name', ({ product }) => {
  const fromOneTo = (count) => `(select i + 1 as i from ${mysqlNumbers(product, count)}) m`;

  describe.runIf(canStartServer(product))('a server of our own', () => {
    let server;
    beforeAll(async () => {
      server = await startServer(product, { flags: ['--innodb-rollback-on-timeout'] });
      return server.remove;
    });

    async function open() {
      const opened = await connect(server.url);
      await opened.rows('drop table if exists parent, child, big, waited');
      const adapter = mysql(opened.client);
      return { ...opened, adapter, db: kyselyOn(adapter) };
    }

    async function setGlobal(name, value) {
      const { rows, column } = await connect(server.url);
      const [before] = await column(`select @@global.${name}`);
      await rows(`set global ${name} = ${value}`);
      onTestFinished(() => rows(`set global ${name} = ${before}`));
    }

    it.each([...Object.keys(KEYS), 'bigint and text'])(
      'takes lists of %s keys of every length, twice',
      async (type) => {
        const { db, rows } = await open();
        const parts = type.split(' and ').map((name, index) => [`k${index}`, ...KEYS[name]]);
        const names = parts.map(([name]) => name);
        for (const table of ['parent', 'child']) {
          await rows(
            `create table ${table} (n integer, ${parts.map(([name, , stored]) => `${name} ${stored[product] ?? stored}`)}, primary key (${names}))`,
          );
          await rows(`insert into ${table} select i, ${parts.map(([, , , value]) => value)} from ${fromOneTo(2100)}`);
        }
        const fields = { n: col.int(), ...Object.fromEntries(parts.map(([name, column]) => [name, column.key()])) };
        const Child = entity('child', fields);
        const parents = repository(
          db,
          entity('parent', { ...fields, children: () => hasMany(Child, { foreignKey: names }) }),
        );

        for (const [threshold, limits] of [
          ['default', IS_FULL || product === 'mariadb' ? [1, 512, 513, 1000, 2100] : [1, 513]],
          [4, [3, 5]],
        ]) {
          if (product === 'mariadb') await rows(`set in_predicate_conversion_threshold = ${threshold}`);
          for (const limit of limits.flatMap((each) => [each, each])) {
            const found = await parents.find({ limit, with: { children: true } });
            expect(found.filter(({ n, children }) => children.length === 1 && children[0].n === n)).toHaveLength(limit);
            expect(await parents.count({ where: { k0: op.in(found.map(({ k0 }) => k0)) } })).toBe(limit);
          }
        }
      },
    );

    it('takes a long list in a tree, which has a setting of its own', async () => {
      const { db, rows } = await open();
      await rows(
        `create table node (id bigint primary key, parent bigint, key (parent)) select i id, i - 1 parent from ${fromOneTo(1500)}`,
      );
      const Node = entity('node', {
        id: col.bigint().key(),
        parent: col.bigint(),
        below: () => hasMany(Node, { foreignKey: 'parent' }),
      });
      const where = { id: op.in(Array.from({ length: 1200 }, (_, n) => BigInt(1 - n))) };
      for (let run = 0; run < 2; run++) {
        let depth = 0;
        for (
          let level = await repository(db, Node).findTrees('below', { where });
          level.length > 0;
          level = level[0].below
        )
          depth++;
        expect(depth).toBe(1500);
      }
    });

    it.each([16 << 20, 1 << 20])('sizes batches for a packet of %i bytes', async (bytes) => {
      await setGlobal('max_allowed_packet', bytes);
      const { db, rows } = await open();
      await rows('create table big (k varchar(700) primary key, body mediumtext) character set utf8mb4');
      const Big = entity('big', {
        k: col.text().key(),
        body: col.text(),
        same: () => hasMany(Big, { foreignKey: 'k' }),
      });
      const bigs = repository(db, Big);
      const values = Array.from({ length: 600 }, (_, n) => ({
        k: `${n}`.padEnd(700, '€'),
        body: (n % 2 ? '€' : 'x').repeat(40_000),
      }));
      expect(
        (await bigs.insert(values)).filter((row, n) => row.k === values[n].k && row.body === values[n].body),
      ).toHaveLength(600);
      const found = await bigs.find({ select: ['k'], with: { same: { select: ['k'] } } });
      expect(found.filter(({ k, same }) => same[0]?.k === k)).toHaveLength(600);

      await expectRejection(() => bigs.insert({ k: 'huge', body: 'x'.repeat(bytes) }), 'LIMIT_EXCEEDED');
      await expectRejection(
        () => bigs.count({ where: { k: op.in(Array(2000).fill('x'.repeat(bytes / 1000))) } }),
        'LIMIT_EXCEEDED',
      );
      expect(await bigs.count()).toBe(600);
    });

    it.each([true, false])(
      'does not commit after a lock wait that rolled all back (a further write: %s)',
      async (goesOn) => {
        const [{ db, rows }, other] = [await open(), await connect(server.url)];
        await rows('create table waited (id integer primary key) select 1 as id');
        await rows('set innodb_lock_wait_timeout = 1');
        await other.rows('begin');
        await other.rows('select * from waited where id = 1 for update');
        const Waited = entity('waited', { id: col.int().key() });
        const transaction = db.transaction().execute(async (trx) => {
          await repository(trx, Waited).insert({ id: 2 });
          await expect(sql`delete from waited where id = 1`.execute(trx)).rejects.toMatchObject({ errno: 1205 });
          if (goesOn) await expectRejection(() => repository(trx, Waited).insert({ id: 3 }), 'TRANSACTION_ABORTED');
        });
        await expect(transaction).rejects.toThrow(/aborted/);
        await other.rows('rollback');
        expect(await other.column('select id from waited')).toEqual([1]);
      },
    );

    it("leaves room in the server's limit on prepared statements", async () => {
      await setGlobal('max_prepared_stmt_count', 100);
      const [pool, other] = [mysql2.createPool({ uri: server.url, connectionLimit: 4 }), await connect(server.url)];
      onTestFinished(() => pool.end());
      const adapter = mysql(pool);
      for (let start = 0; start < 400; start += 8) {
        const numbers = Array.from({ length: 8 }, (_, n) => start + n);
        expect(await Promise.all(numbers.map((n) => adapter.one(number, `select ${n} + ?`, [0])))).toEqual(
          numbers.map((v) => ({ v })),
        );
        await (await other.client.prepare(`select ${start}`)).close();
      }
      const [[, count]] = await other.rows(`show global status like 'Prepared_stmt_count'`);
      expect(Number(count)).toBeLessThanOrEqual(60);
    });

    it('runs unprepared when others have used that limit up, with the same values', async () => {
      await setGlobal('max_prepared_stmt_count', 0);
      const { db, adapter, rows } = await open();
      await rows('create table text_only (id bigint primary key, s text, b blob, d double, f float)');
      const fields = { id: col.bigint().key(), s: col.text(), b: col.bytes(), d: col.float() };
      const repo = repository(db, entity('text_only', fields));
      const row = { id: 2n ** 63n - 1n, s: `it's \\ ? --`, b: Uint8Array.of(0, 39, 255), d: 0.1 + 0.2 };
      expect([await repo.insert(row), await collect(repo.stream({ where: { s: row.s }, limit: 1 }))]).toEqual([
        row,
        [row],
      ]);
      // As text, the server would cut it to six digits.
      const float = adapter.all(plan(entity('t', { f: col.float().nullable() })), 'select f from text_only');
      await expect(float).rejects.toMatchObject({ errno: 1461 });
    });
  });
});
