import { sql } from 'kysely';
import { belongsTo, col, entity, hasMany, plan } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DIALECTS, useDatabase } from '../support/engines.js';
import { expectError, expectRejection } from '../support/expect.js';
import { allPages } from '../support/laws.js';
import { ALLOW_ZERO_DATES } from '../support/mysql.js';

// Rows as other programs write them. The matrix beside this file has every pairing; these are the ones that people meet.

let tables = 0;
const ids = (rows) => rows.map(({ id }) => id);

/** Gives a way to make a table with a column `v`, which plain SQL fills. The rows' ids count from 1. */
function tablesOn(form, dbOf) {
  const t = useDatabase(form);
  async function table(type, column, ...literals) {
    const name = `stored_${tables++}`;
    await t.run(`create table ${name} (id integer primary key, v ${type}, w integer)`);
    for (const [index, literal] of literals.entries())
      await t.run(`insert into ${name} (id, v) values (${index + 1}, ${literal})`);
    const rows = repository(dbOf(t), entity(name, { id: col.int().key(), v: column, w: col.int().nullable() }));
    const text = t.pick({ mysql: 'char', others: 'text' });
    return {
      name,
      rows,
      where: async (v) => ids(await rows.find({ where: { v } })),
      order: async (v) => ids(await rows.find({ orderBy: { v } })),
      pages: async (v) => ids(await allPages(rows, { orderBy: { v }, limit: 1 })),
      cells: async () =>
        (await sql.raw(`select cast(v as ${text}) as v from ${name} order by id`).execute(t.kysely)).rows.map(
          ({ v }) => v,
        ),
      async writeBack() {
        for (const row of await rows.find())
          expect(await rows.update(row.id, { ...row, w: 3 })).toEqual({ ...row, w: 3 });
      },
    };
  }
  return { t, table };
}

const on = (engine) => DIALECTS.filter(({ form }) => form.engine === engine);
const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';

