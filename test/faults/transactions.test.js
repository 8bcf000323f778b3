import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { sql } from 'kysely';
import mysql2 from 'mysql2/promise';
import { col, entity, plan } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { connect, kyselyOn, openTransaction, outcomeOf } from '../support/clients.js';
import { ADAPTERS, ENGINES, MYSQL_FORMS, only, pgPool, useDatabase } from '../support/engines.js';
import { expectError, expectRejection } from '../support/expect.js';
import { secondCopy } from '../support/second-copy.js';

const TABLE = 'create table item (id integer primary key, n integer)';
const Item = entity('item', { id: col.int().key(), n: col.int().nullable() });
const IDS = 'select id from item order by id';
const SERVERS = ENGINES.filter(({ server }) => server);
const adapt = (engine, client) => (engine === 'postgres' ? postgres(client) : mysql(client));

function useItems(form) {
  const t = useDatabase(form, () => t.run(TABLE));
  beforeEach(() => t.run('delete from item'));
  return t;
}

/** Kysely has an error of its own for this from 0.28. */
const isAborted = ({ name, code }) => name === 'AbortedTransactionError' || code === 'TRANSACTION_ABORTED';

describe.each(only('PostgreSQL'))('one pg client with a query_timeout', (form) => {
  const t = useItems(form);
  async function open() {
    const [ours, other] = [await connect(t.url, { query_timeout: 200 }), await connect(t.url)];
    const db = kyselyOn(postgres(ours.client));
    return { db, items: repository(db, Item), ours, other, lock: () => other.rows('begin; lock table item') };
  }

  it.each([
    ['insert', (items) => items.insert({ id: 1 })],
    ['delete', (items) => items.delete(0)],
    ['update', (items) => items.update(0, { n: 1 })],
  ])('stores the writes after a timed-out %s and rollback, and not that one', async (_, write) => {
    const { items, other, lock } = await open();
    await items.insert({ id: 0 });
    await lock();
    await expect(write(items)).rejects.toThrow('timeout');
    await expect(items.insert({ id: 9 })).rejects.toThrow('timeout');
    await other.rows('commit');
    for (const id of [2, 3]) await items.insert({ id });
    expect(await other.rows('select id, n from item order by id')).toEqual([0, 2, 3].map((id) => [id, null]));
  });

  it("does not take the application's next statements into the transaction that timed out", async () => {
    const { items, ours, other, lock } = await open();
    await lock();
    await expect(items.insert({ id: 1 })).rejects.toThrow('timeout');
    await other.rows('commit');
    await ours.rows('insert into item values (2); commit; begin');
    await items.insert({ id: 3 });
    expect(await other.column(IDS)).toEqual([2]);
    await ours.rows('commit');
    expect(await other.column(IDS)).toEqual([2, 3]);
  });

  it('works again after a Kysely transaction whose rollback timed out', async () => {
    const { db, items, other, lock } = await open();
    await lock();
    await expect(db.transaction().execute((trx) => sql`insert into item values (1)`.execute(trx))).rejects.toThrow(
      'timeout',
    );
    await other.rows('commit');
    await sql`insert into item values (2)`.execute(db);
    await items.insert({ id: 3 });
    expect(await other.column(IDS)).toEqual([2, 3]);
  });

  it('does not commit a transaction that may hold a rejected write', async () => {
    const { db, other, lock } = await open();
    await lock();
    const transaction = db.transaction().execute(async (trx) => {
      await expect(repository(trx, Item).insert({ id: 1 })).rejects.toThrow('timeout');
      await other.rows('commit');
      await expectRejection(() => repository(trx, Item).insert({ id: 2 }), 'TRANSACTION_ABORTED');
    });
    await expect(transaction).rejects.toSatisfy(isAborted);
    expect(await other.column(IDS)).toEqual([]);
  });
});

