import Database from 'better-sqlite3';
import fc from 'fast-check';
import { col, entity, plan } from 'rowplan';
import { sqlite } from 'rowplan/sqlite';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { DatabaseSync } from '../support/engines.js';
import { expectError, seed } from '../support/expect.js';
import { secondCopy } from '../support/second-copy.js';

const TABLES = `
    create table t (id integer primary key, n integer, r real, s text collate nocase, x, b blob);
    with recursive c(i) as (select 1 union all select i + 1 from c where i < 120)
    insert into t select i, nullif(i * 7 % 11, 3), i * 37 % 13 / 2.0, char(65 + i * 5 % 3 + 32 * (i % 2), 0x1f404),
      case i % 4 when 0 then '007' when 1 then 2.0 when 2 then 5 end, zeroblob(i % 3) from c;
    create index t_n on t (n);
    create index t_s on t (s, r);
    create view mixed as select id, n, r, s, x, b from t where id < 60 union all select id, s, n, r, b, x from t where id >= 60;
  `;

let database, wrapped, plain, ran;
beforeEach(() => {
  ran = [];
  database = new Database(':memory:', { verbose: (sql) => ran.push(sql) });
  database.exec(TABLES);
  [wrapped, plain] = [true, false].map((aggregate) => sqlite(database, { aggregate }));
  const opened = database;
  return () => opened.close();
});

const wasWrapped = () => ran.at(-1).startsWith('with rowplan_');
const planOf = (columns) =>
  plan(entity('row', Object.fromEntries(columns.map((column, index) => [`p${index}`, column]))));
const raw = col.custom({ decode: (cell) => cell, encode: String }).nullable();

/** Puts node:sqlite in the place of better-sqlite3, for one test. */
function useNodeSqlite() {
  const native = new DatabaseSync(':memory:');
  native.exec(TABLES);
  const prepare = native.prepare.bind(native);
  native.prepare = (sql) => {
    const statement = prepare(sql);
    for (const method of ['all', 'get']) {
      const run = statement[method].bind(statement);
      statement[method] = (...parameters) => (ran.push(sql), run(...parameters));
    }
    return statement;
  };
  onTestFinished(() => native.close());
  [database, wrapped, plain] = [native, sqlite(native), sqlite(native, { aggregate: false })];
}

const DRIVERS = [['better-sqlite3', () => {}], ...(DatabaseSync ? [['node:sqlite', useNodeSqlite]] : [])];

function outcome(adapter, compiled, sql) {
  try {
    return adapter.all(compiled, sql, [2]);
  } catch (error) {
    return { code: error.code, message: error.message };
  }
}

it.each(DRIVERS)('%s gives the rows, order and errors of the plain path for random selects', (_name, use) => {
  use();
  const expression = fc.constantFrom(
    'a.id',
    'a.n',
    'a.r',
    'a.s',
    'a.x',
    'a.b',
    'a.n + a.r',
    'a.s || a.x',
    'json_array(a.n)',
    '9007199254740900 + a.id',
    'row_number() over (order by a.r, a.id)',
    '(select max(id) from t where n = a.n)',
    `iif(a.id = 110, json('{'), a.id)`,
  );
  const query = fc.record({
    distinct: fc.constantFrom('', '', 'distinct'),
    columns: fc.array(
      fc.tuple(expression, fc.constantFrom(raw, raw, col.text().nullable(), col.float().nullable(), col.int())),
      { minLength: 1, maxLength: 4 },
    ),
    from: fc.constantFrom(
      't a',
      'mixed a',
      't a left join t b on b.n = a.id',
      't b join t a on a.s = b.s and b.id < 4',
      '(select id, n, r, s, x, b from t order by r desc) a',
    ),
    where: fc.constantFrom('a.id > ?', 'a.n >= ?', `a.s > 'a' or a.r < ?`),
    group: fc.constantFrom('', '', 'group by a.s, a.n'),
    order: fc.constantFrom('', 'order by a.n', 'order by a.s desc, a.r', 'order by 1 desc', 'order by a.id desc'),
    tail: fc.constantFrom('', 'limit 70', 'limit 50 offset 9;', '-- a comment'),
  });
  let wraps = 0;
  fc.assert(
    fc.property(query, ({ distinct, columns, from, where, group, order, tail }) => {
      const sql = `select ${distinct} ${columns.map(([text]) => text)} from ${from} where ${where} ${group} ${order} ${tail}`;
      const compiled = planOf(columns.map(([, column]) => column));
      // A statement is wrapped from its second run.
      outcome(wrapped, planOf(columns.map(() => raw)), sql);
      const found = outcome(wrapped, compiled, sql);
      wraps += wasWrapped();
      expect(found, sql).toStrictEqual(outcome(plain, compiled, sql));
    }),
    { seed, numRuns: 1500 },
  );
  expect(wraps).toBeGreaterThan(1000);
});

function warm(compiled, sql) {
  for (let run = 0; run < 2; run++) wrapped.all(compiled, sql);
  return wasWrapped();
}

