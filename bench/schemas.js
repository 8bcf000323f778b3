import assert from 'node:assert/strict';
import { sql } from 'kysely';
import { col, entity, hasMany } from 'rowplan';
import { repository } from 'rowplan/kysely';
import { kyselyOver, openAdapter } from './connect.js';
import { onEachEngine } from './databases.js';
import { interleave } from './measure.js';

const COUNTS = [20, 500];

/** The turns of the two timers take five seconds, so every table's facts expire once among them. */
const TIMING = { rounds: 10, milliseconds: 250, warmUp: 150 };

const Shelf = entity('shelf', {
  id: col.int().key(),
  name: col.text(),
  jars: () => hasMany(Jar, { foreignKey: 'shelfId' }),
});
const Jar = entity('jar', { id: col.int().key(), shelfId: col.int('shelf_id') });

/** Each gives the name of the schema that it has read. */
const CALLS = {
  'By id': async (db) => (await repository(db, Shelf).findById(1)).name,
  'With one relation': async (db) => (await repository(db, Shelf).find({ with: { jars: true } }))[0].name,
};

/** Only the client is measured, so the tables are of a kind that is quick to make and to drop. */
async function createSchema(db, engine, schema) {
  const [kind, storage] = engine === 'postgres' ? ['unlogged', ''] : ['', 'engine = memory'];
  const statements = [
    `create schema ${schema}`,
    `create ${kind} table ${schema}.shelf (id integer primary key, name varchar(40) not null) ${storage}`,
    `create ${kind} table ${schema}.jar (id integer primary key, shelf_id integer not null) ${storage}`,
    `insert into ${schema}.shelf values (1, '${schema}')`,
    `insert into ${schema}.jar values (1, 1), (2, 1), (3, 1)`,
  ];
  for (const text of engine === 'postgres' ? [statements.join(';')] : statements) await sql.raw(text).execute(db);
}

/** Gives a timer that goes on round the schemas from where it stopped, and gives the CPU time and the calls of its turn. */
function timerOf(db, schemas, call) {
  let next = 0;
  return async (milliseconds) => {
    const [end, before, first] = [performance.now() + milliseconds, process.cpuUsage(), next];
    while (performance.now() < end) await call(db.withSchema(schemas[next++ % schemas.length]));
    const { user, system } = process.cpuUsage(before);
    return { microseconds: user + system, calls: next - first };
  };
}

/** A mean, since a quantile would leave out the turns in which facts are read again. */
function perCall(turns) {
  const total = (name) => turns.reduce((sum, turn) => sum + turn[name], 0);
  return total('microseconds') / total('calls');
}

async function measure(database, schemas, call, options) {
  const clients = [];
  try {
    const timers = [];
    // Each timer has an adapter of its own, or the many schemas would push the few out of its caches.
    for (const count of COUNTS) {
      const db = await kyselyOver(await openAdapter(database, options));
      clients.push(db);
      const own = schemas.slice(0, count);
      for (const schema of own) assert.equal(await call(db.withSchema(schema)), schema);
      timers.push(timerOf(db, own, call));
    }
    const [few, many] = (await interleave(timers, TIMING)).map(perCall);
    return { counts: COUNTS, few, many };
  } finally {
    await Promise.all(clients.map((db) => db.destroy()));
  }
}

/** Measures the client's CPU time for a query through `withSchema`, on each server that matches `filter`. */
export default async function schemas(filter = /./) {
  const results = [];
  await onEachEngine(
    async (database) => {
      const { engine, url } = database;
      const names = Array.from({ length: COUNTS.at(-1) }, (_, index) => `${new URL(url).pathname.slice(1)}_${index}`);
      console.error(`${engine}, ${names.length} schemas`);
      const owner = await kyselyOver(await openAdapter(database));
      try {
        for (const name of names) await createSchema(owner, engine, name);
        for (const [call, run] of Object.entries(CALLS)) {
          results.push({ engine, call, ...(await measure(database, names, run)) });
          const roomy = await measure(database, names, run, { statementCacheSize: 1000 });
          results.push({ engine, call: `${call}, 1,000 statements kept`, ...roomy });
        }
      } finally {
        // On MariaDB a schema is a database, which does not go with the benchmark's own.
        if (engine === 'mysql') for (const name of names) await sql.raw(`drop schema if exists ${name}`).execute(owner);
        await owner.destroy();
      }
    },
    (engine) => engine !== 'sqlite' && filter.test(engine),
  );
  return results;
}
