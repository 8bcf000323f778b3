import { CompiledQuery, Kysely, sql } from 'kysely';
import { col, entity, hasMany } from 'rowplan';
import { kyselyDialect, op, repository } from 'rowplan/kysely';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { only, useDatabase } from '../support/engines.js';
import { useStoppedClock, watch } from '../support/watched.js';

// With the clock stopped, no fact expires, so only telling the tenants apart can give each its own.
useStoppedClock();

const Item = entity('item', { id: col.int().key(), amount: col.int(), sold: col.boolean() });

/** Each has a table `item`, with its own type for the amount and its own spelling of true. */
const TENANTS = {
  home: { type: 'integer', spelling: '1' },
  ints: { type: 'integer', spelling: 't' },
  texts: { type: 'varchar(9)', spelling: 'true' },
};
const VISITS = ['ints', 'texts', 'ints', 'texts'];

const run = (db, text) => sql.raw(text).execute(db);

async function createItems(db, table, tenant, kind = '') {
  const { type, spelling } = TENANTS[tenant];
  await run(db, `create ${kind} table ${table} (id integer primary key, amount ${type}, sold varchar(5))`);
  await run(db, `insert into ${table} values (1, '10', '${spelling}'), (2, '9', '${spelling}')`);
}

/** Another tenant's facts would sort the amounts as text, or fail to compare them, or spell the new value wrongly. */
async function expectTenant(db, tenant) {
  const items = repository(db, Item);
  const found = await items.find({ select: ['id'], where: { amount: op.gte(9) }, orderBy: { amount: 'asc' } });
  await items.insert({ id: 3, amount: 1, sold: true });
  const stored = await db.selectFrom('item').select('sold').distinct().execute();
  await db.deleteFrom('item').where('id', '=', sql.lit(3)).execute();
  expect({ found, stored }, tenant).toEqual({
    found: [{ id: 2 }, { id: 1 }],
    stored: [{ sold: TENANTS[tenant].spelling }],
  });
}

const inTransaction = (db, tenant, set) =>
  db.transaction().execute(async (trx) => {
    await set.execute(trx);
    await expectTenant(trx, tenant);
  });

