import mysql2 from 'mysql2';
import mysql2Promise from 'mysql2/promise';
import pg from 'pg';
import { col, entity, plan } from 'rowplan';
import { firebird } from 'rowplan/firebird';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DRIVERS, MYSQL_FORMS, only, pgPool, standardOnly, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';
import { load, mariadbAddress, postgresJs } from '../support/other-drivers.js';

// Each driver is the real one, seen through a proxy that hides one part. Each pool has one connection, so a leak would stop the next call.

const number = plan(entity('t', { v: col.int() }));
const PLAIN = { fastPath: false };

/** A view of `object` with other members. One that is undefined is hidden. */
const viewOf = (object, members) =>
  new Proxy(object, {
    has: (target, name) => (Object.hasOwn(members, name) ? members[name] !== undefined : name in target),
    get(target, name) {
      if (Object.hasOwn(members, name)) return members[name];
      const value = target[name];
      // A method that reads private fields needs the object itself.
      return typeof value === 'function' && name !== 'constructor' && !/^_?addCommand/.test(name)
        ? value.bind(target)
        : value;
    },
  });

/** A view of `object` that lacks what the dotted path names. */
function without(object, path) {
  const [name, ...rest] = path.split('.');
  return viewOf(object, { [name]: rest.length > 0 ? without(object[name], rest.join('.')) : undefined });
}

const lacks = (driver, path) =>
  new RegExp(`^This ${driver} lacks \\S*${path.split('.').at(-1)}\\b.*versions are .*\\d\\.\\d`);

const expectRefused = (adapter, driver, path, sql = 'select 1 as v') =>
  expectRejection(() => adapter.all(number, sql), 'UNSUPPORTED', lacks(driver, path));

describe.each(only('PostgreSQL'))('the private parts of pg', (form) => {
  const t = useDatabase(form);
  function poolOf(change) {
    const pool = pgPool(t.url, 1);
    onTestFinished(() => pool.end());
    return [pool, viewOf(pool, { connect: async () => change(await pool.connect()) })];
  }

  it.each([
    'secretKey',
    'connectionParameters',
    'connection.parsedStatements',
    'connection.cancel',
    'constructor.Query',
  ])('include %s', async (path) => {
    const [pool, view] = poolOf((client) => without(client, path));
    await expectRefused(postgres(view, PLAIN), 'pg', path);
    expect(await postgres(pool).all(number, 'select 1 as v')).toEqual([{ v: 1 }]);
  });

  it.each(['handleDataRow', '_canceledDueToError'])("include a query's %s", (path) => {
    function Query(config) {
      return without(new pg.Query(config), path);
    }
    expectError(() => postgres(viewOf(new pg.Client(), { constructor: { Query } })), 'UNSUPPORTED', lacks('pg', path));
  });

  it('are there before the client is connected', async () => {
    const client = new pg.Client(t.url);
    const adapter = postgres(client, PLAIN);
    await client.connect();
    onTestFinished(() => client.end());
    expect(await adapter.all(number, 'select 1 as v')).toEqual([{ v: 1 }]);
  });

  it('are checked once for each connection', async () => {
    const [pool] = poolOf();
    let reads = 0;
    pool.on('connect', (client) =>
      Object.defineProperty(client.connection, 'cancel', { get: () => (reads++, () => {}) }),
    );
    const adapter = postgres(pool, PLAIN);
    for (let count = 0; count < 3; count++) await adapter.all(number, 'select 1 as v');
    expect(reads).toBe(1);
  });

  it("are not needed to keep an old mapper's stream from gathering its rows", async () => {
    const [pool] = poolOf();
    let most = 0;
    pool.on('connect', (client) => {
      const query = client.query.bind(client);
      client.query = (request, done) =>
        query(
          request.on('row', (_, { rows }) => (most = Math.max(most, rows.length))),
          done,
        );
    });
    const stream = postgres(pool).stream(({ v }) => v, 'select generate_series(1, 100) as v', [], { fetchSize: 10 });
    expect(await collect(stream)).toHaveLength(100);
    expect(most).toBeLessThanOrEqual(10);
  });
});

