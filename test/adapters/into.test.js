import {
  CamelCasePlugin,
  DummyDriver,
  MssqlAdapter,
  MssqlQueryCompiler,
  Kysely,
  NoResultError,
  ParseJSONResultsPlugin,
  sql,
  SqliteQueryCompiler,
} from 'kysely';
import { col, entity, plan } from 'rowplan';
import { into } from 'rowplan/kysely';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { createEdges, edgeObjects, EDGES, TIME_ZONES } from '../support/edges.js';
import { createFarms, DIALECTS, only, useDatabase } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';
import { Farm } from '../support/farm.js';

const withWells = plan(Farm, { with: { wells: { select: ['id'] } } });

afterEach(() => vi.unstubAllEnvs());

describe.each(DIALECTS)('into on $name', ({ form, stock, dbOf }) => {
  const t = useDatabase(form, () => createFarms(t));
  let db;
  beforeAll(() => void (db = dbOf(t)));
  const joined = (from = db) =>
    from
      .selectFrom('farm as f')
      .leftJoin('well as w', 'w.farm_id', 'f.id')
      .select('f.name')
      .orderBy('f.id')
      .orderBy('w.id');
  const hydrated = into(withWells, { root: 'f', wells: 'w' });

  it('replaces the select list and folds the rows, in a transaction too', async () => {
    const farms = await joined().$call(hydrated).execute();
    expect(farms.map(({ name, wells }) => [name, wells.length])).toEqual([
      ['Hill', 3],
      ['Dale', 2],
      ['Moor', 0],
    ]);
    expect(await collect(joined().$call(hydrated).stream(2))).toEqual(farms);
    expect(await db.transaction().execute((trx) => joined(trx).$call(hydrated).executeTakeFirstOrThrow())).toEqual(
      farms[0],
    );
  });

  it('can run one query many times at once', async () => {
    const query = joined().$call(hydrated);
    expect((await Promise.all([query.execute(), query.execute()])).map(({ length }) => length)).toEqual([3, 3]);
  });

  it('says when there is no root', async () => {
    const none = joined().where('f.id', '<', 0).$call(hydrated);
    expect(await none.executeTakeFirst()).toBeUndefined();
    await expect(none.executeTakeFirstOrThrow()).rejects.toBeInstanceOf(NoResultError);
    await expect(none.executeTakeFirstOrThrow(() => new Error('mine'))).rejects.toThrow('mine');
  });

  it('takes expressions for extra columns', async () => {
    const counted = plan(Farm, { select: ['id'], extra: { wellCount: col.int(), label: col.text() } });
    const wellCount = db.selectFrom('well').select(db.fn.countAll().as('n')).whereRef('well.farm_id', '=', 'farm.id');
    const query = db
      .selectFrom('farm')
      .where('id', '=', 2)
      .$call(into(counted, { root: 'farm' }, { wellCount, label: sql`lower(${'ABC'})` }));
    expect(await query.execute()).toEqual([{ id: 2, wellCount: 2, label: 'abc' }]);
    expectError(() => into(counted, {}, { label: 'name' }), 'ARGUMENT_INVALID');
  });

  // MySQL has no RETURNING.
  it.skipIf(form.product === 'mysql')('hydrates what a write returns', async () => {
    const returned = into(plan(Farm));
    expect(await db.insertInto('farm').values({ id: 9, name: 'New' }).$call(returned).execute()).toEqual([
      { id: 9, name: 'New' },
    ]);
    if (t.engine !== 'mysql') {
      expect(await db.updateTable('farm').set({ name: 'Old' }).where('id', '=', 9).$call(returned).execute()).toEqual([
        { id: 9, name: 'Old' },
      ]);
    }
    expect(
      await db.deleteFrom('farm').where('id', '=', 9).returning('name').$call(returned).executeTakeFirst(),
    ).toMatchObject({ id: 9 });
  });

  it('gives the same entity with and without plugins', async () => {
    await t.run(
      'create table grid_cell (grid_x_pos integer, line_2 integer, "mixedCase" json)',
      `insert into grid_cell values (1, 2, '{"keep_this": 1}')`,
    );
    const cells = plan(entity('cell', { x: col.int('grid_x_pos'), line_2: col.int(), mixedCase: col.json() }));
    const plugged = db.withPlugin(new ParseJSONResultsPlugin()).withPlugin(new CamelCasePlugin());
    for (const from of [db, plugged]) {
      const found = await from
        .selectFrom('grid_cell as gridCell')
        .$call(into(cells, { root: 'gridCell' }))
        .execute();
      expect(found).toEqual([{ x: 1, line_2: 2, mixedCase: { keep_this: 1 } }]);
    }
  });

  it.runIf(stock)('is exact at the edges of every type, or fails where the driver has rounded', async () => {
    await createEdges(t);
    const read = (name) =>
      db
        .selectFrom(`edge_${name}`)
        .orderBy('id')
        .$call(into(plan(entity(name, { id: col.int(), v: EDGES[name][0].nullable() }))))
        .execute();
    if (t.engine === 'sqlite') {
      await expectRejection(() => read('bigint'), 'VALUE_LOSSY', /rounded already/);
      t.client.defaultSafeIntegers(true);
    }
    for (const zone of TIME_ZONES) {
      vi.stubEnv('TZ', zone);
      for (const name of Object.keys(EDGES)) {
        const widened = t.engine === 'mysql' && name === 'single';
        const expected = edgeObjects(name).map(({ id, v }) => ({ id, v: widened && v ? Math.fround(v) : v }));
        expect(await read(name), name).toStrictEqual(expected);
      }
    }
  });
});

