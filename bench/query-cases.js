import { plainKysely, rowplanAdapter, rowplanRepository } from './contenders.js';
import { handWritten } from './hand-written.js';
import { WORKLOADS } from './tables.js';

const peer =
  (file) =>
  async (...args) =>
    (await import(`./peers/${file}.js`)).default(...args);

export const LIBRARIES = {
  Drizzle: peer('drizzle'),
  Kysely: plainKysely,
  TypeORM: peer('typeorm'),
  MikroORM: peer('mikro-orm'),
  NestHydrationJS: peer('nest-hydration'),
};

export const MAIN = {
  arrays: handWritten('arrays'),
  objects: handWritten('objects'),
  adapter: rowplanAdapter(),
  repository: rowplanRepository,
  ...LIBRARIES,
};

/** Each answers one question, on the flat workload of the engines named. */
export const VARIANTS = {
  'by name': [rowplanAdapter({ byName: true }), 'sqlite', 'postgres', 'mysql'],
  'aggregate on': [rowplanAdapter({ aggregate: true }), 'sqlite'],
  'aggregate off': [rowplanAdapter({ aggregate: false }), 'sqlite'],
  'arrays, text protocol': [handWritten('arrays', { protocol: 'query' }), 'mysql'],
};

const CONTENDERS = { ...MAIN, ...Object.fromEntries(Object.entries(VARIANTS).map(([name, [make]]) => [name, make])) };

export const cases = Object.fromEntries(
  Object.entries(WORKLOADS).map(([name, workload]) => [
    name,
    Object.fromEntries(
      Object.entries(CONTENDERS).map(([contender, make]) => [contender, (database) => make(database, workload)]),
    ),
  ]),
);
