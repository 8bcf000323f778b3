import { openAdapter } from './connect.js';
import { overDriver } from './hand-written.js';

const SQL = 'select id, name, milliseconds, price from track where id <= 10 order by id';

async function tracks() {
  const { col, entity, plan } = await import('rowplan');
  return plan(entity('track', { id: col.int(), name: col.text(), milliseconds: col.int(), price: col.float() }));
}

const planned = (convert) => async (database) => {
  const prepared = (await openAdapter(database)).prepare(convert(await tracks()), SQL);
  return () => prepared.all();
};

const byCursor = (id, name, milliseconds, price) => async (database) => {
  const adapter = await openAdapter(database);
  return async () => {
    const cursor = await adapter.cursor(SQL, [], { scrollable: true });
    const found = [];
    while (cursor.next())
      found.push({
        id: cursor.getInt(id),
        name: cursor.getString(name),
        milliseconds: cursor.getInt(milliseconds),
        price: cursor.getFloat(price),
      });
    return found;
  };
};

const byHand = (rows, map) => (database) =>
  overDriver(database, {}, rows, { all: (found) => found.map(map) }, { sql: SQL });

/** Position against name, on 10 rows of 4 columns. */
export const cases = {
  classic: {
    arrays: byHand('arrays', (row) => ({ id: row[0], name: row[1], milliseconds: row[2], price: row[3] })),
    objects: byHand('objects', (row) => ({
      id: row.id,
      name: row.name,
      milliseconds: row.milliseconds,
      price: row.price,
    })),
    'plan by position': planned((compiled) => compiled),
    'plan by name': planned((compiled) => compiled.byName()),
    'cursor by position': byCursor(0, 1, 2, 3),
    'cursor by label': byCursor('id', 'name', 'milliseconds', 'price'),
  },
};
