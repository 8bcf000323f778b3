import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { repository, scope } from 'rowplan/kysely';
import { checkMappings } from 'rowplan/schema';
import { describe, expect, it } from 'vitest';
import { only, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { IS_FULL } from '../support/extent.js';
import { useStoppedClock, watch } from '../support/watched.js';

const [id, n] = [col.int().key().generated(), col.int()];
const many = (count, make = () => ({})) => Array.from({ length: count }, (_, i) => ({ n: i, ...make(i) }));
const uuid = (i) => `00000000-0000-4000-8000-${String(i).padStart(12, '0')}`;
const moment = (i) => new Date(1_700_000_000_000 + i * 1001);

/** The column's type, its mapping, and its value in row `i`. */
const KEYS = [
  ['integer', col.int(), (i) => 900_000 - i],
  ['bigint', col.bigint(), (i) => 2n ** 62n + BigInt(i)],
  ['varchar(20)', col.text(), (i) => `Key ${i}`],
  ['char(36)', col.uuid(), uuid],
  ['binary(16)', col.bytes(), (i) => new TextEncoder().encode(String(i).padStart(16, '0'))],
  ['decimal(12, 2)', col.decimal({ scale: 2 }), (i) => `${i}.50`],
  ['date', col.date(), (i) => new Date(i * 86_400_000).toISOString().slice(0, 10)],
  ['datetime(6)', col.timestamp(), moment],
  ['timestamp(3)', col.timestamp(), moment],
];

describe.each(only('MySQL'))('an insert with no RETURNING, on $name', (form) => {
  useStoppedClock();
  const t = useDatabase(form);
  let tables = 0;
  async function table(columns, fields, trigger) {
    const name = `t${tables++}`;
    await t.run(`create table ${name} (${columns}, n integer)`);
    if (trigger) await t.run(`create trigger ${name} before insert on ${name} for each row ${trigger}`);
    const Row = entity(name, { ...fields, n });
    return { name, Row, rows: repository(t.kysely, Row) };
  }
  const counted = (trigger) => table(`id ${t.serial}`, { id }, trigger);
  const expectStored = async (rows, inserted) => expect(await rows.find({ orderBy: { n: 'asc' } })).toEqual(inserted);

  it.each(KEYS)('takes four round trips with given keys of %s', async (type, column, key) => {
    const { Row } = await table(`id ${type} primary key`, { id: column.key() });
    const { db, measure } = await watch(t);
    const rows = repository(db, Row);
    const given = many(42, (i) => ({ id: key(i) }));
    await rows.insert(given[0]);
    for (const some of [given.slice(1, 2), given.slice(2)]) {
      const { result, logged } = await measure(() => rows.insert(some));
      expect(result.map((row) => row.n)).toEqual(some.map((row) => row.n));
      expect(logged.filter((text) => /\b(insert|select)\b/.test(text))).toHaveLength(2);
    }
  });

  it('follows the step of the counter', async () => {
    const { Row, rows } = await counted();
    const { db, measure } = await watch(t);
    await sql`set auto_increment_increment = 7, auto_increment_offset = 3`.execute(db);
    const { result, logged } = await measure(() => repository(db, Row).insert(many(30)));
    expect(result.map((row) => row.id)).toEqual(many(30).map((row) => 3 + 7 * row.n));
    expect(logged.length).toBeLessThan(6);
    await expectStored(rows, result);
  });

  it('gives a mix of given and generated keys in the order given, in a few statements', async () => {
    const { rows } = await counted();
    t.statements.length = 0;
    const inserted = await rows.insert(many(60, (i) => (i % 2 ? { id: i } : {})));
    expect(t.statements.length).toBeLessThan(8);
    await expectStored(rows, inserted);
  });

  it('keeps the order of a mix whose rows refer to earlier ones', async () => {
    const { rows } = await table(
      `id ${t.serial}, code integer unique, up integer, foreign key (up) references t${tables} (code)`,
      { id, code: n, up: n.nullable() },
    );
    const given = many(8, (i) => ({ id: i % 2 ? i * 10 : undefined, code: i, up: i ? i - 1 : null }));
    await expectStored(rows, await rows.insert(given));
  });

  it('takes a given 0 as the session does', async () => {
    const { rows } = await counted();
    await expectStored(rows, await rows.insert(many(4, (i) => ({ id: i % 2 ? 0 : 50 + i * 5 }))));
  });

  it('gives each of several writers its own rows', async () => {
    const { Row } = await counted();
    const rows = repository((await watch(t, { poolSize: 4 })).db, Row);
    const batches = many(8).map((batch) => many(40, (i) => ({ n: batch.n * 40 + i })));
    await expectStored(rows, (await Promise.all(batches.map((batch) => rows.insert(batch)))).flat());
  });

  it('tells its rows from those of another tenant with the same keys', async () => {
    const { Row } = await table('tenant integer, id integer, primary key (tenant, id)', { id, tenant: n });
    const given = many(20, (i) => ({ id: i + 1 }));
    for (const tenant of [1, 2]) {
      t.statements.length = 0;
      const inserted = await repository(t.kysely, Row, { scopes: [scope(Row, { tenant })] }).insert(given);
      expect(inserted).toEqual(given.map((row) => ({ ...row, tenant })));
      expect(t.statements.length).toBeLessThan(6);
    }
  });

  it.each([
    ['every key', 'set new.id = 100 - new.n'],
    ['some keys', 'set new.id = if(new.n % 2, 100 * new.n, new.id)'],
  ])('gives the rows of a trigger that sets %s', async (_, trigger) => {
    const { rows } = await counted(trigger);
    await expectStored(rows, await rows.insert(many(5)));
  });

  it.each([{}, { returning: ['id'] }])('gives no older row if a trigger changes the key, with %j', async (options) => {
    const moved = 'set new.id = new.id + 1000 * new.n';
    const plain = await table('id integer primary key', { id }, moved);
    await plain.rows.insert({ id: 1, n: 0 });
    await expectRejection(() => plain.rows.insert({ id: 1, n: 1 }, options), 'ARGUMENT_INVALID', /no row back/);
    const unsaved = (trx) => repository(trx, plain.Row, { savepoints: false }).insert({ id: 1, n: 1 }, options);
    await expectRejection(() => t.kysely.transaction().execute(unsaved), 'ARGUMENT_INVALID', /no row back/);
    await expectStored(plain.rows, [{ id: 1, n: 0 }]);

    const { rows } = await counted(moved);
    await rows.insert({ id: 1, n: 0 });
    expect(await rows.insert({ id: 1, n: 1 }, options)).toMatchObject({ id: 1001 });
  });

  it('gives no older row that has the same key and values', async () => {
    const moved = `set new.id = new.id + (select count(*) from t${tables})`;
    const { rows } = await table('id integer primary key', { id }, moved);
    await rows.insert({ id: 1, n: 0 });
    await expectRejection(() => rows.insert({ id: 1, n: 0 }), 'ARGUMENT_INVALID', /no row back/);
    await expectStored(rows, [{ id: 1, n: 0 }]);
  });

  it.each([
    ['decimal(5, 2)', col.decimal(), '1.50', '2.50'],
    ['float', col.float(), 1 / 3, 2 / 3],
    ['datetime', col.timestamp(), moment(1), moment(9)],
    ['json', col.json(), { long: 1, a: 2 }, { long: 1, a: 3 }],
    ['integer', n.nullable(), 1, null],
  ])('tells an older row by a value of %s, and takes its own at the first try', async (type, v, old, given) => {
    const moved = 'set new.id = new.id + coalesce(@moved, 0)';
    const { Row } = await table(`id integer primary key, v ${type}`, { id, v }, moved);
    const { db, measure } = await watch(t);
    const rows = repository(db, Row);
    const { logged } = await measure(() => rows.insert({ id: 1, n: 0, v: old }));
    expect(logged.filter((text) => text.includes('insert'))).toHaveLength(1);
    await sql`set @moved = 5`.execute(db);
    await expectRejection(() => rows.insert({ id: 1, n: 0, v: given }), 'ARGUMENT_INVALID', /no row back/);
  });

  it('gives the values that a trigger or a column has changed', async () => {
    const { rows } = await table('id char(9) primary key', { id: col.text().key() }, 'set new.id = upper(new.id)');
    expect(await rows.insert(many(2, (i) => ({ id: `a${i}` })))).toEqual(many(2, (i) => ({ id: `A${i}` })));
  });

  it.each([
    ['char(36)', 'uuid()', col.uuid()],
    ['binary(16)', 'uuid_to_bin(uuid(), 1)', col.bytes()],
    ['binary(16)', 'uuid_to_bin(uuid(), true)', col.bytes()],
    ['binary(16)', `unhex(replace(uuid(), '-', ''))`, col.bytes()],
    ['bigint unsigned', 'uuid_short()', col.bigint()],
  ])('takes a key of %s with the default %s', async (type, expression, column) => {
    const { Row, rows } = await table(`id ${type} default (${expression}) primary key`, {
      id: column.key().generated(),
    });
    const [first, ...rest] = many(30);
    const one = await rows.insert(first);
    t.statements.length = 0;
    const others = await rows.insert(rest);
    expect(t.statements.length).toBeLessThan(6);
    await expectStored(rows, [one, ...others]);
    expect(await checkMappings(t.adapter, [Row])).not.toContainEqual(
      expect.objectContaining({ code: 'KEY_NOT_RETURNED' }),
    );
  });

  it('names the remedy where a row cannot be found again', async () => {
    const { Row, rows } = await table('id integer default (floor(rand() * 1e9)) primary key', { id });
    await expectRejection(() => rows.insert({ n: 1 }), 'ARGUMENT_INVALID', /Give this key a value.*returning: false/);
    expect(await rows.insert({ n: 1 }, { returning: false })).toBe(1);
    expect(await checkMappings(t.adapter, [Row])).toContainEqual(
      expect.objectContaining({ severity: 'warning', code: 'KEY_NOT_RETURNED', path: 'id' }),
    );
  });
});

describe.runIf(IS_FULL).each(only('SQLite', 'MySQL'))('a large insert on $name', (form) => {
  const t = useDatabase(form);

  it.each([
    ['a timestamp', 'a datetime(3), primary key (a)', { a: col.timestamp().key() }, (i) => ({ a: moment(i) })],
    ['a UUID', 'a char(36), primary key (a)', { a: col.uuid().key() }, (i) => ({ a: uuid(i) })],
    [
      'two columns',
      'a integer, b varchar(9), primary key (a, b)',
      { a: n.key(), b: col.text().key() },
      (i) => ({ a: i % 9, b: `k${i}` }),
    ],
  ])('takes linear time with a key of %s', { timeout: 120_000 }, async (_, columns, fields, key) => {
    async function timeOf(count) {
      await t.run('drop table if exists large', `create table large (n integer, ${columns})`);
      const start = performance.now();
      expect(await repository(t.kysely, entity('large', { ...fields, n })).insert(many(count, key))).toHaveLength(
        count,
      );
      return performance.now() - start;
    }
    const [few, all] = [await timeOf(10_000), await timeOf(100_000)];
    expect(all).toBeLessThan(few * 35);
  });
});
