import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, only, STANDARD_DIALECTS, useDatabase } from '../support/engines.js';
import { IS_FULL, someOf } from '../support/extent.js';
import { allPages } from '../support/laws.js';

const uuid = (digit) => [8, 4, 4, 4, 12].map((length) => digit.repeat(length)).join('-');

/**
 * For each type: text in the order of its values, of which the middle two are one value, and the SQL types that hold such values.
 * As text, each list would sort or compare otherwise. An engine that cannot convert the text must reject it.
 */
const CASES = {
  int: {
    type: col.int(),
    texts: ['-3', '9', '09', '10'],
    natives: { postgres: ['integer', 'bigint', 'numeric'], mysql: ['signed'], others: ['integer'] },
  },
  bigint: {
    type: col.bigint(),
    texts: ['99', '9007199254740992', '09007199254740992', '9007199254740993'],
    natives: { mysql: ['signed'], sqlite: [], others: ['bigint'] },
  },
  float: {
    type: col.float(),
    texts: ['-1', '2.1', '2.10', '10'],
    natives: {
      postgres: ['real', 'float8', 'numeric'],
      mysql: ['double'],
      derby: [],
      others: ['real', 'double precision'],
    },
  },
  decimal: {
    type: col.decimal({ scale: 2 }),
    texts: ['9.5', '100000.1', '100000.10', '100000.2'],
    natives: { postgres: ['numeric(9, 2)', 'real'], others: ['decimal(9, 2)'] },
  },
  numeral: {
    type: col.decimal(),
    texts: ['9.5', '10.25', '10.250', '10.26'],
    natives: { postgres: ['float8'], others: ['decimal(9, 3)'] },
    rejectedBy: { derby: '22018' },
  },
  boolean: { type: col.boolean(), texts: ['false', 'true', 'TRUE'], natives: { postgres: ['boolean'], others: [] } },
  uuid: {
    type: col.uuid(),
    texts: [uuid('a'), uuid('B'), uuid('b'), uuid('C')],
    natives: { postgres: ['uuid'], h2: ['uuid'], hsqldb: ['uuid'], others: [] },
  },
  date: {
    type: col.date(),
    texts: ['2031-03-01', '2031-03-02', '2031-03-02 00:00:00', '2031-03-03'],
    natives: { postgres: ['date', 'timestamp'], mysql: ['date'], others: [] },
  },
  time: {
    type: col.time(),
    texts: ['09:00:00', '14:00', '14:00:00', '14:00:01'],
    natives: { postgres: ['time(3)'], mysql: ['time(3)'], others: [] },
  },
  timestamp: {
    type: col.timestamp(),
    texts: ['2031-03-01T10:00:00+09:00', '2031-03-01T05:00:00Z', '2031-03-01 05:00:00', '2031-03-01T01:00:00-08:00'],
    natives: { others: [] },
    rejectedBy: { h2: 'HYC00', hsqldb: '42562', derby: '22007', firebird: 335544334 },
  },
  moment: {
    type: col.timestamp({ zeroDate: 'null' }),
    texts: ['2031-03-01 00:00:00', '2031-03-02 00:00:00', '2031-03-02 00:00:00.000', '2031-03-03 00:00:00'],
    natives: { postgres: ['timestamptz', 'date'], mysql: ['datetime(3)'], sqlite: [], others: ['timestamp'] },
    rejectedBy: { h2: 'HYC00', hsqldb: '42562' },
  },
  local: {
    type: col.timestamp({ zone: 'Europe/Oslo' }),
    texts: ['2031-03-01 10:00:00', '2031-03-01 10:30:00', '2031-03-01 10:30:00.000', '2031-03-01 11:00:00'],
    natives: {
      postgres: ['timestamp'],
      mysql: ['datetime(3)'],
      derby: ['timestamp'],
      firebird: ['timestamp'],
      others: [],
    },
    rejectedBy: { h2: 'HYC00', hsqldb: '42562' },
  },
  epoch: {
    type: col.timestamp({ unit: 'seconds' }),
    texts: ['99', '100.5', '100.50', '101'],
    natives: { postgres: ['numeric', 'float8'], others: ['decimal(9, 2)'] },
  },
};

