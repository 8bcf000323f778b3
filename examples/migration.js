import { col, entity, hasMany, plan, shadow } from 'rowplan';

// The code to be replaced, and the query that it was written for.
export const SQL = `
  select u.user_id, u.full_name, o.order_id, o.quantity
  from users u left join orders o on o.user_id = u.user_id
  order by u.user_id, o.order_id`;

export function mapUsers(rows) {
  const users = new Map();
  for (const row of rows) {
    if (!users.has(row.user_id)) users.set(row.user_id, { id: row.user_id, name: row.full_name, orders: [] });
    if (row.order_id !== null) users.get(row.user_id).orders.push({ id: row.order_id, quantity: row.quantity });
  }
  return [...users.values()];
}

// What replaces it.
const User = entity('users', {
  id: col.int('user_id').key(),
  name: col.text('full_name'),
  orders: () => hasMany(Order, { foreignKey: 'userId' }),
});
const Order = entity('orders', { id: col.int('order_id').key(), userId: col.int('user_id'), quantity: col.int() });
const users = plan(User, { with: { orders: { select: ['id', 'quantity'] } } });
const usersByName = users.byName({ prefixes: { orders: '' } });

export const stages = {
  'the old mapper': (db) => db.all({ all: mapUsers }, SQL),
  'shadowed by name': (db, onDifference) => db.all(shadow({ all: mapUsers }, usersByName, { onDifference }), SQL),
  'by name': (db) => db.all(usersByName, SQL),
  'by position': (db) =>
    db.all(
      users,
      `select ${db.selectList(users, { root: 'u', orders: 'o' })}
       from users u left join orders o on o.user_id = u.user_id
       order by u.user_id, o.order_id`,
    ),
};
