import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { col, entity, plan } from 'rowplan';
import { sqlite } from 'rowplan/sqlite';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { expectError, node } from '../support/expect.js';
import { Farm } from '../support/farm.js';

const farms = plan(Farm);
const withWells = plan(Farm, { select: ['id'], with: { wells: { select: ['id'] } } });
const JOIN = 'select f.id, w.id from farm f left join well w on w.farm_id = f.id';

let database, db;
beforeEach(() => {
  database = new Database(':memory:');
  database.exec(`
    create table farm (id integer primary key, name text);
    create table well (id integer primary key, farm_id integer);
    insert into farm values (1, 'Hill'), (2, 'Dale'), (3, 'Moor');
    insert into well values (10, 1), (11, 2), (12, 1);
  `);
  db = sqlite(database);
  return () => database.close();
});

it('takes positional and named parameters, booleans and dates', () => {
  const dale = { id: 2, name: 'Dale' };
  expect(db.all(farms, 'select id, name from farm where id = ? and ?', [2, true])).toEqual([dale]);
  expect(db.one(farms, 'select id, name from farm where name = :name', { name: 'Dale' })).toEqual(dale);
  expect([...db.prepare(farms, 'select id, name from farm where id = @id').stream({ id: 2 })]).toEqual([dale]);
  expect(db.one(farms, 'select 1, ?', [new Date('2031-03-01T10:00Z')]).name).toBe('2031-03-01 10:00:00');
  expectError(() => db.all(farms, 'select 1, ?', [undefined]), 'ARGUMENT_INVALID', /Parameter 1 is undefined/);
  expectError(() => db.all(farms, 'select 1, ?', 'Dale'), 'ARGUMENT_INVALID');
});

it('refuses what is no database, plan or SQL', () => {
  expectError(() => sqlite('file.db'), 'ARGUMENT_INVALID');
  expectError(() => db.all(Farm, 'select 1'), 'ARGUMENT_INVALID', /plan\(entity\)/);
  expectError(() => db.all(farms), 'ARGUMENT_INVALID');
});

it('reads every row of the first root for one(), and gives undefined for none', () => {
  expect(db.one(withWells, `${JOIN} where w.id > 0 order by w.id`)).toEqual({ id: 1, wells: [{ id: 10 }, { id: 12 }] });
  expect(db.one(withWells, `${JOIN} where 0`)).toBeUndefined();
  expect(db.one(farms, 'select id, name from farm where 0')).toBeUndefined();
});

it("passes on the driver's error with the caller's stack", () => {
  const callerOfAll = () => db.all(farms, 'select id, nope from farm');
  expect(callerOfAll).toThrow(
    expect.objectContaining({ code: 'SQLITE_ERROR', stack: expect.stringContaining('callerOfAll') }),
  );
});

it('keeps a bounded cache of statements', () => {
  const prepare = vi.spyOn(database, 'prepare');
  const small = sqlite(database, { statementCacheSize: 2 });
  for (const id of [1, 2, 1, 3, 1, 2]) small.one(farms, `select ${id}, 'x'`);
  expect(prepare.mock.calls.map(([sql]) => sql[7])).toEqual(['1', '2', '3', '2']);
});

describe('64-bit integers', () => {
  it.each(['integer', 'numeric', 'decimal(24, 2)', ''])('are exact in a column declared %j', (declared) => {
    database.exec(`create table big (v ${declared}); insert into big values (9007199254740993)`);
    const read = (column) => db.one(plan(entity('big', { v: column })), 'select v from big').v;
    expect(read(col.bigint())).toBe(9007199254740993n);
    expect(read(col.decimal())).toBe('9007199254740993');
    expect(read(col.text())).toBe('9007199254740993');
    expect(read(col.custom({ decode: String, encode: String }))).toBe('9007199254740993');
    for (const column of [col.int(), col.float(), col.json()]) expectError(() => read(column), 'VALUE_LOSSY');
  });

  it.each([true, false])('leave defaultSafeIntegers(%s) as it is', (setting) => {
    database.defaultSafeIntegers(setting);
    expect(db.one(farms, 'select id, name from farm').id).toBe(1);
    expect(database.prepare('select 1').pluck().get()).toBe(setting ? 1n : 1);
  });
});

