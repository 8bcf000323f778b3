import { col, entity } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { only, useDatabase } from '../support/engines.js';
import { useStoppedClock, watch } from '../support/watched.js';

useStoppedClock();

const Stock = entity('stock', {
  id: col.int().key().generated(),
  tenant: col.int(),
  code: col.text(),
  price: col.decimal({ scale: 2 }),
  seen: col.timestamp(),
  amount: col.int(),
});

const item = (code, amount = 1) => ({ tenant: 7, code: `c${code}`, price: '9.50', seen: new Date(1.7e12), amount });
const items = (amount) => Array.from({ length: 300 }, (_, index) => item(index, amount));
const on = ['code'];

/** The counts are those of PostgreSQL, MariaDB and MySQL. */
const CALLS = [
  ['a new row', [1, 1, 4], (them, round) => them.upsert(item(`new${round}`), { on })],
  ['a changed row', [1, 1, 4], (them, round) => them.upsert(item(1, round), { on })],
  ['an unchanged row', [1, 1, 4], (them) => them.upsert(item(2), { on })],
  ['a row by its key', [1, 1, 4], (them, round) => them.upsert({ ...item('new0', round), id: 1 })],
  ['an increment', [1, 1, 4], (them) => them.upsert(item(1), { on, update: { amount: op.increment(1) } })],
  ['no change', [1, 1, 4], (them) => them.upsert(item(1), { on, update: [] })],
  ['300 rows', [1, 1, 4], (them, round) => them.upsert(items(round), { on })],
  ['a row, and nothing back', [1, 1, 1], (them) => them.upsert(item(1), { on, returning: false })],
  ['300 rows, and nothing back', [1, 1, 1], (them) => them.upsert(items(5), { on, returning: false })],
];

describe.each(only('PostgreSQL', 'MariaDB', 'MySQL'))('the round trips of an upsert on $name', (form) => {
  const t = useDatabase(form, ({ run, serial, pick }) =>
    run(`create table stock (id ${serial}, tenant integer not null, code varchar(20) not null unique,
      price decimal(10, 2) not null, seen ${pick({ postgres: 'timestamptz', mysql: 'datetime(6)' })} not null, amount integer not null)`),
  );
  const place = ['PostgreSQL', 'MariaDB', 'MySQL'].indexOf(form.name);

  it.each([
    ['', []],
    [' under a tenant scope', [scope(Stock, { tenant: 7 })]],
  ])('are those of plain SQL%s', async (_, scopes) => {
    const { db, measure } = await watch(t);
    const them = repository(db, Stock, { scopes });
    const counted = {};
    for (const [name, , call] of CALLS) {
      // The first call reads facts, and prepares its statements.
      for (let round = 0; round < 2; round++) {
        const { result, roundTrips } = await measure(() => call(them, round));
        expect(result, name).toBeTruthy();
        counted[name] = roundTrips;
      }
    }
    expect(counted).toEqual(Object.fromEntries(CALLS.map(([name, counts]) => [name, counts[place]])));
  });
});
