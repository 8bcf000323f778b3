// Tables and sessions on which one plain statement would not do what a write promises.
import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { only, useDatabase } from '../support/engines.js';
import { expectRejection } from '../support/expect.js';
import { watch } from '../support/watched.js';

const [id, n, text] = [col.int().key(), col.int(), col.text()];

/** Gives a function that makes a table with an `n`, on a connection of its own. In the statements, `@` is the table's name. */
function useTables(form) {
  const t = useDatabase(form);
  let tables = 0;
  return async (columns, fields, ...statements) => {
    const name = `t${++tables}`;
    const { db, measure } = form.engine === 'sqlite' ? { db: t.kysely } : await watch(t);
    const run = async (statement) => (await sql.raw(statement.replaceAll('@', name)).execute(db)).rows;
    for (const each of [`create table @ (n integer, ${columns})`, ...statements]) await run(each);
    const Row = entity(name, { n, ...fields });
    const cells = async (value) => (await run(`select ${value} as c from @ order by id`)).map(({ c }) => c);
    return { db, Row, rows: repository(db, Row), run, cells, measure };
  };
}

/** Writes back the first row with another `n`, in each way. */
async function writeBack(rows) {
  const [row] = await rows.find();
  await rows.update(row.id, { ...row, n: 2 });
  await rows.updateMany([{ ...row, n: 3 }]);
  expect(await rows.upsert({ ...row, n: 4 })).toEqual({ ...row, n: 4 });
}

describe.each(only('SQLite', 'PostgreSQL', 'MySQL', 'MariaDB'))('an upsert on $name', (form) => {
  const table = useTables(form);

  it.each([3, 60])('takes %i rows of changing shapes that refer to earlier ones', async (length) => {
    const { rows } = await table('id integer primary key, up integer, v integer, foreign key (up) references @ (id)', {
      id,
      up: n.nullable(),
      v: n.nullable(),
    });
    const given = Array.from({ length }, (_, i) => ({ id: i + 1, n: i, up: i || null, ...(i % 2 && { v: i }) }));
    expect(await rows.upsert(given)).toEqual(given.map((row) => ({ v: null, ...row })));
  });

  it.each([n, text])('tells apart the rows of two tenants that have one key', async (tenant) => {
    const [type, tenants] = tenant === n ? ['integer', [7, 8]] : ['varchar(9)', ['7', '8']];
    const { db, Row } = await table(
      `tenant ${type}, id integer, email varchar(9), primary key (tenant, id), unique (tenant, email)`,
      { id, tenant, email: text },
    );
    const rows = repository(db, Row, { scopes: [scope(Row, { tenant: op.in(tenants) })] });
    const given = tenants.map((each) => ({ n: 1, id: 1, tenant: each, email: `of ${each}` }));
    expect(await rows.upsert(given, { on: ['tenant', 'email'] })).toEqual(given);
  });

  it('finds a row with no savepoint, though it could not be inserted', async () => {
    const { db, Row } = await table(
      'id integer primary key, v integer not null',
      { id },
      'insert into @ values (1, 1, 1)',
    );
    const write = (trx) => repository(trx, Row, { savepoints: false }).upsert({ id: 1, n: 1 });
    expect(await db.transaction().execute(write)).toEqual({ id: 1, n: 1 });
  });
});

describe.each(only('SQLite', 'PostgreSQL'))('a write on $name', (form) => {
  const table = useTables(form);
  const CASCADES = 'root text, foreign key (root) references @ (code) on update cascade';

  it.each([
    ['a unique column', `id integer primary key, code text unique, ${CASCADES}`],
    ['a primary key that is not mapped as one', `id integer unique, code text primary key, ${CASCADES}`],
  ])('gives what a foreign key to %s has done to the row', async (_, columns) => {
    const { rows } = await table(columns, { id, code: text, root: text }, "insert into @ values (1, 1, 'a', 'a')");
    expect(await rows.update(1, { code: 'b' })).toMatchObject({ root: 'b' });
    expect(await rows.upsert({ id: 1, n: 1, code: 'c', root: 'c' }, { update: ['code'] })).toMatchObject({ root: 'c' });
  });

  it('finds the row of a partial index that a default would miss', async () => {
    const { rows } = await table(
      "id integer primary key, code text, state text default 'draft'",
      { id, code: text, state: text.generated() },
      "create unique index @_u on @ (code) where state = 'live'",
      "insert into @ values (1, 1, 'a', 'live')",
    );
    await rows.upsert({ id: 2, n: 2, code: 'a' }, { on: ['code'] });
    expect(await rows.find()).toEqual([{ id: 1, n: 2, code: 'a', state: 'live' }]);
  });
});

