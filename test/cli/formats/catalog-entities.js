// The tables and mappings behind the catalog file of each format. Those files are never rewritten: they stand for what users have stored.
import { belongsTo, col, entity, hasMany } from 'rowplan';

export const TABLES = [
  'create table shop (id text primary key not null, name text not null unique, open boolean not null)',
  `create table sale (id integer primary key, shop_id text not null references shop (id), at text not null, day date,
     amount integer not null, twice integer generated always as (amount * 2))`,
  'create index newest on sale (shop_id, at desc)',
  'create index large on sale (amount) where amount > 100',
  `insert into shop values ('0A1B2C3D4E5F60718293A4B5C6D7E8F9', 'Corner', 't')`,
  `insert into sale (id, shop_id, at, amount) values (1, '0A1B2C3D4E5F60718293A4B5C6D7E8F9', '2031-03-01T17:20:31.291Z', 5)`,
];

export const Shop = entity('shop', {
  id: col.uuid().key(),
  name: col.text(),
  open: col.boolean(),
  sales: () => hasMany(Sale, { foreignKey: 'shopId' }),
});

export const Sale = entity('sale', {
  id: col.int().key().generated(),
  shopId: col.uuid('shop_id'),
  at: col.timestamp(),
  day: col.date().nullable(),
  amount: col.int(),
  twice: col.int().readOnly(),
  shop: () => belongsTo(Shop, { foreignKey: 'shopId' }),
});
