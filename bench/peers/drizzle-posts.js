import { defineRelations, sql } from 'drizzle-orm';
import { openDriver } from '../connect.js';
import { ENGINES } from './drizzle.js';

/** The calls of ../indexes.js, in its order, as prepared relational queries with JIT mappers. */
export async function drizzlePosts(database, middle) {
  const { engine } = database;
  const { table, types, drizzle } = await ENGINES[engine]();
  const blog = table('blog', { id: types.int(), name: types.text() });
  const post = table('post', {
    id: types.int(),
    blog_id: types.int(),
    title: types.text(),
    price: types.decimal(),
    created: types.timestamp(),
    published: types.timestamp(),
  });
  const relations = defineRelations({ blog, post }, (r) => ({
    blog: { posts: r.many.post({ from: r.blog.id, to: r.post.blog_id }) },
  }));
  const client = await openDriver(database);
  const db = drizzle({ client, relations, jit: true });
  let statements = 0;
  function prepared(name, options) {
    const statement = db.query[name]
      .findMany(options)
      .prepare(engine === 'postgres' ? `posts${statements++}` : undefined);
    return () => (engine === 'sqlite' ? statement.all() : statement.execute());
  }
  const instant = engine === 'sqlite' ? sql`${middle.toISOString().slice(0, 19).replace('T', ' ')}` : middle;
  const newest = { orderBy: { created: 'desc' }, limit: 20 };
  const published = prepared('post', {
    where: { published: { isNotNull: true } },
    orderBy: { published: 'desc' },
    limit: 20,
  });
  const blogs =
    engine !== 'mysql' &&
    prepared('blog', { orderBy: { id: 'asc' }, limit: 20, with: { posts: { ...newest, limit: 3 } } });
  return {
    calls: [
      prepared('post', newest),
      published,
      published,
      prepared('post', { where: { created: { eq: instant } } }),
      prepared('post', { orderBy: { price: 'asc' }, limit: 20 }),
      prepared('post', { ...newest, where: { created: { lt: instant } } }),
      // Its relational queries need LATERAL, which MariaDB lacks.
      blogs && (async () => (await blogs()).flatMap(({ posts }) => posts)),
    ],
    close: () => (client.close ? client.close() : client.end()),
  };
}
