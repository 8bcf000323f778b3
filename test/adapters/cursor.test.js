import { col } from 'rowplan';
import { describe, expect, it } from 'vitest';
import { createEdges, edgeObjects, EDGES } from '../support/edges.js';
import { createFarms, ENGINES, useDatabase } from '../support/engines.js';
import { expectError, expectRejection } from '../support/expect.js';

const GETTERS = {
  int: 'getInt',
  bigint: 'getBigInt',
  float: 'getFloat',
  long_decimal: 'getDecimal',
  text: 'getString',
  uuid: 'getUuid',
  flag: 'getBoolean',
  date: 'getDate',
  time: 'getTime',
  instant: 'getTimestamp',
  json: 'getJson',
  bytes: 'getBytes',
};

describe.each(ENGINES)('a cursor on $name', (form) => {
  const t = useDatabase(form, async () => {
    await createFarms(t);
    await createEdges(t);
  });
  const FARMS = 'select id, name from farm order by id';

  it.each(Object.keys(EDGES))('reads %s by position and by label', async (name) => {
    const cursor = await t.adapter.cursor(`select id, v from edge_${name} order by id`, [], { fetchSize: 2 });
    const found = [];
    while (await cursor.next()) {
      const v = cursor.get('V', EDGES[name][0]);
      if (GETTERS[name]) expect(cursor[GETTERS[name]](1)).toStrictEqual(v);
      expect(cursor.wasNull()).toBe(cursor.row === edgeObjects(name).length);
      found.push({ id: cursor.getInt(0), v });
    }
    expect(found).toStrictEqual(edgeObjects(name));
  });

  it('describes its columns before any row, and finds the first of two labels', async () => {
    const cursor = await t.adapter.cursor(t.sql('select name as "Label", id + 1 as label from farm where id > ?'), [9]);
    expect(cursor.columns[0]).toEqual({
      label: 'Label',
      ...t.pick({
        sqlite: { column: 'name', table: 'farm', type: 'varchar(40)', nullable: 'unknown' },
        postgres: { column: 'unknown', table: 'unknown', type: 'varchar', nullable: 'unknown' },
        mysql: { column: 'name', table: 'farm', type: 'varchar', nullable: false },
      }),
    });
    expect([cursor.columns[1].table, cursor.findColumn('label')]).toEqual(['unknown', 0]);
    expectError(() => cursor.findColumn('lable'), 'LABEL_MISSING', /Did you mean "Label"/);
    expect(await cursor.next()).toBe(false);
  });

  it('refuses reads where there is no row or no such column', async () => {
    const cursor = await t.adapter.cursor(FARMS);
    expectError(() => cursor.getInt(0), 'CURSOR_STATE', /before the first row/);
    await cursor.next();
    expectError(() => cursor.wasNull(), 'CURSOR_STATE');
    for (const position of [2, -1, 0.5, null]) expectError(() => cursor.getInt(position), 'ARGUMENT_INVALID');
    expect(expectError(() => cursor.get('name', col.int()), 'VALUE_INVALID')).toMatchObject({
      position: 1,
      label: 'name',
      row: 1,
    });
    while (await cursor.next());
    expect(await cursor.next()).toBe(false);
    expectError(() => cursor.getInt(0), 'CURSOR_STATE', /after the last row/);
    for (let again = 0; again < 2; again++) await cursor.close();
    expectError(() => cursor.getInt(0), 'CURSOR_STATE', /closed/);
    await expectRejection(() => cursor.next(), 'CURSOR_STATE', /closed/);
  });

  it('streams, and frees its connection when disposed', async () => {
    const cursor = await t.adapter.cursor(`select i from ${t.numbers(2e9)}`, [], { fetchSize: 10 });
    for (let step = 0; step < 25; step++) await cursor.next();
    expect(cursor.getInt('i')).toBe(24);
    await cursor[t.engine === 'sqlite' ? Symbol.dispose : Symbol.asyncDispose]();
    await t.run('delete from note');
  });

  it('scrolls over a snapshot, which holds no connection', async () => {
    const cursor = await t.adapter.cursor(FARMS, [], { scrollable: true });
    await t.run('delete from farm where id = 3');
    const moves = [
      ['last'],
      ['previous'],
      ['first'],
      ['previous'],
      ['previous'],
      ['next'],
      ['absolute', -2],
      ['relative', 9],
      ['previous'],
      ['absolute', 0],
      ['relative', 2],
      ['absolute', -9],
    ];
    expect(moves.map(([move, by]) => (cursor[move](by) ? cursor.getInt(0) : 0))).toEqual([
      3, 2, 1, 0, 0, 1, 2, 0, 3, 0, 2, 0,
    ]);
    cursor[Symbol.dispose]();
    expectError(() => cursor.first(), 'CURSOR_STATE', /closed/);
  });
});
