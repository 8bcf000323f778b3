import { CompiledQuery, Kysely, sql } from 'kysely';
import { col, entity, hasMany } from 'rowplan';
import { kyselyDialect, op, repository } from 'rowplan/kysely';
import { describe, expect, it } from 'vitest';
import { DIALECTS, ENGINES, useDatabase } from '../support/engines.js';

const ROWS = 40_000;
const START = Date.UTC(2020, 0) / 1000;

const fields = {
  id: col.int().key(),
  blogId: col.int('blog_id'),
  created: col.timestamp(),
  published: col.timestamp().nullable(),
  epoch: col.timestamp({ unit: 'seconds' }),
  day: col.date(),
  price: col.decimal({ scale: 2 }),
  score: col.float().nullable(),
  title: col.text().nullable(),
  open: col.boolean(),
};
const SORTED = ['created', 'published', 'epoch', 'day', 'price', 'score', 'title'];

function mappings(table) {
  const Post = entity(table, fields);
  return [Post, entity('blog', { id: col.int().key(), posts: () => hasMany(Post, { foreignKey: 'blogId' }) })];
}

/** `post` has the indexes, and `heap` the same rows without them. Each value is there twice, so that there are ties. */
async function createPosts(t) {
  const place = `(i * 7919 % ${ROWS / 2})`;
  const seconds = `${START} + ${place} * 7200`;
  const at = t.pick({
    sqlite: `datetime(${seconds}, 'unixepoch')`,
    postgres: `to_timestamp(${seconds}) at time zone 'UTC'`,
    mysql: `timestamp '1970-01-01 00:00:00' + interval ${seconds} second`,
  });
  const time = t.pick({ mysql: 'datetime', others: 'timestamp' });
  const often = (value) => `case when i % 10 <> 3 then ${value} end`;
  await t.run('create table blog (id integer primary key)', `insert into blog select i from ${t.numbers(40)}`);
  for (const table of ['post', 'heap']) {
    await t.run(
      `create table ${table} (id integer primary key, blog_id integer not null, created ${time} not null, published ${time}, epoch bigint not null,
         day date not null, price decimal(10, 2) not null, score double precision, title varchar(20), open boolean not null, blog_code varchar(9))`,
      `insert into ${table} select i, i % 40, ${at}, ${often(at)}, ${seconds}, date(${at}), ${place} / 100.0, ${often(`${place} / 4.0`)},
         ${often(`concat('t', 100000 + ${place})`)}, i % 3 = 0, concat('0', i % 40) from ${t.numbers(ROWS)}`,
    );
  }
  const indexes = [
    ...SORTED,
    'open, price',
    'blog_code',
    ...['created', 'published', 'epoch'].map((name) => `blog_id, ${name}`),
  ];
  await t.run(
    ...indexes.map((columns, index) => `create index post_${index} on post (${columns})`),
    t.pick({ mysql: 'analyze table post, blog', others: 'analyze' }),
  );
}

function rowsIn({ Plans = [], ...step }) {
  const own = step['Relation Name']
    ? (step['Actual Rows'] + (step['Rows Removed by Filter'] ?? 0)) * step['Actual Loops']
    : 0;
  return Plans.reduce((sum, each) => sum + rowsIn(each), own);
}

/** Each gives how many rows a query examines. */
const EXAMINED = {
  async postgres(t, { sql: text, parameters }) {
    const { rows } = await t.client.query(`explain (analyze, format json) ${text}`, parameters);
    return rowsIn(rows[0]['QUERY PLAN'][0].Plan);
  },
  async mysql(t, query) {
    async function reads() {
      const { rows } =
        await sql`show session status where variable_name regexp '^Handler_(read_(first|key|last|next|prev|rnd_next)|icp_attempts)$'`.execute(
          t.kysely,
        );
      return rows.reduce((sum, { Value }) => sum + Number(Value), 0);
    }
    const before = await reads();
    await t.kysely.executeQuery(CompiledQuery.raw(query.sql, query.parameters));
    return (await reads()) - before;
  },
  // Its plans have no counts. A view stands in for the table, and counts each row that passes its index.
  sqlite(t, { sql: text, parameters }) {
    let count = 0;
    t.client.function('seen', (id) => (count++, id !== null ? 1 : 0));
    t.client.exec('create temp view post as select rowid as _rowid_, * from main.post where seen(id)');
    try {
      t.client.prepare(text).all(parameters);
    } finally {
      t.client.exec('drop view temp.post');
    }
    return count;
  },
};

