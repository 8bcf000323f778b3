import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { sql } from 'kysely';
import { kyselyOver, openAdapter } from './connect.js';
import { onEachEngine } from './databases.js';

const ROWS = 1_000_000;
const CHILD = fileURLToPath(new URL('streaming-child.js', import.meta.url));

async function seed(database) {
  const db = await kyselyOver(await openAdapter(database));
  const thousand = Array.from({ length: 1000 }, (_, n) => `(${n})`);
  for (const text of [
    'create table n (i integer)',
    `insert into n values ${thousand}`,
    'create table parent (id integer primary key, name varchar(40))',
    'create table child (id integer primary key, parent_id integer, name varchar(40))',
    `insert into parent select a.i * 1000 + b.i, 'The name of a parent' from n a, n b where a.i < 250 order by 1`,
    `insert into child select p.id * 4 + n.i, p.id, 'The name of a child' from parent p, n where n.i < 4 order by 1`,
    'create index child_parent on child (parent_id)',
  ]) {
    await sql.raw(text).execute(db);
  }
  await db.destroy();
}

/** Streams a million joined rows through a 64 MB heap. */
export default async function streaming() {
  const results = [];
  await onEachEngine(async (database) => {
    await seed(database);
    for (const road of ['adapter', 'Kysely']) {
      const output = execFileSync(process.execPath, [
        '--max-old-space-size=64',
        CHILD,
        JSON.stringify({ ...database, road }),
      ]);
      const { rows, ...figures } = JSON.parse(output);
      assert.equal(rows, ROWS);
      results.push({ engine: database.engine, road, ...figures });
    }
  });
  return results;
}
