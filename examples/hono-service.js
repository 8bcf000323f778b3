// node examples/hono-service.js
import { serve } from '@hono/node-server';
import Database from 'better-sqlite3';
import { Hono } from 'hono';
import { Kysely } from 'kysely';
import { col, entity, hasMany, RowplanError } from 'rowplan';
import { kyselyDialect, repository } from 'rowplan/kysely';
import { sqlite } from 'rowplan/sqlite';

const Shelf = entity('shelf', {
  id: col.int().key(),
  label: col.text(),
  remark: col.text().nullable(),
  jars: () => hasMany(Jar, { foreignKey: 'shelfId' }),
});
const Jar = entity('jar', { id: col.int().key(), shelfId: col.int(), jam: col.text() }, { naming: 'snake_case' });

const database = new Database(':memory:').exec(`
  create table shelf (id integer primary key, label text not null, remark text);
  create table jar (id integer primary key, shelf_id integer not null, jam text not null);
  insert into shelf (id, label) values (1, 'top'), (2, 'middle'), (3, 'bottom');
  insert into jar values (1, 1, 'plum'), (2, 3, 'quince'), (3, 3, 'fig');
`);
const shelves = repository(new Kysely({ dialect: kyselyDialect(sqlite(database)) }), Shelf);

/** A client may sort by these alone: an order shows the values of a column in its page tokens, and may have no index. */
const SORTABLE = ['id', 'label'];

const app = new Hono();
app.get('/shelves', async (context) => {
  // rowplan refuses an unknown direction or token.
  const { sort = 'id', direction = 'asc', after } = context.req.query();
  if (!SORTABLE.includes(sort)) return context.json({ error: `Sort by ${SORTABLE.join(' or ')}.` }, 400);
  return context.json(
    await shelves.findPage({
      select: ['id', 'label'],
      orderBy: { [sort]: direction },
      limit: 2,
      after,
      with: { jars: { select: ['jam'] } },
    }),
  );
});
app.onError((error, context) => {
  const refused = error instanceof RowplanError && ['CONDITION_INVALID', 'ARGUMENT_INVALID'].includes(error.code);
  if (!refused) console.error(error);
  return refused ? context.json({ error: error.message }, 400) : context.json({ error: 'Internal error' }, 500);
});

serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.env.PORT ?? 3000) }, ({ port }) =>
  console.log(`http://127.0.0.1:${port}`),
);
