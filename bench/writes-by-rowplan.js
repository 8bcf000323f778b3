import { op, repository } from 'rowplan/kysely';
import { kyselyOver, openAdapter, openDriver } from './connect.js';
import { Line, Order } from './orders.js';

const NOTHING = { returning: false };

/** Each call through a repository. Without `returns`, only the order of a transaction gives anything back: the key that its lines need. */
export async function writesByRowplan(database, { returns = true, pool } = {}) {
  const driver = await openDriver(database, pool);
  const db = await kyselyOver(await openAdapter(database, undefined, () => driver));
  const orders = repository(db, Order);
  const [options, forLines] = returns ? [] : [NOTHING, { returning: ['id'] }];
  const byCode = { on: ['code'], ...options };
  const calls = {
    insert: (order) => orders.insert(order, options),
    insertMany: (rows) => orders.insert(rows, options),
    update: ({ id, changes }) => orders.update(id, changes, options),
    increment: (id) => orders.update(id, { revision: op.increment(1) }, options),
    upsert: (order) => orders.upsert(order, byCode),
    delete: (id) => orders.delete(id),
    updateMany: (rows) => orders.updateMany(rows),
    transaction: ({ order, lines }) =>
      db.transaction().execute(async (trx) => {
        const stored = await repository(trx, Order).insert(order, forLines);
        const rows = lines.map(({ product, quantity }) => ({ orderId: stored.id, product, quantity }));
        await repository(trx, Line).insert(rows, NOTHING);
        return stored;
      }),
  };
  return { driver, calls };
}
