import { Kysely, sql } from 'kysely';
import { col, constraintOf, entity, hasMany, plan } from 'rowplan';
import { kyselyDialect, op, repository } from 'rowplan/kysely';

// A small application that runs unchanged on every runtime.

const Shop = entity('shop', {
  id: col.bigint().key(),
  name: col.text(),
  sales: () => hasMany(Sale, { foreignKey: 'shopId' }),
});
const Sale = entity('sale', {
  id: col.int().key(),
  shopId: col.bigint('shop_id'),
  price: col.decimal({ scale: 2 }),
  at: col.timestamp(),
});

export const shops = plan(Shop, { with: { sales: { select: ['id', 'price', 'at'] } } });

export async function report(adapter) {
  const db = new Kysely({ dialect: kyselyDialect(adapter) });
  await sql`create table shop (id bigint primary key, name text not null)`.execute(db);
  await sql`create table sale (id integer primary key, shop_id bigint, price decimal(9, 2), at timestamp(3))`.execute(
    db,
  );
  await sql`insert into shop values (9007199254740993, 'Über')`.execute(db);
  const [shopId, sales] = [2n ** 53n + 1n, repository(db, Sale)];
  await sales.insert([1, 2].map((id) => ({ id, shopId, price: `${id}.10`, at: new Date(Date.UTC(2031, 2, id)) })));
  const twice = await sales
    .insert([3, 1].map((id) => ({ id, shopId, price: '1', at: new Date('2031-03-03') })))
    .catch((error) => constraintOf(error)?.kind ?? error.message);
  await sales.update(2, { price: op.increment('0.20') });

  const list = adapter.selectList(shops, { root: 's', sales: 'x' });
  const query = `select ${list} from shop s left join sale x on x.shop_id = s.id order by s.id, x.id`;
  const streamed = [];
  for await (const shop of adapter.stream(shops, query)) streamed.push(shop);
  const found = await repository(db, Shop).find({
    where: { id: shopId },
    with: { sales: { select: ['id', 'price', 'at'] } },
  });
  const graphs = [await adapter.all(shops, query), streamed, found];
  await db.destroy();
  return JSON.stringify({ mode: shops.mode, twice, graphs }, (_, value) =>
    typeof value === 'bigint' ? `${value}n` : value,
  );
}
