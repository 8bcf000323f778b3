import { kyselyOver, openAdapter } from './connect.js';
import { conversionFor, handMapper, openWithTextDates, stitch } from './hand-written.js';
import { fastest } from './measure.js';
import { columnsOf, fetched, idCycle, joinSql, keyOf, relationsOf, TABLES } from './tables.js';

export async function rowplanEntities() {
  const { col, entity, hasMany, manyToMany } = await import('rowplan');
  const entities = {};
  for (const table of Object.keys(TABLES)) {
    const columns = columnsOf(table).map(({ name, type, nullable }) => {
      const column = type === 'decimal' ? col.decimal({ scale: 2 }) : col[type]();
      return [name, keyOf(table).includes(name) ? column.key() : nullable ? column.nullable() : column];
    });
    const relations = relationsOf(table).map(({ property, target, ...options }) => [
      property,
      () => (options.through ? manyToMany : hasMany)(entities[target], options),
    ]);
    entities[table] = entity(table, Object.fromEntries([...columns, ...relations]));
  }
  return entities;
}

const shapeOf = (nested = {}) => ({
  with: Object.fromEntries(Object.entries(nested).map(([property, inner]) => [property, shapeOf(inner)])),
});

/** The same SQL as the hand-written mappers run. */
export function rowplanAdapter({ byName, ...options } = {}) {
  return async (database, workload) => {
    const { plan } = await import('rowplan');
    const compiled = plan((await rowplanEntities())[workload.table], shapeOf(workload.with));
    const prefixes = Object.fromEntries(
      fetched(workload.table, workload.with).map(({ path, target }) => [path, `${target}_`]),
    );
    const prepared = (await openAdapter(database, options)).prepare(
      byName ? compiled.byName({ prefixes }) : compiled,
      joinSql(database.engine, workload),
    );
    const nextId = idCycle();
    if (workload.byId) return () => prepared.one([nextId()]);
    return workload.limit ? () => prepared.all([nextId()]) : () => prepared.all();
  };
}

/** Plain `find` and `findById` through Kysely, with default strategies. */
export async function rowplanRepository(database, { table, byId, limit, with: nested }) {
  const { op, repository } = await import('rowplan/kysely');
  const repo = repository(await kyselyOver(await openAdapter(database)), (await rowplanEntities())[table]);
  const [nextId, shape] = [idCycle(), shapeOf(nested)];
  if (byId) return () => repo.findById(nextId());
  return limit ? () => repo.find({ where: { id: op.gt(nextId()) }, limit }) : () => repo.find(shape);
}

/** Kysely on its own dialect. For graphs, the faster of a hand-folded join and one query for each table. */
export async function plainKysely(database, workload) {
  const { CompiledQuery, Kysely, MysqlDialect, PostgresDialect, SqliteDialect } = await import('kysely');
  const { engine } = database;
  const driver = await openWithTextDates(database);
  const db = new Kysely({
    dialect: new { sqlite: SqliteDialect, postgres: PostgresDialect, mysql: MysqlDialect }[engine]({
      database: driver,
      pool: driver,
    }),
  });
  const { table, byId, limit } = workload;
  const from = (each) => db.selectFrom(each).select(columnsOf(each).map(({ name }) => `${each}.${name}`));
  const names = columnsOf(table).map(({ name }) => name);
  const nextId = idCycle();
  if (byId) return () => db.selectFrom(table).select(names).where('id', '=', nextId()).executeTakeFirst();
  if (limit)
    return () => db.selectFrom(table).select(names).where('id', '>', nextId()).orderBy('id').limit(limit).execute();

  const mapper = handMapper(engine, workload, 'objects');
  const roots = from(table).orderBy('id').compile();
  const run = async (query) => (await db.executeQuery(query)).rows;
  if (!workload.with)
    return columnsOf(table).some(({ type }) => conversionFor(engine, type) !== String)
      ? async () => (await run(roots)).map(mapper.row)
      : () => run(roots);
  const levels = fetched(table, workload.with).map(({ target, through, from: owner, to }) =>
    (through ? from(target).innerJoin(through, to, `${target}.id`).select(owner) : from(target))
      .orderBy(`${target}.id`)
      .compile(),
  );
  const join = CompiledQuery.raw(joinSql(engine, workload));
  return fastest(
    async () => mapper.all(await run(join)),
    async () => stitch(workload, await Promise.all([roots, ...levels].map(run))),
  );
}
