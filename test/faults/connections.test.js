import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { Kysely, sql } from 'kysely';
import mysql2 from 'mysql2';
import { col, entity, plan } from 'rowplan';
import { into, kyselyDialect, repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ENGINES, FARM_TABLES, pgPool } from '../support/engines.js';
import { collect } from '../support/expect.js';
import { Farm } from '../support/farm.js';
import { mysqlNumbers, statementTimeout } from '../support/mysql.js';
import { canStartServer, startServer } from '../support/own-server.js';
import { administer } from '../support/servers.js';

// Vitest fails the run on any unhandled rejection or uncaught error. Pools hold one connection, so a leak hangs a test.

const number = plan(entity('t', { v: col.int() }));
const withWells = plan(Farm, { select: ['id'], with: { wells: { select: ['id'] } } });

const SQL = {
  postgres: {
    id: 'select pg_backend_pid()',
    kill: (id) => `select pg_terminate_backend(${id})`,
    timeout: (_product, milliseconds) => `set statement_timeout = ${milliseconds}`,
    // Many rows at once, and then a long wait before the rest.
    stalling: () =>
      `select i / 4, i + length(pg_sleep(case when i = 20002 then 60 else 0 end)::text) from generate_series(0, 30000) i`,
  },
  mysql: {
    id: 'select connection_id()',
    kill: (id) => `kill connection ${id}`,
    timeout: statementTimeout,
    stalling: (product) => `select i div 4, i + if(i = 20002, sleep(60), 0) from ${mysqlNumbers(product, 30_001)}`,
  },
};

/** The driver's own error for a lost connection or a timeout. pg gives no code to those that it raises itself. */
const isFromFault = ({ code, errno, message }) =>
  /^(57P01|57014|ECONNRESET|PROTOCOL_CONNECTION_LOST)$/.test(code) ||
  [1927, 1969, 3024].includes(errno) ||
  /^Connection terminated|connection error and is not queryable|connection is in closed state/.test(message);

describe.each(ENGINES.filter(({ server }) => server))('faults on $name', ({ engine, product }) => {
  describe.runIf(canStartServer(product))('on a server of our own', () => {
    let server, adapter, db, farms;
    beforeAll(async () => {
      server = await startServer(product);
      adapter =
        engine === 'postgres'
          ? postgres(pgPool(server.url, 1))
          : mysql(mysql2.createPool({ uri: server.url, connectionLimit: 1 }));
      db = new Kysely({ dialect: kyselyDialect(adapter) });
      farms = repository(db, Farm);
      await sql.raw(FARM_TABLES[0]).execute(db);
      return () => db.destroy().finally(server.remove);
    });
    afterEach(async () => expect(await farms.count()).toBe(0));

    /** Each readies the connection, and gives the function that breaks it. */
    const FAULTS = {
      async 'a killed connection'() {
        const { v } = await adapter.one(number, SQL[engine].id);
        return () => administer(server.url, SQL[engine].kill(v));
      },
      'a restart': () => () => server.crash().then(server.start),
      async 'a statement timeout'() {
        await sql.raw(SQL[engine].timeout(product, 700)).execute(db);
        onTestFinished(() => sql.raw(SQL[engine].timeout(product, 0)).execute(db));
        return () => sleep(0);
      },
    };

    describe.each(Object.keys(FAULTS))('%s', (fault) => {
      async function failureOf(action) {
        const strike = await FAULTS[fault]();
        const [outcome] = await Promise.all([
          action().then(
            () => 'no error',
            (error) => error,
          ),
          sleep(400).then(strike),
        ]);
        expect(outcome).toBeInstanceOf(Error);
        expect(outcome).toSatisfy(isFromFault);
      }

      it('fails a query that has already had rows', () =>
        failureOf(() => adapter.all(withWells, SQL[engine].stalling(product))));

      it('fails a stream, which has yielded whole roots only', async () => {
        const sizes = new Set();
        await failureOf(async () => {
          for await (const { wells } of adapter.stream(withWells, SQL[engine].stalling(product), [], {
            fetchSize: 1001,
          }))
            sizes.add(wells.length);
        });
        expect([...sizes]).toEqual([4]);
      });

      it('fails a transaction, and stores none of it', () =>
        failureOf(() =>
          db.transaction().execute(async (trx) => {
            await repository(trx, Farm).insert({ id: 1, name: 'Lost' });
            const wait =
              engine === 'postgres'
                ? sql`(select 1 as v from pg_sleep(60))`
                : sql.raw(`(select sleep(60) as v from ${mysqlNumbers(product, 2)})`);
            await trx.selectFrom(wait.as('t')).$call(into(number)).execute();
          }),
        ));

      it.skipIf(fault === 'a statement timeout')('fails a stream whose reader was away', async () => {
        const strike = await FAULTS[fault]();
        const endless =
          engine === 'postgres'
            ? 'select generate_series(0, 2000000000)'
            : `select i from ${mysqlNumbers(product, 2e9)}`;
        const stream = adapter.stream(number, endless);
        await stream.next();
        await strike();
        await expect(collect(stream)).rejects.toSatisfy(isFromFault);
      });
    });
  });
});

it('a locked SQLite file gives errors, and then works again', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'rowplan-'));
  const [ours, theirs] = [0, 1].map(() => new Database(join(folder, 'farm.db'), { timeout: 20 }));
  onTestFinished(() => {
    for (const database of [ours, theirs]) database.close();
    rmSync(folder, { recursive: true });
  });
  ours.exec(FARM_TABLES[0]);
  const adapter = sqlite(ours);
  const farms = repository(new Kysely({ dialect: kyselyDialect(adapter) }), Farm);
  await farms.insert([1, 2, 3, 4, 5].map((id) => ({ id, name: 'Hill' })));
  const reads = [
    () => adapter.all(number, 'select id from farm'),
    () => collect(adapter.stream(number, 'select id from farm')),
    () => farms.find(),
  ];
  const writes = [
    () => farms.insert({ id: 6, name: 'Lost' }),
    () => adapter.one(number, `insert into farm values (7, 'Lost') returning id`),
  ];
  const expectBusy = (action) => expect((async () => action())()).rejects.toMatchObject({ code: 'SQLITE_BUSY' });
  for (const read of reads) await read();

  theirs.exec('begin exclusive');
  for (const action of [...reads, ...writes]) await expectBusy(action);
  // A reader lets a write run, but not commit.
  theirs.exec('commit; begin; select count(*) from farm');
  for (const write of writes) await expectBusy(write);
  theirs.exec('commit');
  for (const read of reads) expect(await read()).toHaveLength(5);
  expect(ours.inTransaction).toBe(false);
});
