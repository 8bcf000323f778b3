// One size of growth.js: inserts the rows in one call, then changes them all in one upsert.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { col, entity } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { kyselyOver, openAdapter } from './connect.js';
import { times } from './orders.js';

const { database, key, size, calls } = JSON.parse(process.argv[2]);
const postgres = database.engine === 'postgres';
const { columns, definition, keyOf } = {
  integer: { columns: { id: col.int().key() }, definition: 'id integer not null', keyOf: (id) => ({ id }) },
  uuid: {
    columns: { id: col.uuid().key() },
    definition: `id ${postgres ? 'uuid' : 'text'} not null`,
    keyOf: () => ({ id: randomUUID() }),
  },
  timestamp: {
    columns: { sensor: col.int().key(), taken: col.timestamp().key() },
    definition: `sensor integer not null, taken ${postgres ? 'timestamptz' : 'datetime'} not null`,
    keyOf: (index) => ({ sensor: index % 10, taken: new Date(Date.UTC(2020, 0) + Math.floor(index / 10) * 60_000) }),
  },
}[key];

const db = await kyselyOver(await openAdapter(database));
const run = async (text) => (await sql.raw(text).execute(db)).rows;
const table = `reading_${key}_${size}`;
await run(
  `create table ${table} (${definition}, level integer not null, note varchar(40) not null, primary key (${Object.keys(columns)}))`,
);
const readings = repository(db, entity(table, { ...columns, level: col.int(), note: col.text() }));
const rowsOf = (keys, level) => keys.map((each, index) => ({ ...each, level, note: `Reading ${index}` }));
const empty = () => run(`${postgres ? 'truncate' : 'delete from'} ${table}`);
const tell = (message) => new Promise((resolve) => process.send(message, resolve));

// Cold code would slow the smaller size most, and so hide growth.
for (let turn = 0; turn < 15; turn++) {
  const keys = times(200, keyOf);
  for (const [level, call] of calls.entries()) await readings[call](rowsOf(keys, level));
  await empty();
}

const keys = times(size, keyOf);
for (const [level, call] of calls.entries()) {
  const rows = rowsOf(keys, level);
  await tell('start');
  const start = performance.now();
  const stored = await readings[call](rows);
  await tell({ [call]: ((performance.now() - start) * 1000) / size });
  assert.equal(stored.length, size);
  const [counts] = await run(
    `select count(*) as held, count(case when level = ${level} then 1 end) as written from ${table}`,
  );
  assert.deepEqual([Number(counts.held), Number(counts.written)], [size, size]);
}
await db.destroy();
process.disconnect();
