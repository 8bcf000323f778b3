import { eq, inArray, sql } from 'drizzle-orm';
import { openDriver, withConnection } from '../connect.js';
import { GIVEN, SIZES, times } from '../orders.js';
import { lineValues, orderValues, totalValues } from '../writes-by-hand.js';
import { ENGINES } from './drizzle.js';

async function schemaOf(engine) {
  const { table, types, drizzle } = await ENGINES[engine]();
  const { customType } = await import('drizzle-orm/sqlite-core');
  const money = customType({ dataType: () => 'numeric', fromDriver: (cell) => Number(cell).toFixed(2) });
  const orders = table('orders', {
    id: types.int().primaryKey(),
    code: types.text(),
    customer: types.text(),
    status: types.text(),
    total: engine === 'sqlite' ? money() : types.decimal(),
    revision: types.int(),
    paid: types.boolean(),
    created: types.timestamp().default(sql`current_timestamp`),
  });
  const lines = table('order_line', {
    id: types.int().primaryKey(),
    order_id: types.int(),
    product: types.text(),
    quantity: types.int(),
  });
  return { drizzle, orders, lines };
}

// Placeholders are numbered, so that a list fills them: Drizzle reads that faster than an object of 3,000 names.
const at = sql.placeholder;
const rowsOf = (count, names) =>
  times(count, (row) => Object.fromEntries(names.map((name, index) => [name, at(row * names.length + index)])));

function prepareAll(db, { engine, server }, { orders, lines }) {
  const returning = (query) => (engine === 'mysql' ? query : query.returning());
  const insert = (count) => db.insert(orders).values(rowsOf(count, GIVEN));
  const set = (value) => Object.fromEntries(GIVEN.slice(1).map((name, index) => [name, value(name, index + 1)]));
  const update = (changes, where) => db.update(orders).set(changes).where(where);
  const count = SIZES.updateMany;
  const cast = sql.raw(engine === 'postgres' ? '::numeric' : '');
  const whens = times(count, (row) => sql`when ${at(2 * row)} then ${at(2 * row + 1)}${cast}`);
  const ids = times(count, (row) => at(2 * count + row));
  // MySQL warns of `values()` each time, and Drizzle cannot name the new row.
  const given = (name, index) => (server === 'mysql' ? at(index) : sql.raw(`values(${name})`));
  const queries = {
    insert: returning(insert(1)),
    insertMany: returning(insert(SIZES.insertMany)),
    update: returning(update({ status: at(0), total: at(1) }, eq(orders.id, at(2)))),
    increment: returning(update({ revision: sql`${orders.revision} + 1` }, eq(orders.id, at(0)))),
    upsert: returning(
      engine === 'mysql'
        ? insert(1).onDuplicateKeyUpdate({ set: set(given) })
        : insert(1).onConflictDoUpdate({ target: orders.code, set: set((name) => sql.raw(`excluded.${name}`)) }),
    ),
    delete: db.delete(orders).where(eq(orders.id, at(0))),
    updateMany: update({ total: sql`case ${orders.id} ${sql.join(whens, sql` `)} end` }, inArray(orders.id, ids)),
    lines: db.insert(lines).values(rowsOf(SIZES.lines, ['order_id', 'product', 'quantity'])),
  };
  return Object.fromEntries(
    Object.entries(queries).map(([name, query]) => [name, query.prepare(engine === 'postgres' ? name : undefined)]),
  );
}

function sqliteCalls({ db, all }) {
  const insert = (order) => all.insert.all(orderValues([order]))[0];
  return {
    insert,
    insertMany: (orders) => all.insertMany.all(orderValues(orders)),
    update: ({ id, changes }) => all.update.all([changes.status, changes.total, id])[0],
    increment: (id) => all.increment.all([id])[0],
    upsert: (order) => all.upsert.all(orderValues([order]))[0],
    delete: (id) => all.delete.run([id]).changes > 0,
    updateMany: (rows) => all.updateMany.run(totalValues(rows)).changes,
    transaction: ({ order, lines }) =>
      db.transaction(() => {
        const stored = insert(order);
        all.lines.run(lineValues(stored.id, lines));
        return stored;
      }),
  };
}

function serverCalls(over, pool) {
  const { all } = over(pool);
  const first = async (query, values) => (await query.execute(values))[0];
  const count = (result) => result.rowCount ?? result[0].affectedRows;
  // A query that is prepared on a pool cannot join a transaction, so these are prepared on the pool's one connection.
  let held;
  return {
    insert: (order) => first(all.insert, orderValues([order])),
    insertMany: (orders) => all.insertMany.execute(orderValues(orders)),
    update: ({ id, changes }) => first(all.update, [changes.status, changes.total, id]),
    increment: (id) => first(all.increment, [id]),
    upsert: (order) => first(all.upsert, orderValues([order])),
    delete: async (id) => count(await all.delete.execute([id])) > 0,
    updateMany: async (rows) => count(await all.updateMany.execute(totalValues(rows))),
    transaction: ({ order, lines }) =>
      withConnection(pool, (connection) =>
        (held ??= over(connection)).db.transaction(async () => {
          const stored = await first(held.all.insert, orderValues([order]));
          await held.all.lines.execute(lineValues(stored.id ?? stored.insertId, lines));
          return stored;
        }),
      ),
  };
}

/** The calls of ../write-calls.js as prepared queries with JIT mappers. On mysql2, Drizzle prepares only the text. */
export async function drizzleOrders(database) {
  const schema = await schemaOf(database.engine);
  const driver = await openDriver(database);
  function over(client) {
    const db = schema.drizzle({ client, jit: true });
    return { db, all: prepareAll(db, database, schema) };
  }
  return { driver, calls: database.engine === 'sqlite' ? sqliteCalls(over(driver)) : serverCalls(over, driver) };
}
