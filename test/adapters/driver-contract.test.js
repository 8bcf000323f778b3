import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import Database from 'better-sqlite3';
import { sql } from 'kysely';
import { col, createAdapter, dialects, entity, plan } from 'rowplan';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { readSchema } from 'rowplan/schema';
import { sqlite } from 'rowplan/sqlite';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connect, customMysql, kyselyOn } from '../support/clients.js';
import { MYSQL_FORMS, only, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';

const Item = entity('item', { id: col.int().key(), n: col.int().generated() });
const items = (...ids) => ids.map((id) => ({ id }));

/** The least that a driver can be: no stream, and no count of rows. `extend` gives more for its connections. */
function open(extend = () => ({}), config = {}) {
  const database = config.handle ?? new Database(':memory:');
  database.exec('create table if not exists item (id integer primary key, n integer default 0)');
  const ran = [];
  const connection = {
    async execute({ sql: text, parameters }, take) {
      ran.push(text);
      const statement = database.prepare(text);
      const columns = statement.reader ? statement.columns().map(({ name }) => ({ label: name })) : [];
      take({ columns, rows: statement.reader ? statement.raw().all(parameters) : (statement.run(parameters), []) });
      return {};
    },
    release() {},
  };
  const more = extend(database, connection);
  const adapter = createAdapter({
    dialect: dialects.sqlite,
    single: true,
    connect: async () => ({ ...connection, ...more }),
    close: async () => {},
    ...config,
  });
  const db = kyselyOn(adapter);
  return {
    database,
    adapter,
    db,
    ran,
    repo: repository(db, Item),
    ids: () => database.prepare('select id from item').pluck().all(),
  };
}

it('takes a dialect or an engine, and nothing else', async () => {
  for (const config of [{}, { dialect: undefined, engine: 'sqlite' }]) {
    expect((await readSchema(open(undefined, config).adapter)).engine).toBe('sqlite');
  }
  for (const dialect of [undefined, 'oracle', { engine: 'sqlite' }])
    expectError(() => open(undefined, { dialect }), 'ARGUMENT_INVALID');
});

it("hydrates each batch before the next, in the caller's context, for a driver that calls back from another", async () => {
  const [caller, socket] = [new AsyncLocalStorage(), new AsyncResource('socket')];
  onTestFinished(() => caller.disable());
  const events = [];
  const { adapter } = open(() => ({
    async execute({ parameters }, take) {
      const rows = [];
      for (const cell of parameters) {
        rows.push([cell]);
        socket.runInAsyncScope(take, null, { columns: [{ label: 'v' }], rows });
        events.push(`sent ${rows.pop()}`);
        await new Promise((resolve) => setImmediate(resolve));
      }
      return {};
    },
  }));
  const decode = (cell) => events.push(`${caller.getStore()} read ${cell}`);
  const noted = plan(entity('t', { v: col.custom({ from: col.int(), decode, encode: Number }) }));
  await caller.run('guest', () => adapter.all(noted, '', [1, 2]));
  expect(events.splice(0)).toEqual(['sent 1', 'guest read 1', 'sent 2', 'guest read 2']);
  await expectRejection(() => adapter.all(noted, '', ['x', 2]), 'VALUE_INVALID');
  expect(events).toEqual(['sent x']);
});

it('streams, deletes and joins a transaction with the least of drivers', async () => {
  const { adapter, db, repo, ids } = open();
  await repo.insert(items(1, 2, 3));
  expect([await repo.delete(3), await repo.delete(3)]).toEqual([true, false]);
  for (const stream of [
    adapter.stream(plan(Item), 'select * from item'),
    repo.stream(),
    db.selectFrom('item').selectAll().stream(),
  ]) {
    expect(await collect(stream)).toHaveLength(2);
  }
  await sql`begin`.execute(db);
  await repo.insert({ id: 4 });
  await sql`rollback`.execute(db);
  await repo.insert({ id: 5 });
  expect(ids()).toEqual([1, 2, 5]);
});

it('joins a transaction that was begun on the driver, if the connection tells', async () => {
  const { database, repo, ids } = open((own) => ({ inTransaction: () => own.inTransaction }));
  database.exec('begin');
  await repo.insert({ id: 1 });
  database.exec('rollback');
  expect(ids()).toEqual([]);
});

it('takes turns with a built-in adapter on the same handle', async () => {
  const handle = new Database(':memory:');
  const { repo, ids } = open(undefined, { handle });
  const trx = await kyselyOn(sqlite(handle)).startTransaction().execute();
  const inserting = repo.insert({ id: 1 });
  await new Promise(setImmediate);
  await trx.rollback().execute();
  await inserting;
  expect(ids()).toEqual([1]);
});

describe('a connection with transactions of its own', () => {
  function withCalls(savepoints) {
    const calls = [];
    const opened = open((database) => {
      const call = (text) => async (given) => {
        calls.push(given?.isolationLevel ?? text);
        database.exec(typeof given === 'string' ? `${text} "${given}"` : text);
      };
      const more = {
        savepoint: call('savepoint'),
        releaseSavepoint: call('release'),
        rollbackToSavepoint: call('rollback to'),
      };
      return {
        transactions: {
          begin: call('begin'),
          commit: call('commit'),
          rollback: call('rollback'),
          ...(savepoints && more),
        },
      };
    });
    return { ...opened, calls };
  }

  it('gets calls, and no such statement', async () => {
    const { db, repo, calls, ran, ids } = withCalls(true);
    await repo.insert({ id: 1 });
    await expect(repo.insert(items(2, 1))).rejects.toThrow(/UNIQUE/);
    expect(calls.splice(0)).toEqual(['begin', 'commit', 'begin', 'rollback']);
    const trx = await db.startTransaction().setIsolationLevel('serializable').execute();
    await expect(repository(trx, Item).insert(items(3, 1))).rejects.toThrow(/UNIQUE/);
    await trx.savepoint('a point').execute();
    await repository(trx, Item).insert({ id: 4 });
    await trx.commit().execute();
    expect(calls).toEqual([
      'serializable',
      'savepoint',
      'rollback to',
      'release',
      'savepoint',
      'savepoint',
      'release',
      'commit',
    ]);
    expect([ids(), ran.filter((text) => !/^(select|insert|delete)/.test(text))]).toEqual([[1, 4], []]);
  });

  it('and no savepoints does not commit half of a failed write', async () => {
    const { db, ids } = withCalls(false);
    await db.transaction().execute((trx) => repository(trx, Item).insert({ id: 1 }));
    const swallowing = db.transaction().execute((trx) =>
      repository(trx, Item)
        .insert(items(2, 1))
        .catch(() => {}),
    );
    await expect(swallowing).rejects.toThrow(/aborted/);
    expect(ids()).toEqual([1]);
  });
});

it('writes single statements only, on a connection with no transactions', async () => {
  const { db, repo, ran, ids } = open(() => ({ transactions: false }));
  await repo.insert({ id: 1 });
  expect([await repo.update(1, { n: 2 }), await repo.delete(1)]).toEqual([{ id: 1, n: 2 }, true]);
  await expectRejection(() => repo.insert(items(2, 3)), 'UNSUPPORTED', /no transactions/);
  await expectRejection(() => db.transaction().execute(async () => {}), 'UNSUPPORTED');
  const unfit = repository(db, entity('item', { id: col.int().key(), n: col.uuid().generated() }));
  await expectRejection(() => unfit.insert({ id: 4 }), 'VALUE_INVALID', /stored all the same/);
  expect([ids(), ran.includes('begin')]).toEqual([[4], false]);
});

describe.each([true, false])('a failed rollback, where single is %s', (single) => {
  function failingOnce(more) {
    let failures = 1;
    const extend = (_, { execute }) => ({
      execute: (query, take) =>
        query.sql === 'rollback' && failures-- > 0 ? Promise.reject(new Error('lost')) : execute(query, take),
      ...more?.(_),
    });
    return open(extend, { single });
  }

  it('is made good before the connection is used again', async () => {
    const { repo, ids } = failingOnce();
    await expect(repo.insert(items(1, 1))).rejects.toThrow(/UNIQUE/);
    expect(await repo.count()).toBe(0);
    await repo.insert({ id: 2 });
    expect(ids()).toEqual([2]);
  });

  it('has a pool discard the connection', async () => {
    let discards = 0;
    const { repo } = failingOnce(() => ({ discard: () => discards++ }));
    await expect(repo.insert(items(1, 1))).rejects.toThrow(/UNIQUE/);
    expect(discards).toBe(single ? 0 : 1);
  });
});

it('writes through a dialect that wraps ours and its connections', async () => {
  const { adapter, ids } = open();
  const ours = kyselyDialect(adapter);
  const driver = ours.createDriver();
  const unwrapping = Object.entries(driver).map(([name, method]) => [
    name,
    (given, ...rest) => method(given?.inner, ...rest),
  ]);
  async function acquireConnection() {
    const inner = await driver.acquireConnection();
    return { inner, executeQuery: async (query) => inner.executeQuery(await query) };
  }
  const db = kyselyOn(adapter, {
    dialect: { ...ours, createDriver: () => ({ ...Object.fromEntries(unwrapping), acquireConnection }) },
  });
  await expect(repository(db, Item).insert(items(1, 1))).rejects.toThrow(/UNIQUE/);
  await db.transaction().execute((trx) => repository(trx, Item).insert({ id: 2 }));
  expect(ids()).toEqual([2]);
});

describe.each(MYSQL_FORMS)('a MySQL driver that counts no rows', (form) => {
  const t = useDatabase(form, () => t.run('create table item (id integer primary key, n integer default 0)'));

  it('still tells whether a row was deleted', async () => {
    const repo = repository(kyselyOn(customMysql((await connect(t.url)).client, { counts: false })), Item);
    await repo.insert({ id: 1 });
    expect([await repo.delete(1), await repo.delete(1)]).toEqual([true, false]);
  });
});

describe.each(only('PostgreSQL'))('a PostgreSQL driver that does not say how COMMIT was answered', (form) => {
  const t = useDatabase(form, () => t.run('create table item (id integer primary key, n integer default 0)'));

  it('does not pass a failed transaction for committed', async () => {
    const { client } = await connect(t.url);
    async function execute({ sql: text, parameters: values }, take) {
      const { fields, rows } = await client.query({
        text,
        values,
        rowMode: 'array',
        types: { getTypeParser: () => String },
      });
      take({ columns: fields.map(({ name }) => ({ label: name })), rows });
      return {};
    }
    const db = kyselyOn(
      createAdapter({
        dialect: dialects.postgres,
        single: true,
        connect: async () => ({ execute, release() {} }),
        close: async () => {},
      }),
    );
    const swallowing = db.transaction().execute(async (trx) => {
      await repository(trx, Item).insert({ id: 1 });
      await sql`select 1/0`.execute(trx).catch(() => {});
    });
    await expect(swallowing).rejects.toThrow(/aborted/);
    expect(await repository(db, Item).count()).toBe(0);
  });
});
