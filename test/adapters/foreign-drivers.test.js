import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Kysely } from 'kysely';
import { PostgresJSDialect } from 'kysely-postgres-js';
import postgres3 from 'postgres';
import postgres4 from 'postgres-4';
import { col, entity, plan } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { postgres } from 'rowplan/postgres';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createEdges } from '../support/edges.js';
import { DIALECTS, only, pgPool, useDatabase } from '../support/engines.js';
import { collect, expectRejection, ROOT, runProgram } from '../support/expect.js';
import { isTested } from '../support/extent.js';
import { checkValues } from '../support/foreign-values.js';
import { freePort } from '../support/own-server.js';

/** The newest stack has it. */
const BUN = join(ROOT, 'node_modules/@oven/bun-linux-x64/bin/bun');
const HSQLDB = isTested('hsqldb') && process.env.HSQLDB_JAR;

describe.each(only('PostgreSQL'))('parameters on a driver that encodes them by their type', (form) => {
  const t = useDatabase(form, async () => {
    await createEdges(t);
    await t.run('create domain short as varchar(3)');
  });

  it.each([
    [3, postgres3],
    [4, postgres4],
  ])('reach the server unchanged through postgres.js %i', async (_, connect) => {
    const db = new Kysely({
      dialect: new PostgresJSDialect({
        postgres: connect(t.url, { onnotice() {}, connection: { TimeZone: 'Asia/Tokyo' } }),
      }),
    });
    onTestFinished(() => db.destroy());
    await expect(checkValues(db)).resolves.toBeUndefined();
  });

  it.runIf(existsSync(BUN))("reach the server unchanged through Bun's SQL", async () => {
    const script = `
      import { SQL } from 'bun';
      import { Kysely } from 'kysely';
      import { PostgresJSDialect } from 'kysely-postgres-js';
      import { checkValues } from './test/support/foreign-values.js';
      const db = new Kysely({ dialect: new PostgresJSDialect({ postgres: new SQL(${JSON.stringify(t.url)}) }) });
      await checkValues(db).finally(() => db.destroy());
      console.log('checked');`;
    expect(await runProgram(BUN, ['--no-install', '-e', script])).toEqual({ code: 0, stdout: 'checked\n', stderr: '' });
  });
});

describe.each(DIALECTS.filter(({ stock }) => stock))('$name, made to omit the count of affected rows', ({ form }) => {
  const t = useDatabase(form, () =>
    t.run('create table gone (id integer primary key, n integer)', 'insert into gone values (1, 0)'),
  );

  it('still tells whether there was a row', async () => {
    const dialect = t.stock();
    const driver = dialect.createDriver();
    const acquire = driver.acquireConnection.bind(driver);
    driver.acquireConnection = async () => {
      const connection = await acquire();
      const { executeQuery } = Object.getPrototypeOf(connection);
      connection.executeQuery = async (query) => ({ rows: (await executeQuery.call(connection, query)).rows });
      return connection;
    };
    const db = new Kysely({ dialect: Object.assign(dialect, { createDriver: () => driver }) });
    const rows = repository(db, entity('gone', { id: col.int().key(), n: col.int() }));
    expect([await rows.update(1, { n: 1 }), await rows.update(2, { n: 1 })]).toEqual([{ id: 1, n: 1 }, undefined]);
    expect([await rows.delete(1), await rows.delete(1)]).toEqual([true, false]);
  });
});

it.runIf(HSQLDB)('does not take a stream that the server cut short for complete', async () => {
  const port = await freePort();
  const flags = ['--address', '127.0.0.1', '--port', port, '--database.0', 'mem:cut', '--dbname.0', 'cut'];
  const server = spawn('java', ['-cp', HSQLDB, 'org.hsqldb.server.Server', ...flags], { stdio: 'ignore' });
  const exited = once(server, 'exit');
  const pool = pgPool(undefined, 1, { host: '127.0.0.1', port, database: 'cut', user: 'SA', password: () => '' });
  onTestFinished(async () => {
    await pool.end();
    server.kill();
    await exited;
  });
  const adapter = postgres(pool);
  const [numbers, query] = [plan(entity('t', { v: col.int() })), 'select * from unnest(sequence_array(1, 2500, 1))'];
  await expect.poll(() => adapter.all(numbers, query), { timeout: 10_000 }).toHaveLength(2500);
  await expectRejection(() => collect(adapter.stream(numbers, query)), 'UNSUPPORTED', /rows may be missing/);
  expect(await collect(adapter.stream(numbers, query, [], { fetchSize: 3000 }))).toHaveLength(2500);
});
