import assert from 'node:assert/strict';
import { op, repository } from 'rowplan/kysely';
import { kyselyOver, openAdapter, openDriver } from './connect.js';
import { onEachEngine } from './databases.js';
import { interleave, quantile, timeCalls } from './measure.js';
import { Blog, createdAt, Post, seedPosts } from './posts.js';
import { installPeers } from './queries.js';

const SIZES = [100_000, 1_000_000];

/** Gives a function that runs prepared SQL on the driver itself. */
async function plainRunner(database) {
  const driver = await openDriver(database);
  let names = 0;
  const prepare = {
    sqlite: (text) =>
      (
        (statement) => (values) =>
          statement.all(values)
      )(driver.prepare(text)),
    postgres(given) {
      let count = 0;
      const query = { name: `plain${names++}`, text: given.replaceAll('?', () => `$${++count}`) };
      return async (values) => (await driver.query({ ...query, values })).rows;
    },
    mysql: (text) => async (values) => (await driver.promise().execute(text, values))[0],
  }[database.engine];
  return { prepare, close: () => (driver.close ? driver.close() : driver.end()) };
}

const BLOGS = Array.from({ length: 20 }, (_, id) => id);
const newestOf = (blog) => `select * from post where blog_id = ${blog} order by created desc limit 3`;
const PER_BLOG = {
  sqlite: `select p.* from blog b cross join post p where b.id < 20 and p.id in (select id from post where blog_id = b.id order by created desc limit 3) order by b.id, p.created desc`,
  postgres: `select p.* from blog b cross join lateral (${newestOf('b.id')}) p where b.id < 20 order by b.id, p.created desc`,
  mysql: BLOGS.map((id) => `(${newestOf(id)})`).join(' union all '),
};

/** Each call, as rowplan makes it and as one would write it by hand. */
async function callsOn(db, engine, prepare, size) {
  const posts = repository(db, Post);
  const middle = createdAt(size / 2);
  const text = middle.toISOString().slice(0, 19).replace('T', ' ') + (engine === 'postgres' ? 'Z' : '');
  const plain = (query, ...values) =>
    (
      (run) => () =>
        run(values)
    )(prepare(query));
  const newest = { orderBy: { created: 'desc' }, limit: 20 };
  const { next: after } = await posts.findPage({ ...newest, where: { created: op.lte(middle) }, limit: 1 });
  const published = plain('select * from post where published is not null order by published desc limit 20');
  const [blogs, perBlog] = [plain('select * from blog order by id limit 20'), plain(PER_BLOG[engine])];
  return {
    middle,
    calls: {
      'The newest 20': [plain('select * from post order by created desc limit 20'), () => posts.find(newest)],
      'The same by a nullable timestamp': [published, () => posts.find({ orderBy: { published: 'desc' }, limit: 20 })],
      'The same with `op.ne(null)`': [
        published,
        () => posts.find({ where: { published: op.ne(null) }, orderBy: { published: 'desc' }, limit: 20 }),
      ],
      'Equal to an instant': [
        plain('select * from post where created = ?', text),
        () => posts.find({ where: { created: middle } }),
      ],
      'The cheapest 20': [
        plain('select * from post order by price limit 20'),
        () => posts.find({ orderBy: { price: 'asc' }, limit: 20 }),
      ],
      'A page halfway down': [
        plain('select * from post where created < ? order by created desc limit 20', text),
        async () => (await posts.findPage({ ...newest, after })).items,
      ],
      'The 3 newest of each of 20 blogs': [
        async () => (await blogs()) && perBlog(),
        async () =>
          (await repository(db, Blog).find({ limit: 20, with: { posts: { ...newest, limit: 3 } } })).flatMap(
            (blog) => blog.posts,
          ),
      ],
    },
  };
}

/** Times the calls that an index can serve, on each engine and size that matches `filter`. */
export default async function indexes(filter = /./) {
  installPeers();
  const { drizzlePosts } = await import('./peers/drizzle-posts.js');
  const results = [];
  for (const size of SIZES) {
    await onEachEngine(
      async (database) => {
        const { engine } = database;
        const db = await kyselyOver(await openAdapter(database));
        await seedPosts(db, engine, size);
        const { prepare, close } = await plainRunner(database);
        const { middle, calls } = await callsOn(db, engine, prepare, size);
        const drizzle = await drizzlePosts(database, middle);
        for (const [index, [call, own]] of Object.entries(calls).entries()) {
          console.error(`${engine}, ${size} posts: ${call}`);
          const ways = [...own, drizzle.calls[index]].filter(Boolean);
          const ids = async (way) => (await way()).map(({ id }) => id);
          for (const way of ways) assert.deepEqual(await ids(way), await ids(ways[0]));
          const samples = await interleave(
            ways.map((way) => (milliseconds) => timeCalls(way, milliseconds)),
            { rounds: 11, milliseconds: 25, warmUp: 150 },
          );
          const [plain, rowplan, peer] = samples.map((each) => quantile(each, 0.5));
          results.push({ engine, size, call, plain, rowplan, drizzle: peer });
        }
        await Promise.all([db.destroy(), close(), drizzle.close()]);
      },
      (engine) => filter.test(`${engine} ${size}`),
    );
  }
  return results;
}