describe.each(only('SQLite', 'PostgreSQL', 'MySQL', 'MariaDB'))('tenants on $name', (form) => {
  const schemaOf = (name) => `${t.database ?? 'main'}_${name}`;
  const schemas = [];
  async function createSchema(name) {
    const schema = sql.id(schemaOf(name));
    await (t.engine === 'sqlite' ? sql`attach ':memory:' as ${schema}` : sql`create schema ${schema}`).execute(
      t.kysely,
    );
    schemas.push(schema);
  }
  const t = useDatabase(form, async () => {
    await createItems(t.kysely, 'item', 'home');
    for (const tenant of ['ints', 'texts']) {
      await createSchema(tenant);
      await createItems(t.kysely, `${schemaOf(tenant)}.item`, tenant);
    }
  });
  // On MySQL a schema is a database, which does not go with the test's own.
  afterAll(async () => {
    if (t.engine === 'mysql') for (const schema of schemas) await sql`drop schema ${schema}`.execute(t.kysely);
  });

  it('stay apart through withSchema', async () => {
    await expectTenant(t.kysely, 'home');
    for (const tenant of VISITS) await expectTenant(t.kysely.withSchema(schemaOf(tenant)), tenant);
  });

  it('stay apart from a temporary table that hides theirs', async () => {
    const db = form.server ? (await watch(t)).db : t.kysely;
    await expectTenant(db, 'home');
    await createItems(db, 'item', 'texts', 'temporary');
    try {
      await expectTenant(db, 'texts');
    } finally {
      await run(db, 'drop table item');
    }
    await expectTenant(db, 'home');
  });

  it.runIf(form.server)("stay apart from another connection's temporary table", async () => {
    const { db } = await watch(t, { poolSize: 2 });
    await db.connection().execute(async (hidden) => {
      await createItems(hidden, 'item', 'texts', 'temporary');
      for (let round = 0; round < 2; round++) {
        await expectTenant(hidden, 'texts');
        await expectTenant(db, 'home');
      }
    });
  });

  it.runIf(form.engine === 'mysql')('stay apart under USE', async () => {
    const { db } = await watch(t);
    await expectTenant(db, 'home');
    for (const tenant of VISITS) {
      await run(db, `use ${schemaOf(tenant)}`);
      await expectTenant(db, tenant);
    }
  });

  describe.runIf(form.engine === 'postgres')('by search path', () => {
    const setLocal = (tenant) => sql`set local search_path = ${sql.id(schemaOf(tenant))}`;
    const setConfig = (tenant) => sql`select set_config('search_path', ${schemaOf(tenant)}, true)`;
    const setSession = (tenant) => `set search_path = ${schemaOf(tenant)}`;
    const LOCAL_WAYS = [
      ['set local', setLocal],
      ['set_config', setConfig],
    ];

    async function expectApart(db, set) {
      await expectTenant(db, 'home');
      for (const tenant of VISITS) await inTransaction(db, tenant, set(tenant));
      await expectTenant(db, 'home');
    }

    it.each(LOCAL_WAYS)('stay apart under %s', async (_, set) => expectApart((await watch(t)).db, set));

    it("stay apart under set local on Kysely's own dialect", () =>
      expectApart(new Kysely({ dialect: t.stock() }), setLocal));

    it.each(LOCAL_WAYS)('pay for no more facts when a transaction repeats its %s', async (_, set) => {
      const { db, measure } = await watch(t, { poolSize: 2 });
      const visitAll = () => Promise.all(VISITS.slice(0, 2).map((tenant) => inTransaction(db, tenant, set(tenant))));
      await visitAll();
      expect((await measure(visitAll)).factReads).toEqual([]);
    });

    it('stay apart under set and reset', async () => {
      const { db } = await watch(t);
      for (const tenant of VISITS) {
        await run(db, setSession(tenant));
        await expectTenant(db, tenant);
        await run(db, 'reset search_path');
        await expectTenant(db, 'home');
      }
    });

    it('stay apart under a set in onReserveConnection', async () => {
      let tenant;
      const onReserveConnection = (connection) => connection.executeQuery(CompiledQuery.raw(setSession(tenant)));
      const { db } = await watch(t, { onReserveConnection });
      for (tenant of VISITS) await expectTenant(db, tenant);
    });

    it('stay apart when a set is rolled back, and when one is committed', async () => {
      const { db } = await watch(t);
      await run(db, setSession('ints'));
      const undone = new Error('Undone');
      const failing = db.transaction().execute(async (trx) => {
        await run(trx, setSession('texts'));
        await expectTenant(trx, 'texts');
        throw undone;
      });
      await expect(failing).rejects.toBe(undone);
      await expectTenant(db, 'ints');
      await inTransaction(db, 'texts', sql.raw(setSession('texts')));
      await expectTenant(db, 'texts');
    });

    it('stay apart when a set is rolled back to a savepoint', async () => {
      await (await watch(t)).db.transaction().execute(async (trx) => {
        await setLocal('ints').execute(trx);
        await run(trx, 'savepoint visit');
        await setLocal('texts').execute(trx);
        await expectTenant(trx, 'texts');
        await run(trx, 'rollback to savepoint visit');
        await expectTenant(trx, 'ints');
      });
    });

    it('stay apart under set local role, where "$user" names the schema', async () => {
      for (const role of ['ints', 'texts'].map(schemaOf)) {
        await t.run(`create role ${role}`);
        onTestFinished(() => t.run(`drop owned by ${role}`, `drop role ${role}`));
        await t.run(`grant usage on schema ${role} to ${role}`, `grant all on ${role}.item to ${role}`);
      }
      await expectApart((await watch(t)).db, (tenant) => sql`set local role ${sql.id(schemaOf(tenant))}`);
    });
  });

  it('share one plan among equal tables in schemas of any name, under callbacks too', async () => {
    const Shelf = entity('shelf', { id: col.int().key(), jars: () => hasMany(Jar, { foreignKey: 'shelfId' }) });
    const Jar = entity('jar', { id: col.int().key(), shelfId: col.int('shelf_id') });
    const names = ['first', 'second', 'q"u`o\'te', '$&$1'];
    for (const [id, name] of names.entries()) {
      await createSchema(name);
      const [shelf, jar] = ['shelf', 'jar'].map((table) => sql.id(schemaOf(name), table));
      for (const statement of [
        sql`create table ${shelf} (id integer primary key)`,
        sql`create table ${jar} (id integer primary key, shelf_id integer)`,
        sql`insert into ${shelf} values (${sql.lit(id)}), (9)`,
        sql`insert into ${jar} values (${sql.lit(10 + id)}, ${sql.lit(id)})`,
      ])
        await statement.execute(t.kysely);
    }

    const dialect = kyselyDialect(t.adapter);
    const compiler = dialect.createQueryCompiler();
    const db = new Kysely({ dialect: { ...dialect, createQueryCompiler: () => compiler } });
    const compileQuery = vi.spyOn(compiler, 'compileQuery');
    const hasJar = (eb, column) => eb(column('id'), 'in', eb.selectFrom('jar').select('jar.shelf_id'));
    const compiled = [];
    for (const [id, name] of names.entries()) {
      const shelves = repository(db.withSchema(schemaOf(name)), Shelf);
      const expected = [{ id, jars: [{ id: 10 + id, shelfId: id }] }];
      compileQuery.mockClear();
      expect(await shelves.findById(id)).toEqual({ id });
      expect(await shelves.find({ where: { jars: op.some() }, with: { jars: true } })).toEqual(expected);
      expect(await shelves.find({ where: hasJar, with: { jars: true } })).toEqual(expected);
      compiled.push(compileQuery.mock.calls.length);
    }
    expect(compiled[0]).toBeGreaterThan(0);
    expect(compiled.slice(1)).toEqual([0, 0, 0]);
  });
});
