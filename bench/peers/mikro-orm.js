import { EntitySchema } from '@mikro-orm/core';
import { fastest } from '../measure.js';
import { columnsOf, fetched, idCycle, relationsOf, TABLES } from '../tables.js';

const TYPES = {
  int: 'integer',
  text: 'string',
  float: 'float',
  uuid: 'uuid',
  decimal: 'decimal',
  timestamp: 'datetime',
  boolean: 'boolean',
};

/** Version 7 renamed its better-sqlite3 driver. */
const importDriver = (engine) =>
  engine === 'sqlite'
    ? import('@mikro-orm/better-sqlite').catch(() => import('@mikro-orm/sqlite'))
    : import(engine === 'mysql' ? '@mikro-orm/mysql' : '@mikro-orm/postgresql');

/** With its identity map off. For graphs, the faster of its two loading strategies. */
export default async function mikroContender({ engine, url }, workload) {
  const names = Object.keys(TABLES);
  const schemas = {};
  for (const name of names) {
    const ownerOf = (column) =>
      names.find((owner) =>
        relationsOf(owner).some(({ target, foreignKey }) => target === name && foreignKey === column),
      );
    const columns = columnsOf(name).map(({ name: column, type, nullable }) => [
      column,
      {
        fieldName: column,
        nullable,
        ...(ownerOf(column)
          ? { kind: 'm:1', entity: () => schemas[ownerOf(column)] }
          : { type: TYPES[type], primary: column === 'id' }),
      },
    ]);
    const relations = relationsOf(name).map(({ property, target, foreignKey }) => [
      property,
      { entity: () => schemas[target], orderBy: { id: 'asc' }, kind: '1:m', mappedBy: foreignKey },
    ]);
    schemas[name] = new EntitySchema({
      name,
      tableName: name,
      properties: Object.fromEntries([...columns, ...relations]),
    });
  }
  const { MikroORM } = await importDriver(engine);
  const connection = engine === 'sqlite' ? { dbName: url } : { clientUrl: url, pool: { min: 1, max: 1 } };
  const { em } = await MikroORM.init({
    ...connection,
    entities: Object.values(schemas),
    forceUtcTimezone: true,
    allowGlobalContext: true,
    disableIdentityMap: true,
  });

  const root = schemas[workload.table];
  const nextId = idCycle();
  const orderBy = { id: 'asc' };
  const populate = fetched(workload.table, workload.with).map(({ path }) => path);
  let run;
  if (workload.byId) run = () => em.findOne(root, nextId());
  else
    run = await fastest(
      ...(populate.length > 0 ? ['joined', 'select-in'] : ['joined']).map(
        (strategy) => () => em.find(root, {}, { orderBy, populate, strategy }),
      ),
    );

  // Its entities hold collections and references, so they are made plain for the check alone, outside the timing.
  const plain = (entity, table, shape = {}) => ({
    ...Object.fromEntries(
      columnsOf(table).map(({ name }) => [name, /^(artist|album)Id$/.test(name) ? entity[name].id : entity[name]]),
    ),
    ...Object.fromEntries(
      relationsOf(table)
        .filter(({ property }) => shape[property])
        .map(({ property, target }) => [
          property,
          entity[property].getItems().map((item) => plain(item, target, shape[property])),
        ]),
    ),
  });
  const toData = (found) => (Array.isArray(found) ? found.map(toData) : plain(found, workload.table, workload.with));
  return Object.assign(run, { toData });
}