describe('the column check', () => {
  it('refuses another count or a misplaced label, even with no rows', () => {
    expectError(
      () => db.all(farms, 'select id from farm where 0'),
      'COLUMN_MISMATCH',
      /returns 1 columns \(id\).*reads 2/,
    );
    expectError(() => db.one(farms, 'select NAME, id from farm where 0'), 'COLUMN_MISMATCH', /Position 0.*position 1/);
    expectError(() => [...db.stream(farms, 'select * from (select 1) where 0')], 'COLUMN_MISMATCH');
  });

  it('accepts expressions and repeated labels', () => {
    expect(db.one(farms, `select id + 1 as "2031", upper(name) from farm`)).toEqual({ id: 2, name: 'HILL' });
    expect(db.all(withWells, JOIN)).toHaveLength(3);
  });

  it('comes before a write', () => {
    expectError(() => db.all(farms, 'delete from farm'), 'COLUMN_MISMATCH');
    expectError(() => db.all(plan(Farm, { select: ['id'] }), 'delete from farm returning *'), 'COLUMN_MISMATCH');
    expect(db.all(farms, 'delete from farm where id > 1 returning *')).toHaveLength(2);
  });

  it.each(['alter table farm add column size', 'drop table farm; create table farm (name text, id integer)'])(
    'is right on the first run after another connection runs: %s',
    (change) => {
      const folder = mkdtempSync(join(tmpdir(), 'rowplan-'));
      const [ours, theirs] = [0, 1].map(() => new Database(join(folder, 'farm.db')));
      onTestFinished(() => {
        for (const connection of [ours, theirs]) connection.close();
        rmSync(folder, { recursive: true });
      });
      ours.exec(`create table farm (id integer, name text); insert into farm values (1, '2')`);
      const adapter = sqlite(ours);
      const sql = 'select * from farm';
      const prepared = adapter.prepare(farms, sql);
      const runs = [() => [...prepared.stream()], () => adapter.all(farms, sql), () => [prepared.one()]];
      for (const run of runs) expect(run()).toEqual([{ id: 1, name: '2' }]);
      theirs.exec(change);
      for (const run of runs) expectError(run, 'COLUMN_MISMATCH');
    },
  );
});

describe('selectList', () => {
  it('quotes names, and takes expressions for extra columns', () => {
    const counted = plan(entity('t', { odd: col.int('a"b') }), { extra: { n: col.int() } });
    const list = db.selectList(counted, { root: 'x"y' }, { n: 'count(*)' });
    expect(list).toBe('"x""y"."a""b", count(*) as "n"');
    expect(db.all(counted, `select ${list} from (select 5 as "a""b") "x""y"`)).toEqual([{ odd: 5, n: 1 }]);
    expect(db.selectList(farms)).toBe('"id", "name"');
  });

  it('refuses a missing or unknown alias', () => {
    expectError(() => db.selectList(withWells, { root: 'f' }), 'ARGUMENT_INVALID', /No alias is given for "wells"/);
    expectError(() => db.selectList(withWells, { root: 'f', well: 'w' }), 'ARGUMENT_INVALID', /Did you mean "wells"/);
  });
});

describe('stream', () => {
  it('yields whole roots, and lets the loop run the same query', () => {
    const sql = `${JOIN} order by f.id, w.id`;
    const streamed = [];
    for (const farm of db.stream(withWells, sql)) streamed.push([farm, db.all(withWells, sql).length]);
    expect(streamed).toEqual(db.all(withWells, sql).map((farm) => [farm, 3]));
  });

  it('refuses a root that comes back', () => {
    expectError(
      () => [...db.stream(withWells, `${JOIN} order by w.id`)],
      'STREAM_ORDER',
      /order by the root's key \(id\)/,
    );
  });

  it('sees 10,000 roots back', () => {
    const sql =
      'with recursive n(i) as (select 1 union all select i + 1 from n where i < 19999) select i, null from n union all select 10000, null';
    expectError(() => [...db.stream(withWells, sql)], 'STREAM_ORDER', /Row 20000/);
  });

  it('frees the connection after break, and after a codec throws', () => {
    const [first] = db.stream(farms, 'select id, name from farm');
    expect(first.id).toBe(1);
    expectError(() => [...db.stream(farms, 'select id, nullif(id, 2) from farm')], 'VALUE_NULL', /row 2/);
    expect(database.prepare('delete from farm').run().changes).toBe(3);
  });

  it('takes 500,000 parents with three children and a to-one each through a 32 MB heap', async () => {
    const script = `
      import Database from 'better-sqlite3';
      import { plan } from 'rowplan';
      import { sqlite } from 'rowplan/sqlite';
      import { Barn } from './test/support/farm.js';
      const barns = plan(Barn, { select: ['id'], with: { farm: true, cows: { select: ['id'] } } });
      const sql = "with recursive n(i) as (select 0 union all select i + 1 from n where i < 1499999) select i / 3, i / 3, 'Farm ' || (i / 3), i from n";
      let whole = 0;
      for (const barn of sqlite(new Database(':memory:')).stream(barns, sql)) whole += barn.cows.length === 3 && barn.farm.id === barn.id;
      console.log(whole);`;
    expect(await node(['--max-old-space-size=32', '--input-type=module', '-e', script])).toMatch(/500000/);
  });
});
