import { DataSource, EntitySchema } from 'typeorm';
import { fastest } from '../measure.js';
import { columnsOf, idCycle, relationsOf, TABLES } from '../tables.js';

const TYPES = {
  int: {},
  text: { all: 'varchar' },
  float: { all: 'double precision' },
  uuid: { all: 'varchar', postgres: 'uuid' },
  boolean: {},
  decimal: { sqlite: 'text' },
  timestamp: { all: 'datetime', postgres: 'timestamptz' },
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
  const names = Object.keys(TABLES);
  const entities = names.map((name) => {
    const columns = columnsOf(name).map(({ name: column, type, nullable }) => [
      column,
      { type: TYPES[type][engine] ?? TYPES[type].all ?? type, nullable, primary: column === 'id' },
    ]);
    const own = relationsOf(name).map(({ property, target }) => [
      property,
      { type: 'one-to-many', target, inverseSide: name },
    ]);
    const inverse = names.flatMap((owner) =>
      relationsOf(owner)
        .filter(({ target }) => target === name)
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
  const options = { relations: tree(workload.with), order: tree(workload.with, { id: 'ASC' }) };
  const strategies = workload.with ? ['join', 'query'] : ['join'];
  return fastest(
    ...strategies.map((relationLoadStrategy) => () => repository.find({ ...options, relationLoadStrategy })),
  );
}