describe.each(only('SQLite'))('a write on $name', (form) => {
  const table = useTables(form);

  it('keeps text that is not UTF-8', async () => {
    const { rows, cells } = await table(
      'id integer primary key, v text',
      { id, v: text },
      "insert into @ values (1, 1, cast(x'41e9' as text))",
    );
    await writeBack(rows);
    expect(await cells('hex(v)')).toEqual(['41E9']);
  });

  it('does not count a row that a constraint has skipped', async () => {
    const { rows } = await table('id integer primary key, v not null on conflict ignore', { id });
    await expectRejection(() => rows.upsert({ id: 1, n: 1 }, { returning: false }), 'ARGUMENT_INVALID', /no row back/);
  });
});

describe.each(only('PostgreSQL'))('a write on $name', (form) => {
  const table = useTables(form);

  it('touches neither of two rows that a deferred key has let in', async () => {
    const { db, Row, cells } = await table('id integer primary key deferrable initially deferred', { id });
    await db.transaction().execute(async (trx) => {
      const rows = repository(trx, Row);
      await rows.insert(
        [1, 2].map((each) => ({ id: 1, n: each })),
        { returning: false },
      );
      await expectRejection(() => rows.update(1, { n: 9 }), 'GRAPH_AMBIGUOUS');
      await rows.deleteWhere({ n: 2 });
    });
    expect(await cells('n')).toEqual([1]);
  });

  it("deletes neither of two rows that only the index's collation tells apart", async () => {
    const { rows, cells } = await table(
      'id text',
      { id: text.key() },
      "create collation @_c (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
      'alter table @ alter id type text collate @_c',
      'create unique index on @ (id collate "C")',
      "insert into @ values (1, 'a'), (1, 'A')",
    );
    await expectRejection(() => rows.delete('a'), 'GRAPH_AMBIGUOUS');
    expect(await cells('n')).toEqual([1, 1]);
  });

  it.each([
    ["datestyle = 'SQL, MDY'", '2020-01-02'],
    ["timezone = 'America/Los_Angeles'", '9999-12-31 23:00-08'],
  ])('stores nothing that it cannot read under %s', async (setting, value) => {
    const at = col.timestamp({ exact: true }).generated();
    const { rows, cells } = await table(
      `id integer primary key, at timestamptz default '${value}'`,
      { id, at },
      `set ${setting}`,
    );
    await expect(rows.insert({ id: 1, n: 1 })).rejects.toMatchObject({ code: expect.stringMatching(/^VALUE_/) });
    expect(await cells('n')).toEqual([]);
  });

  it('keeps the digits of a float that the session does not show', async () => {
    const { rows, run, cells } = await table(
      'id integer primary key, v real',
      { id, v: col.float() },
      'insert into @ values (1, 1, 1.2345678)',
      'set extra_float_digits = 0',
    );
    await writeBack(rows);
    await run('reset extra_float_digits');
    expect(await cells('v::text')).toEqual(['1.2345678']);
  });

  it('sees the padding of a text', async () => {
    const { rows, cells } = await table(
      'id integer primary key, v bpchar',
      { id, v: text },
      "insert into @ values (1, 1, 'ab  ')",
    );
    const before = await cells('xmin');
    await rows.update(1, { v: 'ab  ' });
    expect(await cells('xmin')).toEqual(before);
    expect(await rows.update(1, { v: 'ab' })).toMatchObject({ v: 'ab' });
  });

  it('writes back an identity column with no savepoint', async () => {
    const { db, Row } = await table(
      'id integer primary key, v integer generated always as identity',
      { id, v: n.generated() },
      'insert into @ values (1, 1)',
    );
    await db.transaction().execute((trx) => writeBack(repository(trx, Row, { savepoints: false })));
  });

  it('does not match a row that a policy keeps from updates', async () => {
    const { rows, run } = await table(
      'id integer primary key',
      { id },
      'insert into @ values (1, 1)',
      'alter table @ enable row level security',
      'create policy reads on @ for select using (true)',
      'grant select, update on @ to pg_monitor',
      "do $$ begin execute format('grant usage on schema %I to pg_monitor', current_schema()); end $$",
    );
    await run('set role pg_monitor');
    expect(await rows.findById(1)).toEqual({ id: 1, n: 1 });
    expect(await rows.update(1, { n: 1 })).toBeUndefined();
  });

  it('lets others refer to a row that an upsert only finds', async () => {
    const { db, Row } = await table('id integer primary key', { id }, 'insert into @ values (1, 1)');
    const other = await table('id integer', {});
    await db.transaction().execute(async (trx) => {
      await repository(trx, Row).upsert({ id: 1, n: 2 }, { update: [] });
      expect(await other.run(`select n from ${Row.name} for key share nowait`)).toEqual([{ n: 1 }]);
    });
  });
});

