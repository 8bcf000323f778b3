import { readSchema } from 'rowplan/schema';
import { describe, expect, it, vi } from 'vitest';
import { createAwkward } from '../support/awkward.js';
import { ENGINES, useDatabase } from '../support/engines.js';

describe.each(ENGINES)('the schema of $name', (form) => {
  const t = useDatabase(form, createAwkward);
  const tableNamed = async (wanted) => (await readSchema(t.adapter)).tables.find(({ name }) => name === wanted);

  it('names the product, its limits, and its tables and views', async () => {
    const database = await readSchema(t.adapter);
    expect(database).toMatchObject({
      version: expect.stringMatching(/^\d+\.\d+/),
      searchPath: [t.pick({ sqlite: 'main', postgres: 'public', mysql: t.database })],
      ...t.pick({
        sqlite: { product: 'SQLite', limits: { parameters: 32_766 }, returning: { update: true }, enums: [] },
        postgres: {
          product: 'PostgreSQL',
          limits: { identifierLength: 63 },
          enums: [{ name: 'mood', values: ["it's", 'a,b'] }],
        },
        mysql: {
          limits: { identifierLength: 64 },
          returning: { update: false },
          enums: [{ name: 'order.mood', values: ["it's", 'a,b'] }],
        },
      }),
    });
    expect(database.schemas).toContain(database.searchPath[0]);
    expect(database.tables.map(({ name, kind }) => `${name} ${kind}`)).toEqual([
      'Date table',
      'follows table',
      'line.item table',
      'log table',
      'order table',
      'totals view',
    ]);
    expect((await readSchema(t.adapter, { schemas: ['none'] })).tables).toEqual([]);
  });

  it('describes columns', async () => {
    const columns = Object.fromEntries((await tableNamed('order')).columns.map((column) => [column.name, column]));
    expect(columns).toMatchObject({
      select: { nullable: false, generated: 'identity' },
      'Größe in cm': { nullable: true, default: '5', generated: undefined },
      名前: { baseType: 'varchar', precision: 9, default: undefined },
      price: { precision: 8, scale: 2, nullable: false },
      tags: t.pick({ postgres: { dimensions: 1, enumValues: ["it's", 'a,b'] }, others: { baseType: 'json' } }),
      twice: { generated: 'computed' },
    });
  });

  it('gives keys in key order, in both directions, and indexes', async () => {
    const [date, item, log] = await Promise.all(['Date', 'line.item', 'log'].map(tableNamed));
    expect(date.primaryKey).toEqual(['a', 'b']);
    expect(date.referencedBy.map(({ from, to }) => [from.table, from.columns, to.columns])).toEqual([
      ['line.item', ['code'], ['code']],
      ['line.item', ['y', 'x'], ['a', 'b']],
    ]);
    expect(item.foreignKeys.map(({ to }) => to.table)).toEqual(['Date', 'order', 'order', 'Date']);
    expect(date.indexes).toMatchObject([{ columns: ['code'], unique: true }]);
    expect([log.primaryKey, log.indexes]).toEqual([
      [],
      [{ name: 'log_order', columns: ['order_id'], unique: false, partial: false }],
    ]);
  });

  it('takes as many statements for forty more tables', async () => {
    const all = vi.spyOn(t.adapter, 'all');
    await readSchema(t.adapter);
    const before = all.mock.calls.length;
    for (let n = 0; n < 40; n++) await t.run(`create table more_${n} (id integer primary key)`);
    expect((await readSchema(t.adapter)).tables).toHaveLength(46);
    expect(all.mock.calls.length).toBe(2 * before);
  });

  it.runIf(form.engine === 'sqlite')('copes with a broken view, and with references spelt loosely', async () => {
    await t.run(
      'create view broken as select * from gone',
      'create table loose (k integer references "ORDER", c text references date (CODE))',
    );
    expect((await tableNamed('loose')).foreignKeys.map(({ to }) => [to.table, ...to.columns])).toEqual([
      ['Date', 'code'],
      ['order', 'select'],
    ]);
  });
});
