import * as kysely from 'kysely';
import { kyselyDialect } from 'rowplan/kysely';
import { beforeEach, describe, expect, it } from 'vitest';
import { ENGINES, useDatabase } from '../support/engines.js';
import { collect } from '../support/expect.js';

const { CamelCasePlugin, Kysely, sql } = kysely;
// Kysely 0.29 has it in an entry point of its own.
const MIGRATION = 'kysely/migration';
const { Migrator } = await import(/* @vite-ignore */ MIGRATION).catch(() => kysely);

const PAIRS = ENGINES.flatMap((form) => [['rowplan', form], ...(form.name === 'PGlite' ? [] : [['Kysely', form]])]);

describe.each(PAIRS.map(([owner, form]) => [owner, form.name, form]))("%s's dialect on %s", (owner, _, form) => {
  const t = useDatabase(
    form,
    () => t.run(`create table pet_shop (id ${t.serial}, shop_name varchar(20) not null unique)`),
    { poolSize: 2 },
  );
  const create = (config) =>
    new Kysely({ dialect: owner === 'rowplan' ? kyselyDialect(t.adapter) : t.stock(), ...config });
  let db;
  beforeEach(async () => {
    db = create();
    await db.deleteFrom('pet_shop').execute();
  });
  const add = (to, ...names) =>
    to
      .insertInto('pet_shop')
      .values(names.map((name) => ({ shop_name: name })))
      .executeTakeFirst();
  const names = async (from = db) =>
    (await from.selectFrom('pet_shop').select('shop_name').orderBy('shop_name').execute()).map((row) => row.shop_name);

  it('reports what writes did', async () => {
    const { insertId, numInsertedOrUpdatedRows } = await add(db, 'a');
    const { id } = await db.selectFrom('pet_shop').select('id').executeTakeFirstOrThrow();
    expect([insertId, numInsertedOrUpdatedRows]).toEqual([t.engine === 'postgres' ? undefined : BigInt(id), 1n]);
    expect(await db.updateTable('pet_shop').set({ shop_name: 'a' }).executeTakeFirst()).toEqual({
      numUpdatedRows: 1n,
      numChangedRows: t.pick({ mysql: 0n }),
    });
    expect(await db.deleteFrom('pet_shop').executeTakeFirst()).toEqual({ numDeletedRows: 1n });
  });

  it("gives the driver's own values and errors", async () => {
    const { rows } =
      await sql`select cast('2031-03-01' as ${sql.raw(t.pick({ sqlite: 'text', others: 'date' }))}) as day`.execute(db);
    expect(rows[0].day).toEqual(t.pick({ sqlite: '2031-03-01', others: expect.any(Date) }));
    await expect(add(db, 'a', 'a')).rejects.toMatchObject({
      code: t.pick({ sqlite: 'SQLITE_CONSTRAINT_UNIQUE', postgres: '23505', mysql: 'ER_DUP_ENTRY' }),
    });
  });

  it('commits and rolls back', async () => {
    await db.transaction().execute((trx) => add(trx, 'kept'));
    const failing = db.transaction().execute(async (trx) => {
      await add(trx, 'lost');
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    expect(await names()).toEqual(['kept']);
  });

  it('keeps other queries out of a transaction', async () => {
    const trx = await db.startTransaction().execute();
    await add(trx, 'lost');
    const outside = names();
    await new Promise((resolve) => setTimeout(resolve, 20));
    await trx.rollback().execute();
    expect(await outside).toEqual([]);
  });

  it('has savepoints', async () => {
    const trx = await db.startTransaction().execute();
    await add(trx, 'kept');
    const saved = await trx.savepoint('a point').execute();
    await add(saved, 'lost');
    await saved.rollbackToSavepoint('a point').execute();
    await saved.releaseSavepoint('a point').execute();
    await trx.commit().execute();
    expect(await names()).toEqual(['kept']);
  });

  it('logs queries, errors and the statements of a transaction with an isolation level', async () => {
    const events = [];
    const logged = create({ log: ({ level, query }) => void events.push(`${level}: ${query.sql}`) });
    const failing = logged
      .transaction()
      .setIsolationLevel('serializable')
      .setAccessMode('read only')
      .execute((trx) => sql`select nope`.execute(trx));
    await expect(failing).rejects.toThrow(/nope/);
    const begin = t.pick({
      sqlite: ['begin'],
      postgres: ['start transaction isolation level serializable read only'],
      mysql: ['set transaction isolation level serializable, read only', 'begin'],
    });
    expect(events).toEqual([...begin.map((text) => `query: ${text}`), 'error: select nope', 'query: rollback']);
  });

  it('applies plugins, to streams too', async () => {
    await add(db, 'a', 'b', 'c');
    const query = create({ plugins: [new CamelCasePlugin()] })
      .selectFrom('petShop')
      .select('shopName')
      .orderBy('shopName');
    const rows = ['a', 'b', 'c'].map((shopName) => ({ shopName }));
    expect(await query.execute()).toEqual(rows);
    expect(await collect(query.stream(2))).toEqual(rows);
    for await (const row of query.stream(1)) if (row) break;
    expect(await db.connection().execute(names)).toEqual(['a', 'b', 'c']);
  });

  it('introspects', async () => {
    const table = (await db.introspection.getTables()).find(({ name }) => name === 'pet_shop');
    expect(table.columns.map(({ name, isAutoIncrementing }) => [name, isAutoIncrementing])).toEqual([
      ['id', true],
      ['shop_name', false],
    ]);
  });

  it('migrates up and down', async () => {
    const first = {
      up: (to) => to.schema.createTable('toy').addColumn('id', 'integer').execute(),
      down: (to) => to.schema.dropTable('toy').execute(),
    };
    const migrator = new Migrator({ db, provider: { getMigrations: async () => ({ first }) } });
    expect(await migrator.migrateToLatest()).toEqual({
      results: [{ migrationName: 'first', direction: 'Up', status: 'Success' }],
    });
    expect(await db.selectFrom('toy').selectAll().execute()).toEqual([]);
    expect((await migrator.migrateDown()).error).toBeUndefined();
    await expect(db.selectFrom('toy').selectAll().execute()).rejects.toThrow(/toy/);
  });
});

describe.each(ENGINES)('hooks on $name', (form) => {
  const t = useDatabase(form);

  it('run once for each connection and each use, and a failing one leaks nothing', async () => {
    const calls = [];
    const hook = (name) => async () => {
      if (calls.push(name) === 1) throw new Error('first');
    };
    const db = new Kysely({
      dialect: kyselyDialect(t.adapter, { onCreateConnection: hook('create'), onReserveConnection: hook('reserve') }),
    });
    await expect(sql`select 1`.execute(db)).rejects.toThrow('first');
    for (let n = 0; n < 2; n++) await sql`select 1`.execute(db);
    expect(calls).toEqual(['create', 'create', 'reserve', 'reserve']);
  });
});
