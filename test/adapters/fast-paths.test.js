import fc from 'fast-check';
import { col, entity, hasMany, plan } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { kyselyOn } from '../support/clients.js';
import { ENGINES, useDatabase } from '../support/engines.js';
import { expectRejection, seed } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';
import { adapterOn, countDecoded, settled } from '../support/fast-paths.js';
import { CODECS, OWN_TYPES, storedTypesOf } from '../support/stored-forms.js';

// The fast path of each server against its plain path: every column type over every stored type, value by value.

const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed, numRuns }).map((value) => `'${value}'`);
const around = (bits) => [-1n, 0n, 1n].flatMap((step) => [2n ** bits + step, step - 2n ** bits]).map(String);
const moment = fc
  .tuple(fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true }), fc.nat(999))
  .map(([date, micros]) => `${date.toISOString().slice(0, -1).replace('T', ' ')}${String(micros).padStart(3, '0')}`);

/** The first that a stored type's name matches gives it more values. */
const EDGES = [
  [
    /int(?!erval)|year|bit/,
    [
      ...[7n, 8n, 15n, 16n, 23n, 24n, 31n, 32n, 53n, 63n, 64n].flatMap(around),
      '2031',
      ...sample(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), 10),
    ],
  ],
  [
    /real|double|float|numeric|decimal/,
    [
      ...[
        'NaN',
        '-0',
        '5e-324',
        '1.7976931348623157e308',
        '9007199254740992',
        '1e15',
        '123456789012345680',
        '1e22',
      ].map((each) => `'${each}'`),
      ...sample(fc.double({ noNaN: true }), 10),
      ...sample(fc.float({ noNaN: true }), 10),
    ],
  ],
  [
    /date|timestamp|moment/,
    [
      ...[
        ...[
          'infinity',
          '-infinity',
          '4713-01-01 00:00:00 BC',
          '0001-12-31 23:59:59.999999 BC',
          '294276-12-31 23:59:59',
        ],
        ...[
          '275760-09-13 00:00:00',
          '275760-09-13 00:00:00.001',
          '10000-01-01',
          '1883-11-18 12:00:00',
          '2032-02-29 00:00:01',
        ],
        ...[
          '1999-12-31 23:59:59.999999',
          '2000-01-01 00:00:00.000999',
          '0000-01-01',
          '2031-00-10',
          '2031-02-00',
          '2031-02-30',
        ],
        ...['1970-01-02 00:00:01', '2038-01-18 03:14:07.999999'],
      ].map((each) => `'${each}'`),
      ...sample(moment, 15),
    ],
  ],
  [/time/, [`'-838:59:59'`, `'100:00:00.5'`]],
  [/text|blob/, [250, 251, 65_000].map((length) => `repeat('x', ${length})`)],
];

const MORE_TYPES = {
  postgres: ['oid', 'timetz', 'bit(1)'],
  mysql: [
    'tinyint unsigned',
    'smallint',
    'smallint unsigned',
    'mediumint',
    'mediumint unsigned',
    'int unsigned',
    'varchar(60) charset latin1',
  ],
  mariadb: ['inet6'],
};
const MORE_VALUES = [`'::1'`, `'10.0.0.1'`, 'null'];

const SESSIONS = {
  postgres: [`set timezone = 'UTC'`, `set timezone = 'America/St_Johns'`],
  mysql: [`set time_zone = '+00:00'`, `set time_zone = '+05:45'`],
};