describe.each(ENGINES.filter(({ name }) => name !== 'PGlite'))('indexes on $name', (form) => {
  const t = useDatabase(form, createPosts);

  it.runIf(['SQLite', 'MariaDB'].includes(form.name))(
    'does not read a table for each parent whose key it keeps as text',
    async () => {
      const Post = entity('post', { id: col.int().key(), blogId: col.int('blog_code') });
      const Blog = entity('blog', { id: col.int().key(), posts: () => hasMany(Post, { foreignKey: 'blogId' }) });
      let query;
      const db = new Kysely({ dialect: kyselyDialect(t.adapter), log: (event) => void ({ query } = event) });
      const blogs = await repository(db, Blog).find({ extra: { total: op.count('posts') } });
      expect(blogs.slice(1, 39).map(({ total }) => total)).toEqual(Array(38).fill(ROWS / 40));
      expect(await EXAMINED[t.engine](t, query)).toBeLessThan(4 * ROWS);
    },
  );

  /** Runs a call on both tables, and expects the same answer from a small part of the one with indexes. */
  async function expectServed(call, most = 1000) {
    const queries = [];
    const db = new Kysely({ dialect: kyselyDialect(t.adapter), log: ({ query }) => void queries.push(query) });
    const on = (table) => call(...mappings(table).map((each) => repository(db, each)));
    const expected = await on('heap');
    queries.length = 0;
    expect(await on('post')).toEqual(expected);
    expect([expected].flat().length).toBeGreaterThan(0);
    const query = queries.at(-1);
    const examined = await EXAMINED[t.engine](t, query);
    expect(examined, query.sql).toBeGreaterThan(0);
    expect(examined, query.sql).toBeLessThan(most);
  }

  const middle = async (name) => (await repository(t.kysely, mappings('post')[0]).findById(ROWS / 2 + 1234))[name];
  const DIRECTIONS = ['asc', 'desc', 'asc nulls last', 'desc nulls first'];

  describe.each(SORTED)('by %s', (name) => {
    it.each(DIRECTIONS)('reads the first rows %s', (direction) =>
      expectServed((posts) => posts.find({ orderBy: { [name]: direction }, limit: 20, offset: 5 })),
    );

    it.each(DIRECTIONS)('reads a deep page %s', async (direction) => {
      const orderBy = { [name]: direction };
      const where = { [name]: await middle(name) };
      await expectServed(async (posts) => {
        const { next: after } = await posts.findPage({ where, orderBy, limit: 1 });
        return (await posts.findPage({ orderBy, limit: 20, after })).items;
      });
    });

    it('reads one value, a range, and the first that is not null', async () => {
      const value = await middle(name);
      await expectServed((posts) => posts.find({ where: { [name]: value } }));
      await expectServed((posts) => posts.find({ where: { [name]: op.and(op.gte(value), op.lte(value)) } }));
      await expectServed((posts) =>
        posts.find({ where: { [name]: op.lt(value) }, orderBy: { [name]: 'desc' }, limit: 20 }),
      );
      await expectServed((posts) => posts.findOne({ where: { [name]: op.ne(null) }, orderBy: { [name]: 'asc' } }));
    });
  });

  it('reads the first rows after the fixed columns of an index', async () => {
    await expectServed((posts) => posts.find({ where: { blogId: 7 }, orderBy: { created: 'desc' }, limit: 20 }), 400);
    await expectServed((posts) => posts.find({ where: { open: true }, orderBy: { price: 'desc' }, limit: 20 }));
  });

  it.each(['created', 'published', 'epoch'])('reads the first rows of each parent by %s', async (name) => {
    for (const direction of ['desc', 'asc nulls last']) {
      await expectServed(
        (_, blogs) => blogs.find({ limit: 20, with: { posts: { orderBy: { [name]: direction }, limit: 3 } } }),
        2500,
      );
    }
  });

  it('keeps the plain statement where it serves, or where no index would', async () => {
    for (const [table, orderBy] of [
      ['post', { id: 'desc' }],
      ['heap', { published: 'desc' }],
    ]) {
      const [{ sql: text }] = await repository(t.kysely, mappings(table)[0]).analyze({ orderBy, limit: 20 });
      expect(text).not.toMatch(/union|rowplan_[a-z]/);
    }
  });
});

describe.each(DIALECTS)('analyze on $name', ({ form, dbOf }) => {
  const t = useDatabase(form, createPosts);
  const on = (table) => mappings(table).map((each) => repository(dbOf(t), each));

  it("gives the database's plan, and has no advice where an index serves", async () => {
    const [analysis, ...others] = await on('post')[0].analyze({ orderBy: { created: 'desc' }, limit: 20 });
    expect([analysis.sql, analysis.plan, analysis.advice, others]).toEqual([
      expect.stringMatching(/select/),
      expect.stringContaining('post_0'),
      [],
      [],
    ]);
  });

  it('names the index that is missing', async () => {
    const [posts, blogs] = on('heap');
    const adviceOf = async (analyses) => (await analyses).at(-1).advice;
    expect(await adviceOf(posts.analyze({ where: { open: true }, orderBy: { price: 'desc' }, limit: 20 }))).toEqual([
      'It reads and sorts all of "heap". An index on ("open", "price") would serve.',
    ]);
    expect(
      await adviceOf(blogs.analyze({ limit: 2, with: { posts: { orderBy: { created: 'desc' }, limit: 3 } } })),
    ).toEqual([expect.stringContaining('An index on ("blog_id", "created") would serve.')]);
    expect(await adviceOf(posts.analyze())).toEqual([expect.stringContaining('No condition or order')]);
  });
});
