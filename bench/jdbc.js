import assert from 'node:assert/strict';
import { Kysely } from 'kysely';
import { col, entity, plan } from 'rowplan';
import { jdbc } from 'rowplan/jdbc';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { interleave, quantile, timeCalls } from './measure.js';

const ROWS = 10_000;
const ENGINES = [
  ['H2', process.env.H2_JAR, 'jdbc:h2:mem:bench'],
  ['HSQLDB', process.env.HSQLDB_JAR, 'jdbc:hsqldb:mem:bench'],
  ['Derby', process.env.DERBY_JAR, 'jdbc:derby:memory:bench;create=true'],
].filter(([, jar]) => jar);

const Sale = entity('sale', {
  id: col.int().key(),
  item: col.text(),
  quantity: col.int(),
  price: col.decimal({ scale: 2 }),
  sold: col.timestamp(),
});
const SALES = Array.from({ length: ROWS }, (_, id) => ({
  id,
  item: `The name of item ${id}`,
  quantity: id % 12,
  price: (id / 4).toFixed(2),
  sold: new Date(Date.UTC(2031, 0, 1, 0, id)),
}));
const SELECT = 'select id, item, quantity, price, sold from sale';
const [ALL, BY_ID] = [`${SELECT} order by id`, `${SELECT} where id = ?`];

/** The quickest plain way over the bridge: a kept statement and synchronous calls, which block the event loop. */
function plainLoop(statement, id) {
  if (id !== undefined) statement.setIntSync(1, id);
  const result = statement.executeQuerySync();
  const sales = [];
  while (result.nextSync()) {
    sales.push({
      id: result.getIntSync(1),
      item: result.getStringSync(2),
      quantity: result.getIntSync(3),
      price: result.getStringSync(4),
      sold: new Date(`${result.getStringSync(5).replace(' ', 'T')}Z`),
    });
  }
  result.closeSync();
  return sales;
}

/** The same, but it lets the event loop go on while the database works. */
async function awaitingLoop(statement, id) {
  if (id !== undefined) statement.setIntSync(1, id);
  const result = await statement.executeQuery();
  return plainLoop({ executeQuerySync: () => result });
}

/** Rows a second through rowplan, and through plain loops over the same bridge and connection. */
export default async function overJdbc() {
  assert(ENGINES.length > 0, 'Set H2_JAR, HSQLDB_JAR or DERBY_JAR.');
  const { ensureJvm, importClass } = (await import('java-bridge')).default;
  // The plain loop is right only in UTC.
  const opts = ['-Duser.timezone=UTC', '-Dderby.stream.error.method=java.io.OutputStream.nullOutputStream'];
  ensureJvm({ classpath: ENGINES.map(([, jar]) => jar), opts });
  const results = [];
  for (const [engine, , url] of ENGINES) {
    const connection = await importClass('java.sql.DriverManager').getConnection(url);
    const adapter = jdbc(connection);
    const db = new Kysely({ dialect: kyselyDialect(adapter) });
    connection
      .createStatementSync()
      .executeSync(
        'create table sale (id integer primary key, item varchar(40), quantity integer, price decimal(10, 2), sold timestamp)',
      );
    const sales = repository(db, Sale);
    await sales.insert(SALES);
    const flat = plan(Sale);
    for (const [read, text, id] of [
      ['all rows', ALL],
      ['one by id', BY_ID, 77],
    ]) {
      const statement = connection.prepareStatementSync(text);
      const expected = id === undefined ? SALES : [SALES[id]];
      const ways = {
        blocking: () => plainLoop(statement, id),
        awaiting: () => awaitingLoop(statement, id),
        adapter: () => adapter.all(flat, text, id === undefined ? [] : [id]),
        repository: () => (id === undefined ? sales.find() : sales.findById(id)),
      };
      for (const way of Object.values(ways)) assert.deepEqual([await way()].flat(), expected);
      const timers = Object.values(ways).map((way) => (milliseconds) => timeCalls(way, milliseconds));
      const samples = await interleave(timers, { rounds: 11, milliseconds: 200, warmUp: 3000 });
      const rates = Object.keys(ways).map((name, index) => [
        name,
        (expected.length * 1e6) / quantile(samples[index], 0.5),
      ]);
      results.push({ engine, read, ...Object.fromEntries(rates) });
    }
    await db.destroy();
  }
  return results;
}