describe.each(DIALECTS)('stored forms on $name', ({ form, dbOf }) => {
  const { t, table } = tablesOn(form, dbOf);
  const micro = form.engine === 'mysql' ? 'datetime(6)' : 'timestamp';

  it('finds a timestamp with microseconds by its Date, and keeps them', async () => {
    const { rows, where, cells, writeBack } = await table(
      micro,
      col.timestamp(),
      `'2031-03-01 17:20:31.291859'`,
      `'2031-03-01 17:20:31.292001'`,
    );
    const { v } = await rows.findById(1);
    for (const date of [v, new Date(JSON.parse(JSON.stringify(v)))]) {
      expect([
        await where(date),
        await where(op.gt(date)),
        await where(op.lte(date)),
        await where(op.in([date])),
      ]).toEqual([[1], [2], [1], [1]]);
    }
    await writeBack();
    expect(await cells()).toEqual(['2031-03-01 17:20:31.291859', '2031-03-01 17:20:31.292001']);
  });

  it('keeps every digit in exact mode', async () => {
    const { rows, where, cells } = await table(
      micro,
      col.timestamp({ exact: true }),
      `'2031-03-01 17:20:31.291859'`,
      `'2031-03-01 17:20:31.291'`,
    );
    expect((await rows.find()).map(({ v }) => v)).toEqual(['2031-03-01T17:20:31.291859Z', '2031-03-01T17:20:31.291Z']);
    expect([await where('2031-03-01T18:20:31.291859+01:00'), await where('2031-03-01T17:20:31.291Z')]).toEqual([
      [1],
      [2],
    ]);
    await rows.update(2, { v: '2031-03-01T17:20:31.000001Z' });
    expect((await cells())[1]).toBe('2031-03-01 17:20:31.000001');
    await expectRejection(() => where('2031-03-01 17:20'), 'VALUE_INVALID', /exact timestamp is spelt/);
  });

  it('refuses a Date that matches two keys, and takes an exact one', async () => {
    await t.run(
      `create table tick (at ${micro} primary key, n integer)`,
      `insert into tick values ('2031-03-01 10:00:00.123', 1), ('2031-03-01 10:00:00.123400', 2)`,
    );
    const ticks = (options) => repository(dbOf(t), entity('tick', { at: col.timestamp(options).key(), n: col.int() }));
    const [, second] = await ticks().find();
    for (const call of ['findById', 'delete'])
      await expectRejection(() => ticks()[call](second.at), 'GRAPH_AMBIGUOUS', /exact: true/);
    await expectRejection(() => ticks().update(second.at, { n: 3 }), 'GRAPH_AMBIGUOUS', /exact: true/);
    expect(await ticks({ exact: true }).delete('2031-03-01T10:00:00.1234Z')).toBe(true);
    expect((await ticks().find()).map(({ n }) => n)).toEqual([1]);
  });

  async function family(name, type, column, literal) {
    const collation = form.engine === 'mysql' && type.startsWith('varchar') ? 'collate utf8mb4_bin' : '';
    await t.run(
      `create table ${name} (id ${type} ${collation} primary key, n integer)`,
      `create table ${name}_child (id integer primary key, parent ${type} ${collation}, foreign key (parent) references ${name} (id))`,
      `insert into ${name} values (${literal}, 1)`,
    );
    const Parent = entity(name, {
      id: column().key(),
      n: col.int(),
      children: () => hasMany(Child, { foreignKey: 'parent' }),
    });
    const Child = entity(`${name}_child`, {
      id: col.int().key(),
      parent: column(),
      owner: () => belongsTo(Parent, { foreignKey: 'parent' }),
    });
    return [repository(dbOf(t), Parent), repository(dbOf(t), Child)];
  }

  it.each([
    ['a UUID in upper case', 'upper', 'varchar(36)', col.uuid, `'${UUID.toUpperCase()}'`],
    ['a UUID without dashes', 'bare', 'varchar(36)', col.uuid, `'${UUID.replaceAll('-', '')}'`],
    ['a timestamp with microseconds', 'fine', micro, col.timestamp, `'2031-03-01 17:20:31.291859'`],
  ])('uses %s as a key, and links new children to it', async (_, name, type, column, literal) => {
    const [parents, children] = await family(`key_${name}`, type, column, literal);
    const [{ id }] = await parents.find();
    expect(await parents.update(id, { id, n: 2 })).toEqual({ id, n: 2 });
    // The foreign key refuses any other cell than the parent's.
    await children.insert({ id: 1, parent: id });
    expect(await parents.findById(id, { with: { children: true } })).toEqual({
      id,
      n: 2,
      children: [{ id: 1, parent: id }],
    });
    await children.delete(1);
    expect(await parents.delete(id)).toBe(true);
  });

  it('finds a UUID in a large table, however few are spelt like it', async () => {
    const { name, where } = await table('varchar(36)', col.uuid());
    const uuid = t.pick({
      sqlite: `printf('%032d', i)`,
      postgres: `lpad(cast(i as text), 32, '0')`,
      mysql: `lpad(i, 32, '0')`,
    });
    await t.run(
      `insert into ${name} (id, v) select i, ${uuid} from ${t.numbers(5000)}`,
      `insert into ${name} (id, v) values (9999, '${UUID.toUpperCase()}')`,
    );
    expect(await where(UUID)).toEqual([9999]);
  });

  it('writes a new value as the others are, or as the mapping says', async () => {
    const found = await table('varchar(40)', col.uuid(), `'${'F'.repeat(32)}'`);
    await found.rows.insert({ id: 2, v: UUID });
    expect((await found.cells())[1]).toBe(UUID.replaceAll('-', '').toUpperCase());
    const declared = await table('varchar(40)', col.timestamp({ spelling: '2000-01-01T00:00:00.000000Z' }));
    await declared.rows.insert({ id: 1, v: new Date('2031-03-01T17:20:31.290Z') });
    expect(await declared.cells()).toEqual(['2031-03-01T17:20:31.290000Z']);
  });

  it.each(['generated', 'readOnly'])('writes back a row with a computed column that is .%s()', async (modifier) => {
    const { rows } = await table('integer generated always as (w * 2) stored', col.int().nullable()[modifier]());
    const row = await rows.insert({ id: 1, w: 1 });
    expect(await rows.update(1, { ...row, w: 3 })).toEqual({ id: 1, v: 6, w: 3 });
    expect(await rows.update(1, { ...row, w: 4 })).toEqual({ id: 1, v: 8, w: 4 });
    expect(await rows.insert({ ...row, id: 2, w: 5 })).toEqual({ id: 2, v: 10, w: 5 });
  });

  it('leaves a .readOnly() column out of every write', async () => {
    const { rows } = await table('integer default 7', col.int().readOnly());
    expect(await rows.insert({ id: 1, v: 1 })).toMatchObject({ v: 7 });
    expect(await rows.update(1, { v: 2 })).toMatchObject({ v: 7 });
  });

  it('ignores the case of any letter in op.ilike', async () => {
    const { where } = await table('varchar(20)', col.text(), `'Émile'`, `'x[*]'`, `'50%'`);
    // PostgreSQL folds by the database's locale, which may know ASCII alone.
    const folded = form.engine === 'postgres' ? 'ÉM%' : 'ém%';
    expect([
      await where(op.ilike(folded)),
      await where(op.ilike('_MILE')),
      await where(op.ilike('X[*]')),
      await where(op.ilike('%\\%')),
    ]).toEqual([[1], [1], [2], [3]]);
  });

  it('takes an integer that is beyond its column', async () => {
    const { rows, where } = await table('integer', col.int(), '1', '2');
    expect(await rows.findById(3_000_000_000)).toBeUndefined();
    expect([
      await where(op.lt(3_000_000_000)),
      await where(op.in([2, 3_000_000_000])),
      await where(op.in([2])),
    ]).toEqual([[1, 2], [2], [2]]);
    expect(await rows.delete(3_000_000_000)).toBe(false);
  });

  it('follows a change of stored type', async () => {
    const { name, where } = await table('integer', col.int(), '7');
    expect(await where(7)).toEqual([1]);
    await t.run(
      `drop table ${name}`,
      `create table ${name} (id integer primary key, v varchar(9), w integer)`,
      `insert into ${name} values (2, '7', null)`,
    );
    expect(await where(7)).toEqual([2]);
  });
});

