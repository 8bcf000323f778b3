import { kyselyOver, openAdapter, openDriver } from './connect.js';
import { objectsMapper, stitch } from './hand-written.js';
import { columnsOf, idCycle, joinSql, perTable, relationsOf, TABLES } from './tables.js';

async function rowplanEntities() {
  const { col, entity, hasMany } = await import('rowplan');
  const entities = {};
  for (const table of Object.keys(TABLES)) {
    const columns = columnsOf(table).map(({ name, type, nullable }) => {
      const column = type === 'decimal' ? col.decimal({ scale: 2 }) : col[type]();
      return [name, name === 'id' ? column.key() : nullable ? column.nullable() : column];
    });
    const relations = relationsOf(table).map(({ property, target, foreignKey }) => [
      property,
      () => hasMany(entities[target], { foreignKey }),
    ]);
    entities[table] = entity(table, Object.fromEntries([...columns, ...relations]));
  }
  return entities;
}

const shapeOf = (nested = {}) => ({
  with: Object.fromEntries(Object.entries(nested).map(([property, inner]) => [property, shapeOf(inner)])),
});

/** Hand-written SQL. A graph is one join. */
export function rowplanAdapter(options, open) {
  return async (database, workload) => {
    const { plan } = await import('rowplan');
    const compiled = plan((await rowplanEntities())[workload.table], shapeOf(workload.with));
    const prepared = (await openAdapter(database, options, open)).prepare(compiled, joinSql(database.engine, workload));
    const nextId = idCycle();
    return workload.byId ? () => prepared.one([nextId()]) : () => prepared.all();
  };
}

/** Plain `find` and `findById` through Kysely, with default strategies. */
export function rowplanRepository(open) {
  return async (database, { table, byId, with: nested }) => {
    const { repository } = await import('rowplan/kysely');
    const repo = repository(await kyselyOver(await openAdapter(database, {}, open)), (await rowplanEntities())[table]);
    const [nextId, shape] = [idCycle(), shapeOf(nested)];
    return byId ? () => repo.findById(nextId()) : () => repo.find(shape);
  };
}

/** Kysely on its own dialect. A graph is one query for each table. */
export async function plainKysely(database, workload) {
  const { Kysely, MysqlDialect, PostgresDialect, SqliteDialect } = await import('kysely');
  const { engine } = database;
  const driver = await openDriver(database);
  const Dialect = { sqlite: SqliteDialect, postgres: PostgresDialect, mysql: MysqlDialect }[engine];
  const db = new Kysely({ dialect: new Dialect({ database: driver, pool: driver }) });
  const names = columnsOf(workload.table).map(({ name }) => name);
  const nextId = idCycle();
  if (workload.byId)
    return () => db.selectFrom(workload.table).select(names).where('id', '=', nextId()).executeTakeFirst();

  const runs = perTable(workload).map(({ table }) => {
    const query = db
      .selectFrom(table)
      .select(columnsOf(table).map(({ name }) => name))
      .orderBy('id')
      .compile();
    const map = objectsMapper(engine, table);
    return async () => map((await db.executeQuery(query)).rows);
  });
  return async () => stitch(workload, await Promise.all(runs.map((run) => run())));
}
