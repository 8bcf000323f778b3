import { openDriver, withConnection } from './connect.js';
import { GIVEN, SIZES, times } from './orders.js';

const marks = (count) => times(count, () => '?').join(', ');
const tuples = (rows, columns) => times(rows, () => `(${marks(columns)})`).join(', ');

// The parameters of the statements, which Drizzle's have too.

export function orderValues(orders, boolean = Boolean) {
  const values = [];
  for (const { code, customer, status, total, revision, paid } of orders)
    values.push(code, customer, status, total, revision, boolean(paid));
  return values;
}

export function lineValues(orderId, lines) {
  const values = [];
  for (const { product, quantity } of lines) values.push(orderId, product, quantity);
  return values;
}

export function totalValues(rows) {
  const values = [];
  for (const { id, total } of rows) values.push(id, total);
  for (const { id } of rows) values.push(id);
  return values;
}

function statementsOf({ engine, server }) {
  const returning = engine === 'mysql' ? '' : ` returning id, ${GIVEN}, created`;
  const insert = (rows) => `insert into orders (${GIVEN}) values ${tuples(rows, GIVEN.length)}`;
  const set = (value) => GIVEN.slice(1).map((name) => `${name} = ${value(name)}`);
  const onConflict =
    {
      mariadb: `on duplicate key update ${set((name) => `values(${name})`)}`,
      mysql: `as given on duplicate key update ${set((name) => `given.${name}`)}`,
    }[server] ?? `on conflict (code) do update set ${set((name) => `excluded.${name}`)}`;
  const whens = `when ? then ?${engine === 'postgres' ? '::numeric' : ''} `.repeat(SIZES.updateMany);
  return {
    insert: insert(1) + returning,
    insertMany: insert(SIZES.insertMany) + returning,
    update: `update orders set status = ?, total = ? where id = ?${returning}`,
    increment: `update orders set revision = revision + 1 where id = ?${returning}`,
    upsert: `${insert(1)} ${onConflict}${returning}`,
    delete: 'delete from orders where id = ?',
    updateMany: `update orders set total = case id ${whens}end where id in (${marks(SIZES.updateMany)})`,
    lines: `insert into order_line (order_id, product, quantity) values ${tuples(SIZES.lines, 3)}`,
  };
}

const prepareAll = (database, prepare) =>
  Object.fromEntries(Object.entries(statementsOf(database)).map(([name, text]) => [name, prepare(text, name)]));

const toOrder = (row) => ({
  id: row[0],
  code: row[1],
  customer: row[2],
  status: row[3],
  total: row[4].toFixed(2),
  revision: row[5],
  paid: row[6] === 1,
  created: new Date(`${row[7]}Z`),
});

const ENGINES = {
  sqlite(database, driver) {
    const all = prepareAll(database, (text) => {
      const statement = driver.prepare(text);
      return statement.reader ? statement.raw() : statement;
    });
    // Not `get`, which leaves the commit to the statement's reset, and so would not report its failure.
    const one = (statement, values) => toOrder(statement.all(values)[0]);
    const insert = (order) => one(all.insert, orderValues([order], Number));
    return {
      insert,
      insertMany: (orders) => all.insertMany.all(orderValues(orders, Number)).map(toOrder),
      update: ({ id, changes }) => one(all.update, [changes.status, changes.total, id]),
      increment: (id) => one(all.increment, [id]),
      upsert: (order) => one(all.upsert, orderValues([order], Number)),
      delete: (id) => all.delete.run(id).changes > 0,
      updateMany: (rows) => all.updateMany.run(totalValues(rows)).changes,
      transaction: driver.transaction(({ order, lines }) => {
        const stored = insert(order);
        all.lines.run(lineValues(stored.id, lines));
        return stored;
      }),
    };
  },
  postgres(database, pool, prepared) {
    const all = prepareAll(database, (given, key) => {
      let count = 0;
      const [name, text] = [prepared ? key : undefined, given.replaceAll('?', () => `$${++count}`)];
      return (values, on = pool) => on.query({ name, text, values });
    });
    // pg's own rows have the values that are wanted.
    return {
      insert: async (order) => (await all.insert(orderValues([order]))).rows[0],
      insertMany: async (orders) => (await all.insertMany(orderValues(orders))).rows,
      update: async ({ id, changes }) => (await all.update([changes.status, changes.total, id])).rows[0],
      increment: async (id) => (await all.increment([id])).rows[0],
      upsert: async (order) => (await all.upsert(orderValues([order]))).rows[0],
      delete: async (id) => (await all.delete([id])).rowCount > 0,
      updateMany: async (rows) => (await all.updateMany(totalValues(rows))).rowCount,
      transaction: ({ order, lines }) =>
        withConnection(pool, async (client) => {
          await client.query('begin');
          const [stored] = (await all.insert(orderValues([order]), client)).rows;
          await all.lines(lineValues(stored.id, lines), client);
          await client.query('commit');
          return stored;
        }),
    };
  },
  mysql(database, driver) {
    const pool = driver.promise();
    const all = prepareAll(
      database,
      (text) =>
        (values, on = pool) =>
          on.execute(text, values),
    );
    return {
      insert: (order) => all.insert(orderValues([order])),
      insertMany: (orders) => all.insertMany(orderValues(orders)),
      update: ({ id, changes }) => all.update([changes.status, changes.total, id]),
      increment: (id) => all.increment([id]),
      upsert: (order) => all.upsert(orderValues([order])),
      delete: async (id) => (await all.delete([id]))[0].affectedRows > 0,
      updateMany: async (rows) => (await all.updateMany(totalValues(rows)))[0].affectedRows,
      transaction: ({ order, lines }) =>
        withConnection(driver, async (held) => {
          const connection = held.promise();
          await connection.query('begin');
          const [{ insertId }] = await all.insert(orderValues([order]), connection);
          await all.lines(lineValues(insertId, lines), connection);
          await connection.query('commit');
        }),
    };
  },
};

/** Each call as a statement of the driver itself. Only PostgreSQL's can be left unprepared. */
export async function writesByHand(database, { prepared = true, pool } = {}) {
  const driver = await openDriver(database, pool);
  return { driver, calls: ENGINES[database.engine](database, driver, prepared) };
}
