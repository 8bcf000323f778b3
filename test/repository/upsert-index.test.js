import { Kysely, sql } from 'kysely';
import mysql2 from 'mysql2';
import { col, entity } from 'rowplan';
import { kyselyDialect, op, repository, scope } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DIALECTS, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';

const range = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describe.each(DIALECTS.filter(({ stock }) => !stock))('an upsert and its index on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, undefined, { poolSize: 6 });
  const { engine } = form;
  let tables = 0;

  /** A table with an `id`, an `n`, and these columns. In the statements, `@` is its name. */
  async function tableOf(columns, fields, ...statements) {
    const name = `u${++tables}`;
    const all = [`create table @ (id integer primary key, n integer, ${columns})`, ...statements];
    await t.run(...all.map((text) => text.replaceAll('@', name)));
    const [db, Entity] = [dbOf(t), entity(name, { id: col.int().key(), n: col.int(), ...fields })];
    const cells = async (list) =>
      (await sql.raw(`select ${list} as c from ${name} order by id`).execute(db)).rows.map(({ c }) => c);
    return { db, Entity, them: repository(db, Entity), cells };
  }

  /** Each adds 1 to `n` of the row in @_log. */
  const COUNTED = {
    sqlite: ['create trigger @_t after update on @ begin update @_log set n = n + 1; end'],
    mysql: ['create trigger @_t before update on @ for each row update @_log set n = n + 1'],
    postgres: [
      'create function @_f() returns trigger language plpgsql as $$ begin update @_log set n = n + 1; return new; end $$',
      'create trigger @_t before update on @ for each row execute function @_f()',
    ],
  };
  const TRIGGER = ['create table @_log (n integer)', 'insert into @_log values (0)', ...COUNTED[engine]];
  const WAYS = [
    ['', []],
    [' with a trigger', TRIGGER],
  ];

  it('fires no trigger for rows that are written back', async () => {
    const { db, them } = await tableOf('v integer', {}, 'insert into @ values (1, 1, 1), (2, 2, 2)', ...TRIGGER);
    await them.upsert(await them.find());
    await them.upsert({ id: 1, n: 1 }, { returning: false });
    await them.upsert({ id: 2, n: 5 });
    expect((await sql.raw(`select n from u${tables}_log`).execute(db)).rows.map(({ n }) => Number(n))).toEqual([1]);
  });

  it('keeps the finer digits and the spellings of cells that are written back', async () => {
    const { them, cells } = await tableOf(
      `at ${t.pick({ postgres: 'timestamp', mysql: 'datetime(6)', sqlite: 'text' })}, tag ${t.pick({ postgres: 'uuid', others: 'varchar(36)' })}`,
      { at: col.timestamp(), tag: col.uuid() },
      `insert into @ values (1, 1, '2020-01-01 10:00:00.123456', '0A1B2C3D00004000800000000000000F'),
        (2, 1, '2020-01-01 10:00:00.999999', '0a1b2c3d-0000-4000-8000-00000000000e')`,
    );
    const both = t.pick({ sqlite: 'at || tag', others: 'concat(at, tag)' });
    const [rows, before] = [(await them.find()).map((row) => ({ ...row, n: 2 })), await cells(both)];
    expect(await them.upsert(rows)).toEqual(rows);
    expect(await them.upsert(rows[0])).toEqual(rows[0]);
    await them.upsert(rows[1], { update: { at: rows[1].at, tag: rows[1].tag } });
    expect(await cells(both)).toEqual(before);
  });

  it('stores none of its rows if one is outside the scope', async () => {
    const { db, Entity, cells } = await tableOf(
      'tenant integer',
      { tenant: col.int() },
      'insert into @ values (2, 0, 2)',
    );
    const mine = repository(db, Entity, { scopes: [scope(Entity, { tenant: 1 })] });
    const rows = range(3, (index) => ({ id: index + 1, n: 1 }));
    for (const options of [{}, { returning: false }]) {
      await expectRejection(() => mine.upsert(rows, options), 'OUT_OF_SCOPE');
      await db.transaction().execute(async (trx) => {
        const within = repository(trx, Entity, { scopes: [scope(Entity, { tenant: 1 })] });
        await expectRejection(() => within.upsert(rows, options), 'OUT_OF_SCOPE');
      });
    }
    expect((await cells('n')).map(Number)).toEqual([0]);
  });

  it('updates a row whose table needs a column that the mapping lacks', async () => {
    const { them } = await tableOf('hidden integer not null', {}, 'insert into @ values (1, 1, 1)');
    expect(await them.upsert({ id: 1, n: 2 })).toEqual({ id: 1, n: 2 });
  });

  // An older PGlite has no ICU.
  it.skipIf(form.product === 'pglite').each(WAYS)(
    'matches by the collation of the index, and refuses twins%s',
    async (_, more) => {
      const collated = {
        sqlite: ['create unique index @_u on @ (name collate nocase)'],
        mysql: ['create unique index @_u on @ (name)'],
        postgres: [
          `create collation @_c (provider = icu, locale = U&'\\0040colStrength=secondary', deterministic = false)`,
          'create unique index @_u on @ (name collate @_c)',
        ],
      };
      const { them } = await tableOf(
        'name varchar(9)',
        { name: col.text() },
        ...collated[engine],
        "insert into @ values (1, 1, 'elm')",
        ...more,
      );
      const on = ['name'];
      for (const name of ['oak', 'elm']) {
        const twins = [name, name.toUpperCase()].map((each, index) => ({ id: 5 + index, name: each, n: 7 + index }));
        for (const options of [{ on }, { on, returning: false }])
          await expectRejection(() => them.upsert(twins, options), 'ARGUMENT_INVALID', /same name/);
      }
      expect(await them.find()).toEqual([{ id: 1, n: 1, name: 'elm' }]);
      const rows = [
        { id: 8, name: 'fir', n: 3 },
        { id: 9, name: 'ELM', n: 2 },
      ];
      expect(await them.upsert(rows, { on })).toEqual([rows[0], { id: 1, n: 2, name: 'elm' }]);
    },
  );

  it.runIf(engine !== 'sqlite').each(WAYS)('matches by the precision of the column%s', async (_, more) => {
    const type = t.pick({ postgres: 'timestamp(0)', mysql: 'datetime' });
    const { them } = await tableOf(`at ${type} unique`, { at: col.timestamp() }, ...more);
    const [row, on] = [(id, ms) => ({ id, n: id, at: new Date(1.7e12 + ms) }), ['at']];
    await expectRejection(
      () => them.upsert([row(1, 100), row(2, 200)], { on, returning: false }),
      'ARGUMENT_INVALID',
      /same at/,
    );
    expect(await them.upsert([row(1, 100), row(2, 1200)], { on })).toEqual([row(1, 0), row(2, 1000)]);
    expect(await them.upsert(row(3, 300), { on })).toEqual({ ...row(1, 0), n: 3 });
  });

  it.runIf(engine !== 'mysql').each(WAYS)('matches only the rows of a partial index%s', async (_, more) => {
    const { them, cells } = await tableOf(
      'code text, gone integer',
      { code: col.text(), gone: col.int().nullable() },
      "create unique index @_u on @ (code) /* where */ where gone is null and code <> 'where?' -- live",
      "insert into @ values (1, 1, 'a', 99)",
      ...more,
    );
    expect(await them.upsert({ id: 2, code: 'a', n: 2 }, { on: ['code'] })).toMatchObject({ id: 2 });
    expect(await them.upsert({ id: 3, code: 'a', n: 3 }, { on: ['code'] })).toMatchObject({ id: 2 });
    const outside = () => them.upsert({ id: 4, code: 'a', n: 4, gone: 1 }, { on: ['code'] });
    if (engine === 'sqlite' && more.length > 0)
      await expectRejection(outside, 'ARGUMENT_INVALID', /outside the partial/);
    else expect(await outside()).toMatchObject({ id: 4 });
    expect((await cells('n')).slice(0, 2).map(Number)).toEqual([1, 3]);
  });

  it.runIf(engine === 'postgres').each(WAYS)('matches NULL where the index does%s', async (_, more) => {
    const { them } = await tableOf(
      'code text unique nulls not distinct, other text unique',
      { code: col.text().nullable(), other: col.text().nullable() },
      ...more,
    );
    await them.upsert({ id: 1, n: 1, code: null }, { on: ['code'] });
    expect(await them.upsert({ id: 2, n: 2, code: null }, { on: ['code'] })).toMatchObject({ id: 1, n: 2 });
    await expectRejection(
      () => them.upsert({ id: 2, n: 2, other: null }, { on: ['other'] }),
      'ARGUMENT_INVALID',
      /not null/,
    );
  });

  it.runIf(engine === 'postgres').each([
    ['a deferrable key', 'alter table @ drop constraint @_pkey, add primary key (id) deferrable'],
    ['a key that is generated always', 'alter table @ alter id add generated always as identity'],
    ['a rule', 'create rule r as on update to @ do also notify changed'],
    ['a table that inherits', 'create table @_child () inherits (@); delete from @; insert into @_child values (1, 1)'],
  ])('updates a table with %s, with no second try', async (_, statement) => {
    const { db, Entity, them } = await tableOf(
      'v integer',
      {},
      'insert into @ values (1, 1)',
      ...statement.split('; '),
    );
    await db.transaction().execute((trx) => repository(trx, Entity, { savepoints: false }).upsert({ id: 1, n: 2 }));
    expect(await them.find()).toEqual([{ id: 1, n: 2 }]);
  });

  it.runIf(engine !== 'sqlite')('does not deadlock on sorted batches', async () => {
    const { them, cells } = await tableOf('v integer', {});
    const count = IS_FULL ? 400 : 40;
    const batchOf = (call) =>
      range(6, (index) => ({ id: Math.floor(call / 8) * 10 + index, n: 1 })).filter(
        (_, index) => (call + index) % 3 > 0,
      );
    await Promise.all(range(count, (call) => them.upsert(batchOf(call), { update: { n: op.increment(1) } })));
    expect((await cells('n')).reduce((sum, n) => sum + Number(n), 0)).toBe(count * 4);
  });

  it.runIf(engine !== 'sqlite')('lets writers of a subtype race for missing rows', async () => {
    await t.run('create table pet (id integer primary key, kind varchar(9), lives integer)');
    const Pet = entity(
      'pet',
      { id: col.int().key(), kind: col.text() },
      { discriminator: 'kind', subtypes: () => ({ cat: Cat }) },
    );
    const Cat = entity('Cat', { lives: col.int() }, { extends: Pet });
    const cats = repository(dbOf(t), Cat);
    await Promise.all(
      range(24, (call) => cats.upsert({ id: call >> 1, lives: 1 }, { update: { lives: op.increment(1) } })),
    );
    expect(await cats.count({ where: { lives: 2 } })).toBe(12);
  });

  it.runIf(engine === 'mysql')(
    'fires no trigger that is hidden from the user, and needs no UPDATE privilege to change nothing',
    async () => {
      const { db, Entity } = await tableOf('v integer', {}, 'insert into @ values (1, 1, 1)', ...TRIGGER);
      const [user, table] = [`upsert_${process.pid}`, `u${tables}`];
      const who = `${user}@'127.0.0.1'`;
      await t.run(`create user ${who}`, `grant select, insert on ${table} to ${who}`);
      onTestFinished(() => t.run(`drop user ${who}`));
      const uri = Object.assign(new URL(t.url), { username: user, password: '' }).href;
      const limited = new Kysely({ dialect: kyselyDialect(mysql(mysql2.createPool({ uri, connectionLimit: 1 }))) });
      onTestFinished(() => limited.destroy());
      const [them, rows] = [repository(limited, Entity), range(2, (index) => ({ id: index + 1, n: 1 }))];
      expect(await them.upsert(rows, { update: [] })).toEqual(rows);
      await t.run(`grant update on ${table} to ${who}`);
      expect(await them.upsert(rows)).toEqual(rows);
      expect((await sql.raw(`select n from ${table}_log`).execute(db)).rows).toEqual([{ n: 0 }]);
    },
  );

  it.runIf(engine === 'sqlite')('finds many timestamps in any spelling', async () => {
    const values = range(20, (index) => `(${index}, 0, '2020-01-01${index % 2 ? 'T' : ' '}10:00:${10 + index}')`);
    const { them } = await tableOf('at text unique', { at: col.timestamp() }, `insert into @ values ${values}`);
    const rows = [...(await them.find()), { id: 99, at: new Date(0) }].map((row) => ({ ...row, n: 1 }));
    expect(await them.upsert(rows, { on: ['at'] })).toEqual(rows);
    expect(await them.count()).toBe(21);
  });
});
