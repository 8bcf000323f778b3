import { sql } from 'kysely';
import { col, entity, hasMany } from 'rowplan';

// A blog's posts, with the ordinary indexes of an application: one every five minutes, a tenth unpublished, 500 to a blog.

export const Blog = entity('blog', {
  id: col.int().key(),
  name: col.text(),
  posts: () => hasMany(Post, { foreignKey: 'blogId' }),
});
export const Post = entity('post', {
  id: col.int().key(),
  blogId: col.int('blog_id'),
  title: col.text(),
  price: col.decimal({ scale: 2 }),
  created: col.timestamp(),
  published: col.timestamp().nullable(),
});

const POSTS_PER_BLOG = 500;
const START = Date.UTC(2020, 0) / 1000;

/** The instant of the post that is `place` from the oldest. */
export const createdAt = (place) => new Date((START + place * 300) * 1000);

const ENGINES = {
  sqlite: {
    time: 'datetime',
    numbers: (count) =>
      `(with recursive r(i) as (select 0 union all select i + 1 from r where i < ${count - 1}) select i from r) n`,
    at: (seconds) => `datetime(${seconds}, 'unixepoch')`,
    analyze: 'analyze',
  },
  postgres: {
    time: 'timestamptz',
    numbers: (count) => `(select generate_series(0, ${count - 1}::bigint) as i) n`,
    at: (seconds) => `to_timestamp(${seconds})`,
    analyze: 'vacuum analyze',
  },
  mysql: {
    time: 'datetime',
    numbers: (count) => `(select seq as i from seq_0_to_${count - 1}) n`,
    at: (seconds) => `timestamp '1970-01-01 00:00:00' + interval ${seconds} second`,
    analyze: 'analyze table post, blog',
  },
};

export async function seedPosts(db, engine, count) {
  const { time, numbers, at, analyze } = ENGINES[engine];
  const blogs = count / POSTS_PER_BLOG;
  // The prime shuffles the times, so that they do not follow the key.
  const seconds = `${START} + i * 7919 % ${count} * 300`;
  for (const text of [
    'create table blog (id integer primary key, name varchar(40) not null)',
    `create table post (id integer primary key, blog_id integer not null, title varchar(80) not null, price decimal(10, 2) not null,
       created ${time} not null, published ${time})`,
    `insert into blog select i, concat('Blog ', i) from ${numbers(blogs)}`,
    `insert into post select i, i % ${blogs}, concat('Post ', i), i * 104729 % ${count} / 100.0, ${at(seconds)},
       case when i % 10 <> 3 then ${at(`${seconds} + 60`)} end from ${numbers(count)}`,
    ...['created', 'published', 'price', 'blog_id, created'].map(
      (columns, index) => `create index post_${index} on post (${columns})`,
    ),
    analyze,
  ])
    await sql.raw(text).execute(db);
}
