/** A schema with reserved words, odd names, two keys to one table, a view, a keyless table and unusual types. */
export async function createAwkward(t) {
  const postgres = t.engine === 'postgres';
  if (postgres)
    await t.run(`create type mood as enum ('it''s', 'a,b')`, 'create domain price as numeric(8, 2) not null');
  const types = t.pick({
    sqlite: { mood: 'text', price: 'decimal(8, 2) not null', tags: 'json', odd: 'point' },
    postgres: { mood: 'mood', price: 'price', tags: 'mood[]', odd: 'point' },
    mysql: { mood: `enum('it''s', 'a,b')`, price: 'decimal(8, 2) not null', tags: 'json', odd: 'point' },
  });
  await t.run(
    `create table "order" ("select" ${t.serial}, "Größe in cm" integer default 5, "2031" date, "constructor" varchar(9), "__proto__" integer,
       "user_id" integer, "user id" integer, "it's \\ */ \${x}" integer, "名前" varchar(9), mood ${types.mood}, price ${types.price}, tags ${types.tags}, odd ${types.odd},
       twice integer generated always as ("Größe in cm" * 2) stored)`,
    'create table "Date" (b varchar(9) not null, a integer not null, code varchar(9) not null unique, primary key (a, b))',
    `create table "line.item" (id integer primary key, from_id integer, to_id integer, x varchar(9), y integer, code varchar(9) unique,
       foreign key (from_id) references "order" ("select"), foreign key (to_id) references "order" ("select"),
       foreign key (y, x) references "Date" (a, b), foreign key (code) references "Date" (code))`,
    `create table follows (follower_id integer not null, followed_id integer not null, primary key (follower_id, followed_id),
       foreign key (follower_id) references "order" ("select"), foreign key (followed_id) references "order" ("select"))`,
    'create table log (order_id integer, said text, foreign key (order_id) references "order" ("select"))',
    'create index log_order on log (order_id)',
    'create view totals as select "select", price * 2 as doubled from "order"',
    `insert into "order" (mood, price, tags, odd) values ('it''s', 4.5, ${postgres ? `array['a,b', null]::mood[]` : `'[1]'`}, ${t.pick({ sqlite: '1.5', others: 'point(1, 2)' })}), (null, 1, null, null)`,
    `insert into "Date" values ('b', 1, 'c')`,
    `insert into "line.item" values (1, 1, 2, 'b', 1, 'c')`,
    'insert into follows values (1, 2)',
    `insert into log values (1, 'x'), (1, 'x')`,
  );
}