describe.each(SERVERS)("the application's own statements on $name", (form) => {
  const t = useItems(form);
  const failing = form.engine === 'postgres' ? 'select 1/0' : 'select nope';

  it.each([
    [failing, 'insert', form.engine === 'postgres' ? 'TRANSACTION_ABORTED' : 'resolved'],
    ['rollback', 'begin', 'TRANSACTION_ABORTED'],
    ['rollback', 'insert', 'TRANSACTION_ABORTED'],
    ['commit', 'insert', 'resolved'],
  ])('%s after our %s leaves a write stored or rejected', async (statement, after, expected) => {
    const [ours, other] = [await connect(t.url), await connect(t.url)];
    // Only JavaScript can tell whether its row can be read, so the write takes a transaction.
    const Judged = entity('item', { id: col.custom({ decode: Number, encode: String }).key() });
    // It is queued, not awaited, so it is still on its way when the next statement is sent.
    const log = ({ query }) => void (query.sql.startsWith(after) && ours.rows(statement).catch(() => {}));
    const outcome = await outcomeOf(
      repository(kyselyOn(adapt(t.engine, ours.client), { log }), Judged).insert({ id: 1 }),
    );
    expect([outcome, await other.column(IDS)]).toEqual([expected, expected === 'resolved' ? [1] : []]);
  });

  it('keep their transaction, even one whose BEGIN is not answered yet', async () => {
    const [ours, other] = [await connect(t.url), await connect(t.url)];
    const items = repository(kyselyOn(adapt(t.engine, ours.client)), Item);
    await items.count();
    await Promise.all([ours.rows('begin'), items.insert({ id: 1 })]);
    await ours.rows('rollback');
    expect(await other.column(IDS)).toEqual([]);
  });

  it('cannot take a write into a transaction that they left open on a pooled connection', async () => {
    const other = await connect(t.url);
    const pool = t.engine === 'postgres' ? pgPool(t.url, 1) : mysql2.createPool({ uri: t.url, connectionLimit: 1 });
    onTestFinished(() => pool.end());
    const db = kyselyOn(adapt(t.engine, pool));
    await pool.query('begin');
    await repository(db, Item).count();
    await expectRejection(() => repository(db, Item).insert({ id: 1 }), 'TRANSACTION_ABORTED', /left open/);
    await repository(db, Item).insert({ id: 2 });
    // One that was begun through Kysely is joined, as tests that roll back each time expect.
    await sql`begin`.execute(db);
    await repository(db, Item).insert({ id: 3 });
    await sql`rollback`.execute(db);
    expect(await other.column(IDS)).toEqual([2]);
  });

  it('cannot take a write into one that was left open through Kysely, on a larger pool', async () => {
    const pool = t.engine === 'postgres' ? pgPool(t.url, 2) : mysql2.createPool({ uri: t.url, connectionLimit: 2 });
    onTestFinished(() => pool.end());
    const db = kyselyOn(adapt(t.engine, pool));
    await db.connection().execute((connection) => sql`begin`.execute(connection));
    await expectRejection(() => repository(db, Item).insert({ id: 1 }), 'TRANSACTION_ABORTED', /left open/);
  });

  it('wait while another adapter on the connection is in a transaction', async () => {
    const [ours, other] = [await connect(t.url), await connect(t.url)];
    const [first, second] = [0, 1].map(() => kyselyOn(adapt(t.engine, ours.client)));
    const { end } = await openTransaction(first);
    const inserting = repository(second, Item).insert({ id: 1 });
    await sleep(50);
    await end('rollback');
    await inserting;
    expect(await other.column(IDS)).toEqual([1]);
  });
});

