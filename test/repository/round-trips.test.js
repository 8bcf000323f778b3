import { col, entity } from 'rowplan';
import { op, repository, scope } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { only, useDatabase } from '../support/engines.js';
import { useStoppedClock, watch } from '../support/watched.js';

useStoppedClock();

const Order = entity('orders', {
  id: col.int().key().generated(),
  tenant: col.int(),
  code: col.text(),
  state: col.enum(['open', 'paid']),
  total: col.decimal({ scale: 2 }),
  rev: col.int(),
  gift: col.boolean(),
  placed: col.timestamp().generated(),
  note: col.text().nullable(),
});
const Line = entity('line', { id: col.int().key().generated(), orderId: col.int('order_id'), amount: col.int() });

let codes = 0;
const order = (more) => ({
  tenant: 7,
  code: `c${++codes}`,
  state: 'open',
  total: '9.50',
  rev: 0,
  gift: false,
  ...more,
});
const orders = (count, more = () => ({})) => Array.from({ length: count }, (_, index) => order(more(index)));
const UNREAD = { returning: false };

/** Each is given a repository and two rows that it has stored. The counts are those of PostgreSQL, MariaDB and MySQL. */
const CALLS = [
  ['insert of one row', [1, 1, 4], (them) => them.insert(order())],
  ['insert of 500 rows', [1, 1, 5], (them) => them.insert(orders(500))],
  [
    'insert of rows with different columns',
    [1, 1, 5],
    (them) => them.insert(orders(9, (i) => (i % 2 ? { note: 'x' } : {}))),
  ],
  ['insert of some properties back', [1, 1, 4], (them) => them.insert(order(), { returning: ['id'] })],
  ['update', [1, 4, 4], (them, { id }) => them.update(id, { state: 'paid', total: '1.25' })],
  ['update of a whole entity', [1, 4, 4], (them, row) => them.update(row.id, { ...row, note: 'new' })],
  ['update that changes nothing', [2, 4, 4], (them, row) => them.update(row.id, row)],
  ['update of no row', [2, 4, 4], async (them) => (await them.update(-1, { rev: 1 })) === undefined],
  ['increment', [1, 4, 4], (them, { id }) => them.update(id, { rev: op.increment(1) })],
  ['delete', [1, 1, 1], (them, { id }) => them.delete(id)],
  ['updateWhere', [1, 1, 1], (them, { id }) => them.updateWhere({ id: op.gte(id) }, { rev: 5 })],
  ['updateWhere of one row', [1, 1, 1], (them, { id }) => them.updateWhere({ id, rev: 0 }, { rev: 1, note: 'a' })],
  ['deleteWhere', [1, 1, 1], (them, { id }) => them.deleteWhere({ id: op.gte(id) })],
  ['insert of nothing back', [1, 1, 1], (them) => them.insert(orders(500), UNREAD)],
  ['update of nothing back', [1, 1, 1], (them, { id }) => them.update(id, { note: 'a' }, UNREAD)],
  [
    'updateMany',
    [1, 1, 1],
    (them, a, b) =>
      them.updateMany([
        { id: a.id, rev: 3 },
        { id: b.id, total: op.increment('1.00') },
      ]),
  ],
];

describe.each(only('PostgreSQL', 'MariaDB', 'MySQL'))('the round trips of a write on $name', (form) => {
  const t = useDatabase(form, ({ run, serial, pick }) =>
    run(
      `create table orders (id ${serial}, tenant integer not null, code varchar(20) not null unique, state varchar(9) not null,
         total decimal(10, 2) not null, rev integer not null, gift boolean not null,
         placed ${pick({ postgres: 'timestamptz', mysql: 'datetime(6)' })} not null default current_timestamp(6), note varchar(40))`,
      `create table line (id ${serial}, order_id integer not null, amount integer not null)`,
    ),
  );
  const place = ['PostgreSQL', 'MariaDB', 'MySQL'].indexOf(form.name);

  it.each([
    ['', []],
    [' under a tenant scope', [scope(Order, { tenant: 7 })]],
  ])('are those of plain SQL%s', async (_, scopes) => {
    const { db, measure } = await watch(t);
    const them = repository(db, Order, { scopes });
    const counted = {};
    for (const [name, , call] of CALLS) {
      // The first call reads facts, and prepares its statements.
      for (let round = 0; round < 2; round++) {
        const stored = await them.insert(orders(2));
        const { result, roundTrips } = await measure(() => call(them, ...stored));
        expect(result, name).toBeTruthy();
        counted[name] = roundTrips;
      }
    }
    expect(counted).toEqual(Object.fromEntries(CALLS.map(([name, counts]) => [name, counts[place]])));
  });

  it.each([
    [true, [4, 4, 6]],
    [false, [4, 4, 5]],
  ])('are few in a transaction, with savepoints: %s', async (savepoints, counts) => {
    const { db, measure } = await watch(t);
    const checkOut = () =>
      db.transaction().execute(async (trx) => {
        const { id } = await repository(trx, Order, { savepoints }).insert(order());
        const lines = [1, 2, 3].map((amount) => ({ orderId: id, amount }));
        return repository(trx, Line, { savepoints }).insert(lines, UNREAD);
      });
    await checkOut();
    const { result, roundTrips, statements } = await measure(checkOut);
    expect([result, roundTrips]).toEqual([3, counts[place]]);
    expect(statements.some((text) => text.startsWith('savepoint'))).toBe(savepoints && form.name !== 'MariaDB');
  });
});