describe.each(only('SQLite'))('into on a dialect like none of ours', (form) => {
  const t = useDatabase(form);
  class Brackets extends SqliteQueryCompiler {
    getLeftIdentifierWrapper = () => '[';
    getRightIdentifierWrapper = () => ']';
  }
  function read(column, literal, plugins = []) {
    const dialect = Object.assign(t.stock(), { createQueryCompiler: () => new Brackets() });
    return new Kysely({ dialect, plugins })
      .selectFrom(sql.raw(`(select ${literal} as v)`).as('t'))
      .$call(into(plan(entity('t', { v: column }))))
      .executeTakeFirst();
  }

  it('reads text, and refuses what a driver may have changed', async () => {
    expect(await read(col.decimal(), `'4.50'`)).toEqual({ v: '4.50' });
    expect(await read(col.json(), `'[1]'`)).toEqual({ v: [1] });
    await expectRejection(() => read(col.decimal(), '4.5'), 'VALUE_INVALID', /converted/);
    await expectRejection(() => read(col.json(), `'77'`), 'VALUE_INVALID', /JSON text or a parsed/);
    const makesDates = {
      transformQuery: ({ node }) => node,
      transformResult: async ({ result }) => ({ rows: result.rows.map(({ c0 }) => ({ c0: new Date(c0) })) }),
    };
    await expectRejection(() => read(col.timestamp(), `'2031-03-01 10:00'`, [makesDates]), 'VALUE_INVALID', /shifted/);
  });
});

// No such server runs here, so only the SQL is checked.
describe("into on Kysely's dialect for SQL Server", () => {
  const dialect = {
    createAdapter: () => new MssqlAdapter(),
    createDriver: () => new DummyDriver(),
    createIntrospector() {},
    createQueryCompiler: () => new MssqlQueryCompiler(),
  };
  const db = new Kysely({ dialect });
  const sqlOf = (query, ...more) => query.$call(into(plan(Farm), ...more)).compile().sql;
  const insert = db.insertInto('farm').values({ id: 1 });

  it.runIf(insert.output)('writes OUTPUT, in place of whatever the write was to give', () => {
    const [inserted, deleted] = ['inserted', 'deleted'].map(
      (rows) => `output ${rows}."id" as "c0", ${rows}."name" as "c1"`,
    );
    for (const query of [insert, insert.returning('id'), insert.output('inserted.name')])
      expect(sqlOf(query)).toBe(`insert into "farm" ("id") ${inserted} values (@1)`);
    expect(sqlOf(db.updateTable('farm').set({ name: 'a' }).where('id', '=', 1), { root: 'farm' })).toBe(
      `update "farm" set "name" = @1 ${inserted} where "id" = @2`,
    );
    expect(sqlOf(db.deleteFrom('farm').where('id', '=', 1))).toBe(`delete from "farm" ${deleted} where "id" = @1`);
    expect(sqlOf(insert, {}, { name: sql`upper(inserted.name)` })).toContain('(upper(inserted.name)) as "c1"');
  });

  it.skipIf(insert.output)('refuses a write where Kysely has no OUTPUT', () => {
    expectError(() => sqlOf(insert), 'UNSUPPORTED', /Upgrade/);
  });

  it('leaves a select as it is', () => {
    expect(sqlOf(db.selectFrom('farm'))).toBe('select "id" as "c0", "name" as "c1" from "farm"');
  });
});