const names = Object.keys(CASES);
const Sample = entity('sample', {
  id: col.int().key(),
  ...Object.fromEntries(names.map((name) => [name, col.text(`as_${name}`).nullable()])),
});

/** The ids run against the values, so that no order by key passes. */
const IDS = [4, 2, 3, 1];

const createSamples = (t) =>
  t.run(
    `create table sample (id integer primary key, ${names.map((name) => `as_${name} varchar(40)`)})`,
    ...IDS.map(
      (id, at) =>
        `insert into sample values (${id}, ${names.map((name) => (CASES[name].texts[at] ? `'${CASES[name].texts[at]}'` : 'null'))})`,
    ),
  );

async function expectAgreement(samples, type, expression, count) {
  const options = { select: ['id'], extra: { v: op.expression(type.nullable(), expression) } };
  const ids = (rows) => rows.map(({ id }) => id);
  const found = async (v) => ids(await samples.find({ ...options, where: { v } }));
  const ordered = IDS.slice(0, count);
  const paged = await allPages(samples, { ...options, where: { v: op.ne(null) }, orderBy: { v: 'asc' }, limit: 1 });
  expect(ids(paged)).toEqual(ordered);
  const { v } = paged[1];
  expect(await found(v)).toEqual([2, 3]);
  expect(await found(op.gt(v))).toEqual(ordered.slice(3));
  expect(await found(op.in([paged[0].v, v]))).toEqual([2, 3, 4]);
  if (v instanceof Date) expect(await found(op.lt(new Date(v.getTime() + 1)))).toEqual([2, 3, 4]);
}

const FORMS = [...DIALECTS, ...STANDARD_DIALECTS].filter(
  ({ form, stock }) => IS_FULL || (!stock && !['PGlite', 'MariaDB', 'HSQLDB', 'Derby'].includes(form.name)),
);

describe.each(FORMS)('an expression on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, createSamples);
  const tried =
    form.name === 'PostgreSQL'
      ? names
      : someOf(
          names,
          FORMS.findIndex((each) => each.form === form),
        );

  it.each(tried)('of text is compared, sorted and paged as the %s that it reads as', async (name) => {
    const { type, texts, rejectedBy } = CASES[name];
    const checked = expectAgreement(repository(dbOf(t), Sample), type, (_eb, column) => column(name), texts.length);
    const code = rejectedBy?.[t.engine];
    if (code)
      await expect(checked).rejects.toMatchObject(t.pick({ firebird: { gdscode: code }, others: { sqlState: code } }));
    else await checked;
  });

  it.each(tried)('of a type that holds a %s is too, whether or not its SQL shows that type', async (name) => {
    const { type, texts, natives } = CASES[name];
    for (const native of t.pick(natives)) {
      const shown = (_eb, column) => sql`cast(${column(name)} as ${sql.raw(native)})`;
      const hidden = (eb, column) => sql`coalesce(${shown(eb, column)}, ${shown(eb, column)})`;
      for (const expression of IS_FULL ? [shown, hidden] : [hidden])
        await expectAgreement(repository(dbOf(t), Sample), type, expression, texts.length);
    }
  });
});

describe.each(only('SQLite', 'MySQL'))('an expression of mixed types on $name', (form) => {
  const t = useDatabase(form, (t) =>
    t.run(
      'create table doc (id integer primary key, body json)',
      `insert into doc values (1, '{"a": 9}'), (2, '{"a": 10}'), (3, '{"a": "x"}')`,
    ),
  );

  it('is compared as the text that it reads as', async () => {
    const docs = repository(t.kysely, entity('doc', { id: col.int().key() }));
    const extra = { a: op.expression(col.text(), sql.raw(t.pick({ sqlite: `body ->> 'a'`, mysql: `body -> '$.a'` }))) };
    const paged = await allPages(docs, { extra, orderBy: { a: 'asc' }, limit: 1 });
    expect(paged.map(({ a }) => a)).toEqual(paged.map(({ a }) => a).sort());
    expect(paged).toHaveLength(3);
    for (const row of paged) expect(await docs.find({ extra, where: { a: row.a } })).toEqual([row]);
  });
});