describe.each(on('sqlite'))('stored forms of SQLite, on $name', ({ form, dbOf }) => {
  const { table } = tablesOn(form, dbOf);

  it.each([
    ['boolean', col.boolean(), 't', true, false, 'f'],
    ['time', col.time(), '14:00:00.000000', '14:00:00', '15:30:00', '15:30:00.000000'],
    ['date', col.date(), '2031-03-01 00:00:00', '2031-03-01', '2031-04-01', '2031-04-01 00:00:00'],
    ['text', col.decimal(), '7.0', '7', '7.5', '7.5'],
    [
      'datetime',
      col.timestamp(),
      '1996-07-04 00:00:00.000',
      new Date('1996-07-04'),
      new Date('1997-01-01'),
      '1997-01-01 00:00:00.000',
    ],
    ['datetime', col.timestamp(), '2006-02-14', new Date('2006-02-14'), new Date('2006-02-15'), '2006-02-15'],
  ])('matches, keeps and follows a %s column: case %#', async (type, column, cell, value, other, otherCell) => {
    const { rows, where, cells, writeBack } = await table(type, column, `'${cell}'`);
    expect(await where(value)).toEqual([1]);
    await writeBack();
    await rows.insert({ id: 2, v: other });
    expect(await cells()).toEqual([cell, otherCell]);
  });

  it('refuses to compare or write a timestamp among epoch numbers, until it has a unit', async () => {
    const released = await table('datetime', col.timestamp(), '1613052881006');
    await expectRejection(() => released.rows.count({ where: { v: op.gt(new Date(0)) } }), 'VALUE_INVALID', /unit/);
    await expectRejection(() => released.rows.insert({ id: 2, v: new Date() }), 'VALUE_INVALID', /unit/);
  });

  it('orders epoch numbers and text by instant', async () => {
    const { where, order } = await table(
      'datetime',
      col.timestamp({ unit: 'milliseconds' }),
      '1613052881006',
      `'2021-01-01 00:00:00'`,
      '1700000000000',
    );
    expect([await order('asc'), await where(op.lt(new Date('2021-02-01')))]).toEqual([[2, 1, 3], [2]]);
  });

  it('orders wall-clock times and offsets by instant', async () => {
    const { where, order } = await table(
      'datetime',
      col.timestamp({ zone: 'Asia/Tokyo' }),
      `'2031-03-01 10:00:00'`,
      `'2031-03-01T02:00:00Z'`,
      `'2031-03-01 12:00:00'`,
    );
    expect([await order('asc'), await where(new Date('2031-03-01T02:00Z'))]).toEqual([[1, 2, 3], [2]]);
  });

  it('keeps the JSON number 1e21', async () => {
    const { rows } = await table('json', col.json());
    expect(await rows.insert({ id: 1, v: 1e21 })).toMatchObject({ v: 1e21 });
    expect(await rows.findById(1)).toMatchObject({ v: 1e21 });
  });
});

