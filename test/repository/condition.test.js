import Database from 'better-sqlite3';
import { sqlite } from 'rowplan/sqlite';
import { CamelCasePlugin, sql } from 'kysely';
import { belongsTo, col, entity, plan } from 'rowplan';
import { into, op, repository, scope } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { kyselyOn } from '../support/clients.js';
import { DIALECTS, useDatabase, STANDARD_DIALECTS } from '../support/engines.js';
import { collect, expectError, expectRejection } from '../support/expect.js';
import { createPress, pluck, Story, Writer } from '../support/press.js';

describe.each([...DIALECTS, ...STANDARD_DIALECTS])('condition() on $name', ({ form, dbOf, stock }) => {
  const t = useDatabase(form, createPress);
  const slugs = async (query) => pluck(await query.select('slug').orderBy('slug').execute(), 'slug');

  it.each([
    [{ slug: op.ilike('T%') }, ['tides']],
    [{ filed: new Date('2031-03-01T10:00:00.123Z') }, ['tides']],
    [{ fee: op.in(['0.1', '12.05', null]) }, ['reef', 'salt', 'tides']],
    [{ writer: { name: 'Mia' }, topics: op.some({ name: 'food' }) }, ['kelp']],
    [op.or({ id: op.in([]) }, (eb, column) => eb(column('words'), '<', 60)), ['fog', 'salt']],
    [{}, ['fog', 'kelp', 'reef', 'salt', 'tides']],
  ])('means in any query what it means in find: %#', async (where, expected) => {
    const db = dbOf(t);
    const stories = repository(db, Story);
    expect(await slugs(db.selectFrom('story as t0').where(stories.condition(where, 't0')))).toEqual(expected);
    expect(await slugs(db.selectFrom('story').where((eb) => eb.not(eb.not(stories.condition(where)))))).toEqual(
      expected,
    );
    const planned = db
      .selectFrom('story as s')
      .where(stories.condition(where, 's'))
      .orderBy('slug')
      .$call(into(plan(Story)));
    expect(pluck(await planned.execute(), 'slug')).toEqual(expected);
    expect(pluck(await collect(planned.stream()), 'slug')).toEqual(expected);
  });

  it('holds the scopes, and stands in joins, reports and writes', async () => {
    const db = dbOf(t);
    const [stories, writers] = [Story, Writer].map((each) =>
      repository(db, each, { scopes: [scope(Story, { words: op.gte(100) })] }),
    );
    const report = await db
      .selectFrom('writer as w')
      .innerJoin('story as s', (join) => join.onRef('s.writer_id', '=', 'w.id').on(stories.condition({}, 's')))
      .where(writers.condition({ name: op.ne('Zoe') }, 'w'))
      .select(['w.name', (eb) => eb.fn.max('s.words').as('most')])
      .groupBy('w.name')
      .execute();
    expect(report).toEqual([{ name: 'Mia', most: 300 }]);
    const { numUpdatedRows } = await db
      .updateTable('story')
      .set({ version: 2 })
      .where(stories.condition({ writerId: op.ne(1) }))
      .executeTakeFirst();
    expect(numUpdatedRows).toBe(1n);
  });

  it("keeps a mapping's names from the plugins, and lets them rename the alias", async () => {
    await t.run('create table "Mixed" ("TheId" integer primary key)', 'insert into "Mixed" values (1), (2)');
    const db = dbOf(t).withPlugin(new CamelCasePlugin({ underscoreBeforeDigits: true }));
    const Mixed = entity('Mixed', { id: col.int('TheId').key(), self: () => belongsTo(Mixed, { foreignKey: 'id' }) });
    const where = repository(db, Mixed).condition({ self: { id: 2 } }, 'myAlias');
    expect(
      await db
        .selectFrom(sql.raw(t.sql('"Mixed"')).as('myAlias'))
        .select(sql`1`.as('one'))
        .where(where)
        .execute(),
    ).toHaveLength(1);
  });

  it('refuses bad conditions at once, and a query of another database', async () => {
    const stories = repository(dbOf(t), Story);
    expectError(() => stories.condition({ slog: 'x' }), 'CONDITION_INVALID', /Did you mean "slug"/);
    expectError(() => stories.condition(undefined), 'CONDITION_INVALID');
    expectError(() => stories.condition({}, ''), 'ARGUMENT_INVALID');
    if (stock) return;
    const other = kyselyOn(sqlite(new Database(':memory:')));
    expectError(
      () => other.selectFrom('story').selectAll().where(stories.condition({})).compile(),
      'ARGUMENT_INVALID',
      /same database/,
    );
    await expectRejection(
      () => stories.find({ where: () => stories.condition({}) }),
      'CONDITION_INVALID',
      /cannot stand in a where callback/,
    );
  });
});