const INDEXED = {
  postgres: [
    [col.int(), `cast(body ->> 'n' as integer)`, 7],
    [col.int(), 'coalesce(n, 0)', 7],
    [col.bigint(), 'coalesce(n, 5000000000)', 5000000001n],
    [col.decimal(), `cast(body ->> 'n' as numeric(9, 2))`, '7.5'],
    [col.float(), 'sqrt(n)', 2.5],
    [col.timestamp(), 'to_timestamp(n)', new Date(7000)],
    [col.date(), `date '2031-03-01' + n`, '2031-03-08'],
  ],
  mysql: [
    [col.int(), `cast(body ->> '$.n' as signed)`, 7],
    [col.decimal(), 'n * 1.5', '7.5'],
  ],
  sqlite: [
    [col.int(), `cast(body ->> 'n' as integer)`, 7],
    [col.float(), 'n / 3.0', 2.5],
    [col.text(), 'lower(body)', 'x'],
  ],
};

describe.each(only('SQLite', 'PostgreSQL', 'MySQL'))('an expression of the right type on $name', (form) => {
  const t = useDatabase(form, (t) =>
    t.run(
      `create table doc (id integer primary key, n integer, body ${t.pick({ postgres: 'jsonb', others: 'json' })})`,
      `insert into doc select i, i, ${t.pick({ postgres: 'jsonb_build_object', others: 'json_object' })}('n', i) from ${t.numbers(2000)}`,
      ...INDEXED[t.engine].map(([, text], at) => `create index by_${at} on doc ((${text}))`),
      t.pick({ mysql: 'analyze table doc', others: 'analyze' }),
    ),
  );
  const Doc = entity('doc', { id: col.int().key() });
  const planOf = async (options) => (await repository(t.kysely, Doc).analyze(options))[0].plan;

  it.each(INDEXED[form.engine].map(([type, text, value], at) => [text, type, value, `by_${at}`]))(
    'is found and sorted by its index: %s',
    async (text, type, v, index) => {
      const extra = { v: op.expression(type, sql.raw(text)) };
      expect(await planOf({ extra, where: { v } })).toContain(index);
      if (t.engine !== 'mysql') expect(await planOf({ extra, orderBy: { v: 'asc' }, limit: 2 })).toContain(index);
    },
  );

  it.runIf(form.engine === 'postgres')('lets an index give the nearest rows', async ({ skip }) => {
    // An older server cannot break the ties of such an order.
    const { rows } = await sql`show server_version_num`.execute(t.kysely);
    skip(Number(rows[0].server_version_num) < 170000);
    await t.run('create index nearest on doc using gist (point(n, n))');
    const extra = { far: op.expression(col.float(), sql`point(n, n) <-> ${'(7,7)'}`) };
    expect(await planOf({ extra, orderBy: { far: 'asc' }, limit: 2 })).toContain('nearest');
  });

  it.runIf(form.engine === 'postgres')('takes an integer beyond its own type, and the type json', async () => {
    const count = (expression, v) =>
      repository(t.kysely, Doc).count({ extra: { v: op.expression(col.int(), expression) }, where: { v } });
    expect(await count(sql`n`, op.lt(2 ** 40))).toBe(2000);
    expect(await count(sql`n`, op.in([1, 2 ** 40]))).toBe(1);
    const extra = { v: op.expression(col.float(), sql`cast(body as json) -> 'n'`) };
    expect(await repository(t.kysely, Doc).findOne({ extra, orderBy: { v: 'desc' } })).toEqual({ id: 1999, v: 1999 });
  });
});