describe.each(on('mysql'))('stored forms of MySQL, on $name', ({ form, dbOf, stock }) => {
  const { t, table } = tablesOn(form, dbOf);

  it.each([
    [`set('z', 'a')`, col.text(), [`'a'`, `'z,a'`, `'z'`], [3, 1, 2]],
    [`enum('low', 'mid', 'high')`, col.text(), [`'mid'`, `'high'`, `'low'`], [3, 1, 2]],
    [`enum('low', 'mid', 'high')`, col.enum(['high', 'low', 'mid']), [`'mid'`, `'high'`, `'low'`], [3, 1, 2]],
    ['text', col.text(), ['b', 'c', 'a'].map((last) => `'${'x'.repeat(300)}${last}'`), [3, 1, 2]],
  ])('sorts and pages by %s as plain SQL would', async (type, column, literals, ascending) => {
    const { order, pages } = await table(type, column, ...literals);
    expect([await order('asc'), await pages('asc'), await order('desc'), await pages('desc')]).toEqual([
      ascending,
      ascending,
      ascending.toReversed(),
      ascending.toReversed(),
    ]);
  });

  it('refuses to page by texts that differ only after what the server sorts by', async () => {
    const { pages } = await table(
      'text',
      col.text(),
      ...['b', 'c', 'a'].map((last) => `'${'x'.repeat(20_000)}${last}'`),
    );
    await expectRejection(() => pages('asc'), 'LIMIT_EXCEEDED', /first \d+ characters/);
  });

  it('matches a FLOAT', async () => {
    const { where } = await table('float', col.float(), '11.4', '11.3');
    expect([await where(11.4), await where(op.gte(11.4)), await where(op.in([11.4]))]).toEqual([[1], [1], [1]]);
  });

  it.each(['datetime', 'timestamp', 'date'])('takes a zero %s for null', async (type) => {
    await t.run(ALLOW_ZERO_DATES);
    onTestFinished(() => t.run('set sql_mode = default'));
    const column = (type === 'date' ? col.date : col.timestamp)({ zeroDate: 'null' }).nullable();
    const { rows, where, cells, writeBack } = await table(
      `${type} not null default '0000-00-00'`,
      column,
      'default',
      `'2031-03-01'`,
    );
    const { v } = await rows.findById(2);
    expect([await where(null), await where(op.ne(null)), await where(op.lt(v))]).toEqual([[1], [2], []]);
    await writeBack();
    await rows.update(2, { v: null });
    expect((await cells()).map((cell) => cell.slice(0, 10))).toEqual(['0000-00-00', '0000-00-00']);
  });

  it.each([
    ['char(1)', 't', 'f'],
    [`enum('0', '1')`, '1', '0'],
  ])('keeps a boolean in %s', async (type, yes, no) => {
    const { rows, where, cells } = await table(type, col.boolean(), `'${yes}'`, `'${no}'`);
    await rows.insert([
      { id: 3, v: true },
      { id: 4, v: false },
    ]);
    expect([await where(true), await where(false), await cells()]).toEqual([
      [1, 3],
      [2, 4],
      [yes, no, yes, no],
    ]);
  });

  it('reads a zero-filled integer as its text', async () => {
    const { name, rows, where } = await table('int(5) zerofill', col.text(), '42');
    expect([(await rows.findById(1)).v, await where('00042')]).toEqual(['00042', [1]]);
    if (!stock)
      expect(await t.adapter.all(plan(entity(name, { v: col.text() })), `select v from ${name}`)).toEqual([
        { v: '00042' },
      ]);
  });

  it('keeps a column that updates itself, when its own value is written back', async () => {
    const { cells, writeBack } = await table(
      'datetime on update current_timestamp',
      col.timestamp(),
      `'2001-02-03 04:05:06'`,
    );
    await writeBack();
    expect(await cells()).toEqual(['2001-02-03 04:05:06']);
  });
});

describe.each(on('postgres'))('stored forms of PostgreSQL, on $name', ({ form, dbOf }) => {
  const { table } = tablesOn(form, dbOf);

  it('reads and writes an array of boxes', async () => {
    const boxes = ['(1,1),(0,0)', '(3,3),(2,2)'];
    const { rows } = await table('box[]', col.array(col.text()), `'{${boxes.join(';')}}'`);
    expect([(await rows.findById(1)).v, (await rows.insert({ id: 2, v: boxes })).v]).toEqual([boxes, boxes]);
  });

  it('reads, matches and writes money as a decimal', async () => {
    const { rows, where } = await table('money', col.decimal(), `'-1234.50'`);
    expect([(await rows.findById(1)).v, await where('-1234.5'), (await rows.insert({ id: 2, v: '7.25' })).v]).toEqual([
      '-1234.50',
      [1],
      '7.25',
    ]);
  });
});

it('refuses a spelling that its column type does not read', () => {
  expectError(() => col.boolean({ spelling: 'yes' }), 'MAPPING_INVALID', /spelling/);
  expectError(() => col.timestamp({ unit: 'seconds', spelling: '2000-01-01' }), 'MAPPING_INVALID', /no unit/);
  expectError(() => col.timestamp({ exact: 1 }), 'MAPPING_INVALID', /exact/);
});