describe.each(only('MySQL', 'MariaDB'))('a write on $name', (form) => {
  const table = useTables(form);
  const [COUNTER, counted] = ['id integer auto_increment primary key', id.generated()];
  const STAMPED = "id integer primary key, at datetime default '2001-01-01' on update current_timestamp";
  const at = col.timestamp().generated();

  it.each([
    ['an expression', 'default (lower(name))', []],
    [
      'a trigger',
      'not null',
      ["create trigger @_t before insert on @ for each row set new.slug = if(new.slug = 'x', 'x', 'bob')"],
    ],
  ])('leaves a column to %s in a batch where others give it', async (_, column, more) => {
    const { rows, cells } = await table(
      `${COUNTER}, name varchar(9), slug varchar(9) ${column}`,
      { id: counted, slug: text.generated(), name: text },
      ...more,
      "set sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO'",
    );
    const given = [{ id: 5, slug: 'x' }, { slug: 'x' }, {}].map((row) => ({ n: 1, name: 'Bob', ...row }));
    await rows.insert(given, { returning: false });
    expect(await cells('slug')).toEqual(['x', 'x', 'bob']);
    expect((await cells('id')).slice(0, 2)).toEqual([5, 6]);
  });

  it.each([
    ['varchar(9) charset cp932', "x'ED40'", 'ED40'],
    ['varchar(9) charset cp1251', "x'98'", '98'],
    ["enum('a')", "'none'", ''],
  ])('keeps a cell of %s that it could not write', async (type, cell, hex) => {
    const { rows, cells } = await table(
      `id integer primary key, v ${type}`,
      { id, v: text },
      `insert ignore into @ values (1, 1, ${cell})`,
    );
    await writeBack(rows);
    expect(await cells('hex(concat(v))')).toEqual([hex]);
  });

  it('leaves the time of an update to the table', async () => {
    const { rows, cells } = await table(STAMPED, { id, at }, 'insert into @ (n, id) values (1, 1), (1, 2)');
    expect(await rows.upsert({ id: 1, n: 1 })).toEqual(await rows.findById(1));
    await rows.updateMany([
      { id: 1, n: 2, at: new Date(1e12) },
      { id: 2, n: 2 },
    ]);
    expect((await cells('year(at) > 2001')).map(Number)).toEqual([0, 1]);
  });

  it('updates in order the rows whose keys a collation holds equal', async () => {
    const { rows, cells } = await table(
      'id varchar(9) primary key',
      { id: text.key() },
      "insert into @ values (1, 'a')",
    );
    await rows.updateMany([
      { id: 'a', n: 2 },
      { id: 'A', n: 3 },
    ]);
    expect(await cells('n')).toEqual([3]);
  });

  it.each([
    ['char(5)', ['ab', 'ab ']],
    ["enum('a')", ['a', '1']],
  ])('refuses to upsert two values that %s stores as one', async (type, values) => {
    const { rows, cells } = await table(`id ${type} primary key`, { id: text.key() });
    const given = values.map((each) => ({ id: each, n: 1 }));
    await expectRejection(() => rows.upsert(given, { returning: false }), 'ARGUMENT_INVALID');
    expect(await cells('n')).toEqual([]);
  });

  it('upserts the key 0 of a counter, and only within the scope', async () => {
    const { db, Row, rows } = await table(
      COUNTER,
      { id: counted },
      'insert into @ values (8, 1)',
      'update @ set id = 0',
    );
    expect(await rows.upsert({ id: 0, n: 9 })).toEqual({ id: 0, n: 9 });
    expect(await rows.count()).toBe(1);
    const scoped = repository(db, Row, { scopes: [scope(Row, { n: 7 })] });
    expect(await scoped.upsert({ id: 0, n: 7 })).toEqual({ id: 2, n: 7 });
  });

  describe.runIf(form.name === 'MariaDB')('with what only it has', () => {
    it('keeps an empty text that the session takes for NULL', async () => {
      const { rows, cells } = await table(
        'id integer primary key, v text',
        { id, v: text.nullable() },
        "insert into @ values (1, 1, '')",
        "set sql_mode = 'EMPTY_STRING_IS_NULL'",
      );
      await writeBack(rows);
      expect(await cells('v')).toEqual(['']);
    });

    it('adds no history for an unchanged row', async () => {
      const { rows, run } = await table(
        'id integer primary key',
        { id },
        'alter table @ add system versioning',
        'insert into @ values (1, 1)',
      );
      await rows.upsert({ id: 1, n: 1 });
      expect(await run('select n from @ for system_time all')).toHaveLength(1);
    });

    it('stores no row whose JSON only the server takes for valid', async () => {
      const { rows, cells } = await table(`id integer primary key, v json default '{"a":1.}'`, {
        id,
        v: col.json().generated(),
      });
      await expectRejection(() => rows.insert({ id: 1, n: 1 }), 'VALUE_INVALID');
      expect(await cells('n')).toEqual([]);
    });
  });
});
