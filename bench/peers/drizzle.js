import { defineRelations, eq, sql } from 'drizzle-orm';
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
      uuid: core.text,
      decimal: core.text,
      timestamp,
      boolean: () => core.integer({ mode: 'boolean' }),
    };
    return { table: core.sqliteTable, types, ...(await import('drizzle-orm/better-sqlite3')) };
  },
  async postgres() {
    const core = await import('drizzle-orm/pg-core');
    const types = {
      int: core.integer,
      text: core.text,
      float: core.doublePrecision,
      uuid: core.uuid,
      decimal: core.numeric,
      timestamp: () => core.timestamp({ withTimezone: true }),
      boolean: core.boolean,
    };
    return { table: core.pgTable, types, ...(await import('drizzle-orm/node-postgres')) };
  },
  async mysql() {
    const core = await import('drizzle-orm/mysql-core');
    const types = {
      int: core.int,
      text: core.text,
      float: core.double,
      uuid: core.text,
      decimal: core.decimal,
      timestamp: core.datetime,
      boolean: core.boolean,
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
        relationsOf(name).map(({ property, target, foreignKey }) => [
          property,
          r.many[target]({ from: r[name].id, to: r[target][foreignKey] }),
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
  const roots = prepared(db.select().from(root).orderBy(root.id));
  if (!workload.with) return () => roots();

  const levels = fetched(workload.table, workload.with).map(({ target }) =>
    prepared(db.select().from(tables[target]).orderBy(tables[target].id)),
  );
  const perTable = async () => stitch(workload, await Promise.all([roots, ...levels].map((query) => query())));
  // Its relational queries need LATERAL, which MariaDB lacks.
  if (engine === 'mysql') return perTable;
  const nested = prepared(db.query[workload.table].findMany(relational(workload.with)));
  return fastest(perTable, () => nested());
}
