import { existsSync } from 'node:fs';
import { openNodeSqlite, openPostgresJs } from './connect.js';
import { plainKysely, rowplanAdapter, rowplanRepository } from './contenders.js';
import { floor } from './floor.js';
import { handWritten } from './hand-written.js';
import { WORKLOADS } from './tables.js';

const peer =
  (file) =>
  async (...args) =>
    (await import(`./peers/${file}.js`)).default(...args);

const on = (wanted) => (engine) => engine === wanted;
const hasNodeSqlite = (engine) => engine === 'sqlite' && parseInt(process.versions.node) >= 24;
const hasPrisma = () => existsSync(new URL('peers/node_modules/prisma', import.meta.url));

/** Each is made by its first function, and takes part on the engines that pass its second. The first is what all are measured against. */
const CONTENDERS = {
  'By hand': [handWritten()],
  'Rows discarded': [floor],
  'rowplan adapter': [rowplanAdapter()],
  'rowplan repository': [rowplanRepository()],
  'rowplan adapter, plain path': [
    (database, workload) =>
      rowplanAdapter(database.engine === 'sqlite' ? { aggregate: false } : { fastPath: false })(database, workload),
  ],
  'rowplan adapter on node:sqlite': [rowplanAdapter({}, openNodeSqlite), hasNodeSqlite],
  'By hand on node:sqlite': [handWritten(openNodeSqlite), hasNodeSqlite],
  'postgres.js': [peer('postgres-js'), on('postgres')],
  'rowplan adapter on postgres.js': [rowplanAdapter({}, openPostgresJs(4)), on('postgres')],
  'postgres.js 3': [(...args) => peer('postgres-js')(...args, 3), on('postgres')],
  'rowplan adapter on postgres.js 3': [rowplanAdapter({}, openPostgresJs(3)), on('postgres')],
  'mariadb connector': [peer('mariadb'), on('mysql')],
  Drizzle: [peer('drizzle')],
  Kysely: [plainKysely],
  Prisma: [peer('prisma'), hasPrisma],
  TypeORM: [peer('typeorm')],
  MikroORM: [peer('mikro-orm')],
  NestHydrationJS: [peer('nest-hydration')],
};

/** These run only when they are asked for. */
const OPTIONAL = /plain path|on postgres.js|postgres.js 3|By hand on|MikroORM|NestHydrationJS/;

export function contendersOn(engine, only = { test: (name) => !OPTIONAL.test(name) }) {
  const all = Object.entries(CONTENDERS).filter(([, [, takesPart]]) => takesPart?.(engine) ?? true);
  return Object.fromEntries(all.filter(([name], index) => index === 0 || only.test(name)).map(([name]) => [name, {}]));
}

export const cases = Object.fromEntries(
  Object.entries(WORKLOADS).map(([name, workload]) => [
    name,
    Object.fromEntries(
      Object.entries(CONTENDERS).map(([contender, [make]]) => [contender, (database) => make(database, workload)]),
    ),
  ]),
);