describe.each(MYSQL_FORMS)('$name', (form) => {
  const t = useItems(form);

  describe.each(['a connection', 'a pool'])('with autocommit off, on %s', (kind) => {
    async function open() {
      const client =
        kind === 'a pool' ? mysql2.createPool({ uri: t.url, connectionLimit: 1 }) : (await connect(t.url)).client;
      if (kind === 'a pool') onTestFinished(() => client.end());
      await client.query('set autocommit = 0');
      const db = kyselyOn(mysql(client));
      return { client, db, items: repository(db, Item), other: await connect(t.url) };
    }

    it('commits a write whether or not a read came before', async () => {
      const { client, db, items, other } = await open();
      const reads = [
        () => client.query(IDS),
        () => {},
        () => items.find({ where: () => sql`'for update' <> 'please delete me'` }),
        () => sql.raw(IDS).execute(db),
        () => client.query(IDS),
      ];
      for (const [id, read] of reads.entries()) {
        await read();
        await items.insert({ id });
        expect(await other.column(IDS)).toContain(id);
      }
      await items.find();
      await items.delete(0);
      expect(await other.column(IDS)).toEqual([1, 2, 3, 4]);
    });

    it.each(['begin', 'insert into item (id) values (7)'])(
      'leaves the commit to an application that ran: %s',
      async (statement) => {
        const { client, db, items, other } = await open();
        await items.find();
        await (kind === 'a pool' ? sql.raw(statement).execute(db) : client.query(statement));
        await items.insert({ id: 1 });
        await sql`rollback`.execute(db);
        expect(await other.column(IDS)).toEqual([]);
      },
    );
  });

  it('does not release the locks of LOCK TABLES', async () => {
    const { client, rows } = await connect(t.url);
    const items = repository(kyselyOn(mysql(client)), Item);
    await rows('lock tables item write');
    await expectRejection(() => items.insert({ id: 1 }), 'UNSUPPORTED', /LOCK TABLES/);
    await rows('unlock tables');
    expect(await items.insert({ id: 1 })).toEqual({ id: 1, n: null });
  });

  it.each([
    ['a write', (trx) => repository(trx, Item).update(2, { n: 1 })],
    ['a plain statement', (trx) => sql`update item set n = 1 where id = 2`.execute(trx)],
  ])('does not go on with a transaction that lost a deadlock in %s', async (_, lose) => {
    await t.run(`insert into item (id) select i + 1 from ${t.numbers(50)}`);
    const other = await connect(t.url);
    const transaction = t.kysely.transaction().execute(async (trx) => {
      await repository(trx, Item).update(1, { n: 1 });
      // The transaction that has changed less is the one rolled back.
      await other.rows('begin');
      await other.rows('update item set n = 2 where id in (2, 3, 4, 5, 6, 7, 8, 9)');
      const waiting = other.rows('update item set n = 2 where id = 1');
      await sleep(100);
      await expect(lose(trx)).rejects.toMatchObject({ code: 'ER_LOCK_DEADLOCK' });
      await waiting;
      await other.rows('rollback');
      await expectRejection(() => repository(trx, Item).insert({ id: 99 }), 'TRANSACTION_ABORTED');
    });
    await expect(transaction).rejects.toSatisfy(isAborted);
    expect(await other.column('select id from item where n is not null or id = 99')).toEqual([]);
  });
});

describe.each(only('PGlite'))('PGlite', (form) => {
  const t = useItems(form);

  it("keeps the application's statements out of a write", async () => {
    const theirs = [];
    const log = () =>
      void theirs.push(
        t.client.query('select 1/0').catch(() => {}),
        t.client.query('rollback'),
      );
    await repository(kyselyOn(t.adapter, { log }), Item).insert({ id: 1 });
    await Promise.all(theirs);
    expect((await t.client.query(IDS)).rows).toEqual([{ id: 1 }]);
  });

  it('rejects a Kysely transaction that COMMIT rolled back', async () => {
    const transaction = t.kysely.transaction().execute(async (trx) => {
      await repository(trx, Item).insert({ id: 1 });
      await t.client.query('select 1/0').catch(() => {});
    });
    await expect(transaction).rejects.toSatisfy(isAborted);
  });
});

