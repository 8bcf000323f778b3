import { randomUUID } from 'node:crypto';
import { Kysely, sql } from 'kysely';
import mysql2 from 'mysql2';
import { belongsTo, col, entity } from 'rowplan';
import { kyselyDialect, op, repository } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { openTransaction } from '../support/clients.js';
import { only, standardOnly, useDatabase } from '../support/engines.js';
import { watch } from '../support/watched.js';

const [id, int] = [col.int().key(), col.int()];

describe.each(only('PostgreSQL', 'MySQL'))('an update of native JSON on $name', (form) => {
  const t = useDatabase(form);

  it('writes nothing for the same members in another order', async () => {
    await t.run(`create table doc (id integer primary key, body ${t.pick({ postgres: 'jsonb', mysql: 'json' })})`);
    await t.run('create view docs as select * from doc');
    const docs = repository(t.kysely, entity('docs', { id, body: col.json() }));
    const body = { theme: 'dark', id: [{ long: 1, a: 2 }, 3] };
    await docs.insert({ id: 1, body });
    t.statements.length = 0;
    await docs.update(1, { body });
    expect(t.statements.filter((text) => text.startsWith('update'))).toEqual([]);
    const turned = { ...body, id: body.id.toReversed() };
    expect(await docs.update(1, { body: turned })).toEqual({ id: 1, body: turned });
  });
});

describe.each(only('PostgreSQL'))('the careful update on $name', (form) => {
  const t = useDatabase(form, ({ run }) =>
    run(
      'create table pair (id integer primary key, a integer, b integer)',
      'insert into pair values (1, 1, 0)',
      'create view plain as select *, id * 2 as twice from pair',
      'create view grouped as select *, id * 2 as twice from pair group by id',
      `create function put() returns trigger language plpgsql as $$ begin
         update pair set a = new.a, b = new.b where id = old.id; return new; end $$`,
      'create trigger put instead of update on grouped for each row execute function put()',
    ),
  );

  it.each(['plain', 'grouped'])('stores all its values through the view %s, beside another writer', async (view) => {
    await t.run('update pair set a = 1, b = 0');
    const { db } = await watch(t, { poolSize: 2 });
    const other = await openTransaction(db);
    await sql`update pair set a = 2, b = 2`.execute(other.trx);
    const update = repository(db, entity(view, { id, a: int, b: int, twice: int })).update(1, { a: 1, b: 1, twice: 2 });
    const waiting = sql`select 1 from pg_stat_activity where pg_backend_pid() = any(pg_blocking_pids(pid))`;
    await vi.waitFor(async () => {
      await sql`select pg_stat_clear_snapshot()`.execute(other.trx);
      expect((await waiting.execute(other.trx)).rows).toHaveLength(1);
    }, 5000);
    await other.end('commit');
    expect(await update).toEqual({ id: 1, a: 1, b: 1, twice: 2 });
  });

  it('writes a secret that the user may not read', async () => {
    const role = `writer_${randomUUID().slice(0, 8)}`;
    const [{ schema }] = (await sql`select current_schema() as schema`.execute(t.kysely)).rows;
    await t.run(
      'create table login (id integer primary key, hash text)',
      `insert into login values (1, 'old')`,
      `create role ${role}`,
      `grant usage on schema ${schema} to ${role}`,
      `grant select (id), update (hash) on login to ${role}`,
    );
    onTestFinished(() => t.run(`drop owned by ${role}`, `drop role ${role}`));
    const { db } = await watch(t);
    await sql.raw(`set role ${role}`).execute(db);
    const logins = repository(db, entity('login', { id, hash: col.text().secret() }));
    expect(await logins.update(1, { hash: 'new' })).toEqual({ id: 1 });
    expect((await sql`select hash from login`.execute(t.kysely)).rows).toEqual([{ hash: 'new' }]);
  });
});

describe.each(only('MariaDB'))('a secret that the user may not read, on $name', (form) => {
  const t = useDatabase(form);

  it('is inserted and updated', async () => {
    const role = `writer_${randomUUID().slice(0, 8)}`;
    const [{ name }] = (await sql`select database() as name`.execute(t.kysely)).rows;
    await t.run(
      `create table login (id ${t.serial}, hash text)`,
      `create user ${role}@'127.0.0.1' identified by 'pass'`,
      `grant select (id), insert (id, hash), update (hash) on login to ${role}@'127.0.0.1'`,
    );
    onTestFinished(() => t.run(`drop user ${role}@'127.0.0.1'`));
    const url = Object.assign(new URL(process.env.ROWPLAN_MARIADB_URL), { username: role, password: 'pass' });
    url.pathname = name;
    const db = new Kysely({ dialect: kyselyDialect(mysql(mysql2.createPool({ uri: url.href }))) });
    onTestFinished(() => db.destroy());
    const logins = repository(db, entity('login', { id: id.generated(), hash: col.text().secret() }));
    expect(await logins.insert({ hash: 'a' })).toEqual({ id: 1 });
    expect(await logins.insert([{ hash: 'b' }, { hash: 'c' }])).toEqual([{ id: 2 }, { id: 3 }]);
    expect(await logins.update(1, { hash: 'd' })).toEqual({ id: 1 });
  });
});

describe.each(standardOnly('Derby'))('an update whose condition has a subquery, on $name', (form) => {
  const t = useDatabase(form, undefined, { poolSize: 6 });

  it('lets racing writers take turns', async () => {
    await t.run(
      'create table berth (id integer primary key, spare integer, up integer)',
      'insert into berth values (1, 3, 2), (2, 3, null)',
    );
    const Berth = entity('berth', {
      id,
      spare: int,
      up: int.nullable(),
      parent: () => belongsTo(Berth, { foreignKey: 'up' }),
    });
    const berths = repository(t.kysely, Berth);
    const take = () =>
      berths.updateWhere({ id: 1, spare: op.gt(0), parent: { spare: op.gt(0) } }, { spare: op.increment(-1) });
    expect((await Promise.all(Array.from({ length: 6 }, take))).sort()).toEqual([0, 0, 0, 1, 1, 1]);
  });
});
