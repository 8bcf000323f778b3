import { defineRelations, eq, getColumns, gt, sql } from 'drizzle-orm';
import { openDriver } from '../connect.js';
import { stitch } from '../hand-written.js';
import { fastest } from '../measure.js';
import { columnsOf, fetched, idCycle, relationsOf, TABLES } from '../tables.js';

export const ENGINES = {
  async sqlite() {
    const core = await import('drizzle-orm/sqlite-core');
    const timestamp = core.customType({ dataType: () => 'text', fromDriver: (cell) => new Date(`${cell}Z`) });
    const types = {
      int: core.integer,
      text: core.text,
      float: core.real,
      date: core.text,
      decimal: core.text,
      timestamp,
      json: () => core.text({ mode: 'json' }),
    };
    return { table: core.sqliteTable, types, ...(await import('drizzle-orm/better-sqlite3')) };
  },
  async postgres() {
    const core = await import('drizzle-orm/pg-core');
    const types = {
      int: core.integer,
      text: core.text,
      float: core.doublePrecision,
      date: core.date,
      decimal: core.numeric,
      timestamp: () => core.timestamp({ withTimezone: true }),
      json: core.jsonb,
    };
    return { table: core.pgTable, types, ...(await import('drizzle-orm/node-postgres')) };
  },
  async mysql() {
    const core = await import('drizzle-orm/mysql-core');
    const types = {
      int: core.int,
      text: core.text,
      float: core.double,
      date: () => core.date({ mode: 'string' }),
      decimal: core.decimal,
      timestamp: core.datetime,
      json: core.json,
    };
    return { table: core.mysqlTable, types, ...(await import('drizzle-orm/mysql2')) };
  },
};

const mapValues = (object, convert) => Object.fromEntries(Object.keys(object).map((key) => [key, convert(key)]));
const relational = (shape = {}) => ({
  orderBy: { id: 'asc' },
  with: mapValues(shape, (property) => relational(shape[property])),
});

/** JIT mappers and prepared queries. For graphs, the faster of a relational query and one query for each table. */
export default async function drizzleContender(database, workload) {
  const { engine } = database;
  const { table: define, types, drizzle } = await ENGINES[engine]();
  const tables = mapValues(TABLES, (name) =>
    define(
      name,
      Object.fromEntries(
        columnsOf(name).map((column) => [
          column.name,
          column.nullable ? types[column.type]() : types[column.type]().notNull(),
        ]),
      ),
    ),
  );
  const relations = defineRelations(tables, (r) =>
    mapValues(TABLES, (name) =>
      Object.fromEntries(
        relationsOf(name).map(({ property, target, foreignKey, through, from, to }) => [
          property,
          r.many[target](
            through
              ? { from: r[name].id.through(r[through][from]), to: r[target].id.through(r[through][to]) }
              : { from: r[name].id, to: r[target][foreignKey] },
          ),
        ]),
      ),
    ),
  );
  const db = drizzle({ client: await openDriver(database), relations, jit: true });
  let statements = 0;
  function prepared(query) {
    const statement = query.prepare(engine === 'postgres' ? `statement${statements++}` : undefined);
    return engine === 'sqlite'
      ? Object.assign((values) => statement.all(values), { get: (values) => statement.get(values) })
      : (values) => statement.execute(values);
  }

  const root = tables[workload.table];
  const nextId = idCycle();
  if (workload.byId) {
    const query = prepared(
      db
        .select()
        .from(root)
        .where(eq(root.id, sql.placeholder('id'))),
    );
    return query.get ? () => query.get({ id: nextId() }) : async () => (await query({ id: nextId() }))[0];
  }
  if (workload.limit) {
    const query = prepared(
      db
        .select()
        .from(root)
        .where(gt(root.id, sql.placeholder('id')))
        .orderBy(root.id)
        .limit(workload.limit),
    );
    return () => query({ id: nextId() });
  }
  const roots = prepared(db.select().from(root).orderBy(root.id));
  if (!workload.with) return () => roots();

  const levels = fetched(workload.table, workload.with).map(({ target, through, from, to }) => {
    const [child, junction] = [tables[target], tables[through]];
    const query = junction
      ? db
          .select({ ...getColumns(child), [from]: junction[from] })
          .from(child)
          .innerJoin(junction, eq(junction[to], child.id))
      : db.select().from(child);
    return prepared(query.orderBy(child.id));
  });
  const perTable = async () => stitch(workload, await Promise.all([roots, ...levels].map((query) => query())));
  // Its relational queries need LATERAL, which MariaDB lacks.
  if (engine === 'mysql') return perTable;
  const nested = prepared(db.query[workload.table].findMany(relational(workload.with)));
  return fastest(perTable, () => nested());
}