describe('SQLite', () => {
  const open = () => new Database(':memory:').exec(TABLE);
  const addDirectly = (adapter, id) => adapter.all(plan(Item), 'insert into item (id) values (?) returning *', [id]);

  it.each(['the same copy', 'another copy'])(
    'has an adapter of %s of rowplan wait for a transaction',
    async (which) => {
      const database = open();
      const copy = which === 'another copy' && (await secondCopy());
      const items = copy
        ? copy.repository(
            kyselyOn(sqlite(open()), { dialect: copy.kyselyDialect(copy.sqlite(database)) }),
            copy.entity('item', { id: copy.col.int() }),
          )
        : repository(kyselyOn(sqlite(database)), Item);
      const { trx, end } = await openTransaction(kyselyOn(sqlite(database)));
      await repository(trx, Item).insert({ id: 1 });
      const inserting = items.insert({ id: 2 });
      await sleep(20);
      await end('rollback');
      await inserting;
      expect(database.prepare(IDS).pluck().all()).toEqual([2]);
    },
  );

  it("refuses a synchronous write that another adapter's transaction could undo", async () => {
    const database = open();
    const [owner, other] = [sqlite(database), sqlite(database)];
    await kyselyOn(owner)
      .transaction()
      .execute(async () => {
        addDirectly(owner, 1);
        expectError(() => addDirectly(other, 2), 'CONNECTION_BUSY');
        expect(other.all(plan(Item), 'select id, n from item')).toHaveLength(1);
      });
    expect(addDirectly(other, 2)).toHaveLength(1);
  });

  it("does not take the application's transaction for one that failed to begin", async () => {
    const database = open().exec('insert into item (id) values (1), (2)');
    const adapter = sqlite(database);
    const items = repository(kyselyOn(adapter), Item);
    for (const { id } of adapter.stream(plan(Item), 'select id, n from item'))
      await expect(items.delete(id)).rejects.toThrow(/busy/);
    database.exec('begin; insert into item (id) values (3)');
    expect([await items.count(), database.inTransaction]).toEqual([3, true]);
  });

  it('lets no other code run inside a write, where a failure would undo its work', async () => {
    const database = open();
    const adapter = sqlite(database);
    const failing = outcomeOf(repository(kyselyOn(adapter), Item).insert([-1, -2, -3, -1].map((id) => ({ id }))));
    for (let id = 0; id < 200; id++) await addDirectly(adapter, id);
    expect([await failing, database.prepare(IDS).all().length]).toEqual(['SQLITE_CONSTRAINT_PRIMARYKEY', 200]);
  });

  it('does not go on with a transaction that a conflict has rolled back', async () => {
    const database = new Database(':memory:').exec(
      'create table item (id integer primary key on conflict rollback, n)',
    );
    const transaction = kyselyOn(sqlite(database))
      .transaction()
      .execute(async (trx) => {
        await repository(trx, Item).insert({ id: 1 });
        await expect(repository(trx, Item).insert({ id: 1 })).rejects.toMatchObject({
          code: 'SQLITE_CONSTRAINT_PRIMARYKEY',
        });
        await expect(repository(trx, Item).insert({ id: 2 })).rejects.toSatisfy(isAborted);
      });
    await expect(transaction).rejects.toSatisfy(isAborted);
    expect(database.prepare(IDS).all()).toEqual([]);
  });
});

const SINGLE = [...ENGINES, ...ADAPTERS.filter(({ name }) => /^one (pg|mysql2 connection)/.test(name))];

describe.each(SINGLE)('a wait that may never end, on $name', (form) => {
  const t = useDatabase(form, () => t.run(TABLE, 'insert into item (id) values (1), (2)'));

  /** Starts two calls that must wait, lets ten seconds pass on the timers, and gives the warnings. */
  async function warningsWhile(call, release) {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => (vi.useRealTimers(), warn.mockRestore()));
    const calls = [call(), call()];
    await sleep(20);
    vi.advanceTimersByTime(10_000);
    await release();
    await Promise.all(calls);
    expect(vi.getTimerCount()).toBe(0);
    return warn.mock.calls.flat();
  }

  it.each(['outside', 'inside'])(
    'is warned of once for a write in the loop of a stream, %s a transaction',
    async (where) => {
      const { trx: db, end } = where === 'inside' ? await openTransaction(t.kysely) : { trx: t.kysely };
      const stream = repository(db, Item).stream({}, { fetchSize: 1 });
      await stream.next();
      const warnings = await warningsWhile(
        () => repository(db, Item).update(1, { n: 1 }),
        () => stream.return(),
      );
      await end?.('commit');
      expect(warnings).toEqual([expect.stringMatching(/an open stream holds.*findPage/)]);
    },
  );

  it('is warned of once for a call beside a Kysely transaction', async () => {
    const { end } = await openTransaction(t.kysely);
    const call = t.engine === 'sqlite' ? () => repository(t.kysely, Item).count() : () => t.adapter.all(Object, IDS);
    expect(await warningsWhile(call, () => end('commit'))).toEqual([
      expect.stringMatching(/a Kysely transaction holds.*repository\(trx/),
    ]);
  });

  it.runIf(form.server)('is not warned of behind a statement that is only slow', async () => {
    const slow = t.adapter.all(Object, `select ${t.pick({ postgres: 'pg_sleep', mysql: 'sleep' })}(0.3)`);
    await sleep(50);
    expect(
      await warningsWhile(
        () => t.adapter.all(Object, IDS),
        () => slow,
      ),
    ).toEqual([]);
  });
});