describe.each(only('PostgreSQL'))('the private parts of postgres.js 3', (form) => {
  const t = useDatabase(form);
  async function instanceOf(change) {
    const sql = await postgresJs(3, t.url, { max: 2 });
    onTestFinished(() => sql.end());
    return viewOf(sql, { unsafe: (...args) => change(sql.unsafe(...args)) });
  }

  it.each(['handler', 'options', 'canceller', 'active'])('include %s', async (path) => {
    const adapter = postgres(await instanceOf((query) => without(query, path)), PLAIN);
    for (let count = 0; count < 2; count++) await expectRefused(adapter, 'postgres.js', path);
  });

  it('leave out isRaw on the plain path', async () => {
    const adapter = postgres(await instanceOf((query) => viewOf(query, { isRaw: undefined })), PLAIN);
    expect(await adapter.all(plan(entity('t', { v: col.date() })), `select date '2020-01-02' as v`)).toHaveLength(1);
  });
});

describe.each(MYSQL_FORMS.slice(0, 1))('the private parts of mysql2', (form) => {
  const t = useDatabase(form);
  async function expectPoolRefused(path, change) {
    const pool = mysql2.createPool({ uri: t.url, connectionLimit: 1 });
    onTestFinished(() => pool.promise().end());
    const getConnection = (done) => pool.getConnection((error, core) => done(error, change(core)));
    await expectRefused(mysql(viewOf(pool, { getConnection }), PLAIN), 'mysql2', path);
    expect(await mysql(pool).all(number, 'select 1 as v')).toEqual([{ v: 1 }]);
  }

  it.each(['addCommand', '_addCommandClosedState', '_command'])('include %s', (path) =>
    expectPoolRefused(path, (core) => without(core, path)),
  );

  it.each(['onResult', 'next', 'row'])("include a command's %s", (path) =>
    expectPoolRefused(path, (core) => {
      const createQuery = (...args) => without(core.constructor.createQuery(...args), path);
      return viewOf(core, { constructor: { createQuery } });
    }),
  );

  it.each(['columns', 'parameters'])("include a statement's %s", (path) =>
    expectPoolRefused(path, (core) => {
      const prepare = (sql, done) => core.prepare(sql, (error, statement) => done(error, without(statement, path)));
      return viewOf(core, { prepare });
    }),
  );

  it.each(['connection', 'connection.addCommand'])('include %s of a single connection', async (path) => {
    const client = await mysql2Promise.createConnection(t.url);
    onTestFinished(() => client.end());
    expectError(() => mysql(without(client, path)), 'UNSUPPORTED', lacks('mysql2', path));
  });
});

describe.each(DRIVERS.filter(({ name }) => name.startsWith('the mariadb connector')).slice(0, 1))(
  'the private parts of the mariadb connector',
  (form) => {
    const t = useDatabase(form);

    it.each(['conn', 'parameterCount', 'conn.opts', 'conn.receiveQueue.toArray'])('include %s', async (path) => {
      const pool = (await load('mariadb')).createPool({ ...mariadbAddress(t.url), connectionLimit: 1 });
      onTestFinished(() => pool.end());
      let statement;
      async function getConnection() {
        const connector = await pool.getConnection();
        return viewOf(connector, { prepare: async (sql) => without((statement = await connector.prepare(sql)), path) });
      }
      await expectRefused(mysql(viewOf(pool, { getConnection })), 'mariadb connector', path);
      expect(statement.isClose()).toBe(true);
      expect(await mysql(pool).all(number, 'select 1 as v')).toEqual([{ v: 1 }]);
    });
  },
);

describe.each(standardOnly('Firebird'))('the private parts of node-firebird', (form) => {
  const t = useDatabase(form);
  const SELECT = 'select 1 as v from rdb$database';
  async function expectPoolRefused(path, change) {
    const pool = (await load('node-firebird')).pool(1, t.options);
    onTestFinished(() => pool.destroyAsync());
    const get = (done) => pool.get((error, database) => done(error, change(database)));
    await expectRefused(firebird(viewOf(pool, { get })), 'node-firebird', path, SELECT);
    expect(await firebird(pool).all(number, SELECT)).toEqual([{ v: 1 }]);
  }

  it.each(['connection', 'connection._isClosed', 'connection.sendExecute', 'connection.openBlob'])(
    'include %s',
    (path) => expectPoolRefused(path, (database) => without(database, path)),
  );

  it('include __textState, which only a prepared statement sets', () =>
    expectPoolRefused('__textState', (database) => {
      const transaction = (options, done) =>
        database.transaction(options, (error, begun) => done(error, without(begun, 'connection.options.__textState')));
      return viewOf(database, { transaction });
    }));
});