it.each(DRIVERS)(
  '%s starts over when a later run meets a large integer, and puts an SQL error before a value error',
  (_name, use) => {
    use();
    const [ids, sql] = [planOf([col.bigint()]), 'select id from t order by id'];
    expect(warm(ids, sql)).toBe(true);
    database.exec('insert into t (id) values (9007199254740993)');
    expect(wrapped.all(ids, sql)).toEqual(plain.all(ids, sql));
    expect(wrapped.all(ids, sql).at(-1)).toEqual({ p0: 9007199254740993n });

    const parsing = `select json(coalesce(x, '1')) from t where x is not '007' order by id`;
    expect(warm(planOf([raw]), parsing)).toBe(true);
    database.exec(`update t set x = '{' where id = 119`);
    expect(() => wrapped.all(planOf([col.uuid()]), parsing)).toThrow('malformed JSON');
  },
);

it('checks columns, and lets user code use the connection', () => {
  const sql = 'select id, n from t';
  const touching = col.custom({ decode: (id) => database.prepare('select ? + 1').pluck().get(id), encode: Number });
  warm(planOf([raw, raw]), sql);
  expect(wrapped.all(planOf([touching, raw]), sql)[99].p0).toBe(plain.all(planOf([touching, raw]), sql)[99].p0);
  expectError(() => wrapped.all(plan(entity('t', { n: raw, id: raw })), sql), 'COLUMN_MISMATCH');
});

it('falls back without a word where it cannot apply', () => {
  const rawPlan = (width) => planOf(Array(width).fill(raw));
  const iterator = database.prepare('select 1 from t').iterate();
  expect(warm(rawPlan(1), 'select n from t')).toBe(false);
  iterator.return();
  expect([
    warm(rawPlan(1), 'update t set n = n returning id'),
    warm(rawPlan(6), 'select * from t'),
    warm(rawPlan(6), 'pragma table_info(t)'),
    warm(rawPlan(1), 'select n from t union all select s from t'),
    warm(rawPlan(1500), `select ${Array(1500).fill('n')} from t`),
  ]).not.toContain(true);
  for (let run = 0; run < 2; run++) plain.all(rawPlan(1), 'select r from t');
  expect([wasWrapped(), warm(rawPlan(1), 'select r from t')]).toEqual([false, true]);
});

it.each([`highlight(f, 0, '[', ']')`, `snippet(f, 0, '[', ']', '', 5)`, 'bm25(f)'])(
  'reads %s again and again',
  (call) => {
    database.exec(`create virtual table f using fts5(body); insert into f select 'cow ' || id from t limit 4`);
    const sql = `select ${call} from f where f match ?`;
    const expected = database.prepare(sql).pluck().all('cow');
    expect(expected).toHaveLength(4);
    for (let run = 0; run < 3; run++)
      expect(wrapped.all(planOf([raw]), sql, ['cow']).map(({ p0 }) => p0)).toEqual(expected);
  },
);

it('falls back when the wrapped statement fails and the plain one does not', () => {
  const sql = 'select id from t';
  expect(warm(planOf([raw]), sql)).toBe(true);
  const [name] = /rowplan_\w+/.exec(ran.at(-1));
  database.aggregate(name, { varargs: true, step: () => database.exec('no such statement') });
  expect(wrapped.all(planOf([raw]), sql)).toHaveLength(120);
  expect(warm(planOf([raw]), sql)).toBe(false);
});

it.each([
  ['1e20', col.float(), 1e20],
  ['9007199254740993', col.bigint(), 9007199254740993n],
])('runs a select with a side effect once, even as it meets %s', (literal, column, value) => {
  let calls = 0;
  database.function('tick', () => ++calls);
  database.exec('create view ticking as select tick() as tick, n from t where id <= 5');
  for (const sql of ['select tick(), n from t where id <= 5', 'select tick, n from ticking']) {
    database.exec('update t set n = 1');
    for (const adapter of [wrapped, plain]) for (let run = 0; run < 9; run++) adapter.all(planOf([raw, column]), sql);
    database.exec(`update t set n = ${literal}`);
    calls = 0;
    for (const adapter of [wrapped, plain]) expect(adapter.all(planOf([raw, column]), sql)[4].p1).toBe(value);
    expect(calls).toBe(10);
  }
});

it('shares nothing with another copy of rowplan', async () => {
  const copy = await secondCopy();
  const sql = 'select id from t limit 5';
  const [theirs, theirPlan] = [
    copy.sqlite(database, { aggregate: true }),
    copy.plan(copy.entity('t', { id: copy.col.int() })),
  ];
  const [a, b] = [() => wrapped.all(planOf([raw]), sql), () => theirs.all(theirPlan, sql)];
  expect([a, a, b, b, a, b].map((read) => read().length)).toEqual([5, 5, 5, 5, 5, 5]);
  expect(wasWrapped()).toBe(true);
});
