import fc from 'fast-check';
import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { dialectsOf, only, useDatabase } from '../support/engines.js';
import { seed } from '../support/expect.js';
import { runs } from '../support/extent.js';

// Two tables start alike and get the same writes. One is written the short way. The other is written through Kysely's own dialect,
// where a write always takes the careful way. Their results, their errors and their very cells must stay equal.

const TOKEN = 'abcdef00-0000-4000-8000-000000000001';
const at = (milliseconds) => new Date(Date.UTC(2031, 2, 1, 12) + milliseconds);

/** For each property: its mapping, its type, values to write, and SQL for cells that say more than their values, or cannot be read. */
const COLUMNS = {
  n: [col.int().nullable(), { others: 'bigint' }, [null, 0, 1, -5], ['1', 'null', '9007199254740993']],
  word: [
    col.text(),
    { sqlite: 'text collate nocase', others: 'varchar(9)' },
    ['a', 'A', 'a ', 'á', ''],
    [`'a'`, `'A'`, `'a '`],
  ],
  state: [col.enum(['on', 'off']), { sqlite: 'text', others: 'varchar(9)' }, ['on', 'off'], [`'on'`, `'off'`, `'ON'`]],
  price: [
    col.decimal({ scale: 2 }),
    { postgres: 'numeric', others: 'decimal(10, 3)' },
    ['1.50', '1.5', '0.00', '2.25'],
    ['1.5', '1.500', '1.505'],
  ],
  ratio: [col.float().nullable(), { others: 'double precision' }, [null, 0, 0.1, 2], ['0', '0.1', 'null']],
  seen: [
    col.timestamp().nullable(),
    { sqlite: 'text', postgres: 'timestamp', mysql: 'datetime(6)' },
    [null, at(0), at(123), at(124)],
    [`'2031-03-01 12:00:00.123456'`, `'2031-03-01 12:00:00'`, 'null'],
  ],
  token: [
    col.uuid({ spelling: TOKEN }).nullable(),
    { sqlite: 'text', postgres: 'uuid', mysql: 'char(36)' },
    [null, TOKEN, TOKEN.replace(/1$/, '2')],
    [`'${TOKEN}'`, `'${TOKEN.toUpperCase()}'`, `'${TOKEN.replaceAll('-', '')}'`],
  ],
  open: [col.boolean(), { others: 'boolean' }, [true, false], ['true', 'false']],
  meta: [
    col.json().nullable(),
    { postgres: 'jsonb', others: 'text' },
    [null, { a: 1 }, { a: 0.1 }, [1]],
    [`'{"a": 1.0}'`, `'null'`, 'null', `'{"a": 0.10000000000000000001}'`],
  ],
};
const NAMES = Object.keys(COLUMNS);
const fields = {
  id: col.int().key(),
  tenant: col.int(),
  ...Object.fromEntries(NAMES.map((name) => [name, COLUMNS[name][0]])),
};

const valueOf = Object.fromEntries(NAMES.map((name) => [name, fc.constantFrom(...COLUMNS[name][2])]));
const id = fc.integer({ min: 1, max: 4 });
const values = fc.record({ id, tenant: fc.constantFrom(7, 7, 8), ...valueOf }, { noNullPrototype: true });
const changes = fc
  .tuple(values, fc.subarray(NAMES, { minLength: 1, maxLength: 3 }), fc.constantFrom(undefined, undefined, 2))
  .map(([all, names, amount]) => ({
    ...Object.fromEntries(names.map((name) => [name, all[name]])),
    ...(amount && { n: op.increment(amount) }),
  }));
const options = fc.constantFrom(undefined, undefined, { returning: false }, { returning: ['word', 'seen'] });
const distinct = (each) => fc.uniqueArray(each, { minLength: 1, maxLength: 3, selector: (row) => row.id });
const call = (method, ...given) => fc.tuple(fc.constant(method), ...given);
const writes = fc.oneof(
  call('insert', distinct(values), options),
  call('update', id, changes, options),
  call('writeBack', id, fc.oneof(changes, fc.constant({}))),
  call('updateWhere', fc.oneof(fc.record({ id }), fc.constant({ id: op.gt(1) })), changes),
  call('updateMany', distinct(fc.tuple(id, changes).map(([key, more]) => ({ id: key, ...more })))),
  call('upsert', distinct(values), options),
  call('delete', id),
);
const firstCells = fc.array(
  fc.tuple(
    ...NAMES.map((name) =>
      fc.constantFrom(...COLUMNS[name][3].flatMap((cell, index) => (index === 2 ? [cell] : [cell, cell, cell]))),
    ),
  ),
  {
    minLength: 3,
    maxLength: 3,
  },
);

describe.each(only('SQLite', 'PostgreSQL', 'MySQL', 'MariaDB'))('the short way on $name', (form) => {
  const t = useDatabase(form, ({ run, pick }) => {
    const columns = NAMES.map((name) => `${name} ${pick(COLUMNS[name][1])}`).join(', ');
    return run(
      ...['short', 'careful'].map(
        (table) => `create table ${table} (id integer primary key, tenant integer not null, ${columns})`,
      ),
    );
  });
  const entities = ['short', 'careful'].map((table) => entity(table, fields));

  async function outcomeOf(rows, [method, ...given]) {
    try {
      if (method !== 'writeBack') return await rows[method](...given);
      const row = await rows.findById(given[0]);
      return row && (await rows.update(row.id, { ...row, ...given[1] }));
    } catch (error) {
      return { failed: error.code };
    }
  }

  async function cellsOf(table) {
    const asText = (name) =>
      t.pick({ sqlite: `quote(${name})`, postgres: `${name}::text`, mysql: `concat('', ${name})` });
    const list = ['id', 'tenant', ...NAMES].map((name) => `${asText(name)} as ${name}`).join(', ');
    return (await sql.raw(`select ${list} from ${table} order by 1`).execute(t.kysely)).rows;
  }

  it('does what the careful way does', async () => {
    const dbs = dialectsOf(form).map(({ dbOf }) => dbOf(t));
    const property = fc.asyncProperty(
      firstCells,
      fc.array(writes, { minLength: 4, maxLength: 8 }),
      fc.boolean(),
      fc.boolean(),
      async (cells, calls, isScoped, inTransaction) => {
        const rows = cells.map((row, index) => `(${index + 1}, ${index === 2 ? 8 : 7}, ${row.join(', ')})`).join(', ');
        for (const table of ['short', 'careful'])
          await t.run(`delete from ${table}`, `insert into ${table} values ${rows}`);
        async function runAll(db, Row) {
          const them = repository(db, Row, { scopes: isScoped ? [scope(Row, { tenant: 7 })] : [] });
          const outcomes = [];
          for (const each of calls) outcomes.push(await outcomeOf(them, each));
          return outcomes;
        }
        const outcomes = [];
        for (const [index, db] of dbs.entries())
          outcomes.push(
            await (inTransaction
              ? db.transaction().execute((trx) => runAll(trx, entities[index]))
              : runAll(db, entities[index])),
          );
        expect(outcomes[0]).toEqual(outcomes[1]);
        expect(await cellsOf('short')).toEqual(await cellsOf('careful'));
      },
    );
    t.statements.length = 0;
    await fc.assert(property, { seed, numRuns: runs(300, 20) });
    // Only the short way lets an update tell by itself whether a value differs.
    expect(t.statements.filter((text) => /^update .*is not true/.test(text)).length).toBeGreaterThan(3);
  });
});