describe.each(ENGINES.filter(({ server }) => server))('the fast path on $name', (form) => {
  const { engine } = form;
  const t = useDatabase(form, ({ run }) =>
    run(
      ...(OWN_TYPES[engine] ?? []),
      ...(engine === 'mysql' ? [`set sql_mode = 'strict_all_tables,allow_invalid_dates'`] : []),
    ),
  );
  const both = () => Promise.all([true, false].map((fastPath) => adapterOn(t.url, { fastPath })));

  /** Stores each value that the type takes, and gives the ids of those that differ. */
  async function fill(table, type) {
    const common = CODECS.flatMap(({ literals }) => (Array.isArray(literals) ? literals : literals(engine)));
    const own = EDGES.find(([names]) => names.test(type))?.[1] ?? [];
    const literals = [...new Set([...own, ...MORE_VALUES, ...common])];
    await t.run(`create table ${table} (id integer primary key, v ${type})`);
    for (const [id, literal] of literals.entries())
      await t.run(`insert into ${table} values (${id}, ${literal})`).catch(() => {});
    const text = t.pick({ postgres: 'cast(v as text)', mysql: 'hex(cast(v as binary))' });
    const found = await t.adapter.all(
      plan(entity('t', { id: col.int() })),
      `select min(id) as id from ${table} group by ${text} order by 1`,
    );
    const ids = found.map(({ id }) => id);
    // Text takes every value, and is read alike whatever it says.
    return ids.length > 120 && own.length < 9
      ? ids.filter((id) => id < own.length + MORE_VALUES.length || (id + seed) % 4 === 0)
      : ids;
  }

  it.each(
    [...storedTypesOf(form), ...MORE_TYPES[engine], ...(form.product === 'mariadb' ? MORE_TYPES.mariadb : [])].map(
      (type, place) => [type, place],
    ),
  )('gives the values and errors of the plain path for %s', async (type, place) => {
    const table = `stored_${place}`;
    const ids = await fill(table, type);
    const paths = await both();
    const decoded = countDecoded();
    let readable = 0;
    for (const setting of SESSIONS[engine].slice(0, /timestamp|moment/.test(type) ? 2 : 1)) {
      for (const { adapter } of paths) await adapter.all(Object, setting);
      for (const [turn, { name, column }] of CODECS.entries()) {
        const compiled = plan(entity('t', { v: column().nullable() }));
        async function compare(sql, parameters) {
          const [fast, plain] = await Promise.all(
            paths.map(({ adapter }) => settled(adapter.all(compiled, t.sql(sql), parameters))),
          );
          expect(fast, `${name}, row ${parameters}, ${setting}`).toStrictEqual(plain);
          return plain.value;
        }
        const good = [];
        // A short run deals the values out among the column types, unless few of those read any.
        const hands = IS_FULL || type.startsWith('bit') ? 1 : Math.min(Math.ceil(ids.length / 10), 12);
        const own = ids.filter((_, index) => (index + turn) % hands === 0);
        // The first execution of a statement is in text, so the first row comes twice.
        for (const id of [own[0], ...own])
          if (await compare(`select v from ${table} where id = ?`, [id])) good.push(id);
        readable += good.length;
        // A short run gives many rows to a third of the column types, and to the first that reads any.
        if (good.length === 0 || (!IS_FULL && readable > good.length && (turn + place) % 3 !== 0)) continue;
        const many = `select v from ${table}, ${t.numbers(Math.ceil(210 / good.length))} where id in (${good}) and length(concat(v, '')) < 99 order by id`;
        // Its decoder is generated after the first of these.
        for (const run of [1, 2, 3]) await compare(`${many} limit ?`, [300 + run]);
      }
    }
    expect(readable).toBeGreaterThan(CODECS.length);
    expect(decoded()).toBeGreaterThan(readable);
  });

  it('keeps every digit of keys and page tokens', async () => {
    await t.run(
      `create table tick (id bigint primary key, at ${t.pick({ postgres: 'timestamptz', mysql: 'datetime(6)' })} not null unique)`,
      `create table mark (id integer primary key, tick_id bigint not null)`,
      `insert into tick values ${[5, 3, 4, 1, 2].map((n, index) => `(900719925474099${index + 2}, '2031-03-01 10:00:00.12300${n}')`)}`,
      'insert into mark values (1, 9007199254740993), (2, 9007199254740995)',
    );
    const Mark = entity('mark', { id: col.int().key(), tickId: col.bigint('tick_id') });
    const Tick = entity('tick', {
      id: col.bigint().key(),
      at: col.timestamp(),
      marks: () => hasMany(Mark, { foreignKey: 'tickId' }),
    });
    const ByTime = entity('tick', {
      at: col.timestamp().key(),
      marks: () => hasMany(Mark, { foreignKey: 'tickId', references: 'id' }),
      id: col.bigint(),
    });
    const decoded = countDecoded();
    const seen = [];
    for (const { adapter } of await both()) {
      const db = kyselyOn(adapter);
      const pages = [];
      for (let page = 0; page < 10; page++)
        pages.push(
          await repository(db, Tick).findPage({
            orderBy: { at: 'asc' },
            with: { marks: true },
            limit: 1,
            after: pages.at(-1)?.next,
          }),
        );
      for (let run = 0; run < 2; run++)
        expect(await repository(db, ByTime).find({ with: { marks: { strategy: 'join' } } })).toHaveLength(5);
      seen.push(pages);
    }
    expect(seen[0]).toStrictEqual(seen[1]);
    expect(seen[0].slice(5).map(({ items: [{ id, marks }] }) => [id % 10n, marks.length])).toEqual([
      [5n, 1],
      [6n, 0],
      [3n, 1],
      [4n, 0],
      [2n, 0],
    ]);
    expect(decoded()).toBeGreaterThan(20);
  });

  it('can be turned off', async () => {
    const decoded = countDecoded();
    const { adapter } = await adapterOn(t.url, { fastPath: false });
    for (const run of [1, 2, 3])
      expect(await adapter.one(plan(entity('t', { v: col.int() })), `select ${run}`)).toEqual({ v: run });
    expect(decoded()).toBe(0);
    await expectRejection(() => adapterOn(t.url, { fastPath: 'no' }), 'ARGUMENT_INVALID', /true or false/);
  });
});
