import { DataSource, EntitySchema, MoreThan } from 'typeorm';
import { fastest } from '../measure.js';
import { columnsOf, fetched, idCycle, relationsOf, TABLES } from '../tables.js';

const TYPES = {
  int: {},
  text: { all: 'varchar' },
  float: { all: 'double precision' },
  date: {},
  decimal: { sqlite: 'text' },
  timestamp: { all: 'datetime', postgres: 'timestamptz' },
  json: { sqlite: 'simple-json', postgres: 'jsonb' },
};

const tree = (shape = {}, leaf) => ({
  ...leaf,
  ...Object.fromEntries(
    Object.entries(shape).map(([property, nested]) => [
      property,
      leaf || Object.keys(nested).length ? tree(nested, leaf) : true,
    ]),
  ),
});

/** For graphs, the faster of its two loading strategies. */
export default async function typeormContender({ engine, url }, workload) {
  const names = Object.keys(TABLES).filter((name) => !TABLES[name].key);
  const entities = names.map((name) => {
    const columns = columnsOf(name).map(({ name: column, type, nullable }) => [
      column,
      { type: TYPES[type][engine] ?? TYPES[type].all ?? type, nullable, primary: column === 'id' },
    ]);
    const own = relationsOf(name).map(({ property, target, through, from, to }) => [
      property,
      through
        ? {
            type: 'many-to-many',
            target,
            joinTable: { name: through, joinColumn: { name: from }, inverseJoinColumn: { name: to } },
          }
        : { type: 'one-to-many', target, inverseSide: name },
    ]);
    const inverse = names.flatMap((owner) =>
      relationsOf(owner)
        .filter(({ target, foreignKey }) => target === name && foreignKey)
        .map(({ foreignKey }) => [owner, { type: 'many-to-one', target: owner, joinColumn: { name: foreignKey } }]),
    );
    return new EntitySchema({
      name,
      columns: Object.fromEntries(columns),
      relations: Object.fromEntries([...own, ...inverse]),
    });
  });
  const connection =
    engine === 'sqlite'
      ? { type: 'better-sqlite3', database: url }
      : { type: engine === 'mysql' ? 'mariadb' : engine, url, poolSize: 1, timezone: 'Z' };
  const repository = (await new DataSource({ ...connection, entities }).initialize()).getRepository(workload.table);

  const nextId = idCycle();
  if (workload.byId) return () => repository.findOneBy({ id: nextId() });
  if (workload.limit)
    return () => repository.find({ where: { id: MoreThan(nextId()) }, order: { id: 'ASC' }, take: workload.limit });
  const options = { relations: tree(workload.with), order: tree(workload.with, { id: 'ASC' }) };
  // Its 'query' strategy takes minutes a call at ten times the size.
  const small = (await repository.manager.count('track')) < 10_000;
  const strategies = small && fetched(workload.table, workload.with).length > 0 ? ['join', 'query'] : ['join'];
  return fastest(
    ...strategies.map((relationLoadStrategy) => () => repository.find({ ...options, relationLoadStrategy })),
  );
}
