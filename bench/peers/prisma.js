import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { fastest } from '../measure.js';
import { columnsOf, idCycle, relationsOf, TABLES } from '../tables.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const PROVIDERS = { sqlite: 'sqlite', postgres: 'postgresql', mysql: 'mysql' };
const TYPES = {
  int: 'Int',
  text: 'String',
  float: 'Float',
  uuid: 'String',
  decimal: 'Decimal',
  boolean: 'Boolean',
  timestamp: 'DateTime',
};

function modelOf(table) {
  const columns = columnsOf(table).map(
    ({ name, type, nullable }) => `${name} ${TYPES[type]}${nullable ? '?' : ''}${name === 'id' ? ' @id' : ''}`,
  );
  const lists = relationsOf(table).map(({ property, target }) => `${property} ${target}[]`);
  const owners = Object.keys(TABLES).flatMap((owner) =>
    relationsOf(owner)
      .filter(({ target }) => target === table)
      .map(({ foreignKey }) => `${owner} ${owner}? @relation(fields: [${foreignKey}], references: [id])`),
  );
  return `model ${table} {\n${[...columns, ...lists, ...owners].join('\n')}\n}`;
}

function generate(engine, folder) {
  mkdirSync(folder, { recursive: true });
  const joins = engine === 'postgres' ? 'previewFeatures = ["relationJoins"]' : '';
  const head = `generator client {\nprovider = "prisma-client-js"\noutput = "."\n${joins}\n}\ndatasource db {\nprovider = "${PROVIDERS[engine]}"\n}`;
  writeFileSync(`${folder}/bench.prisma`, [head, ...Object.keys(TABLES).map(modelOf)].join('\n'));
  // Generating does not run the schema engine. Naming any file as that engine keeps the command from downloading it.
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
  execFileSync(
    process.execPath,
    [here('node_modules/prisma/build/index.js'), 'generate', '--schema', `${folder}/bench.prisma`],
    { cwd: here('.'), env },
  );
}

const ADAPTERS = {
  sqlite: async (url) => new (await import('@prisma/adapter-better-sqlite3')).PrismaBetterSqlite3({ url }),
  postgres: async (url) => new (await import('@prisma/adapter-pg')).PrismaPg({ connectionString: url, max: 1 }),
  mysql: async (url) =>
    new (await import('@prisma/adapter-mariadb')).PrismaMariaDb(
      `${url.replace(/^mysql/, 'mariadb')}?connectionLimit=1`,
    ),
};

const ordered = (shape = {}) => ({
  orderBy: { id: 'asc' },
  include: Object.fromEntries(Object.entries(shape).map(([property, nested]) => [property, ordered(nested)])),
});

/** For graphs on PostgreSQL, the faster of its two loading strategies. */
export default async function prismaContender({ engine, url }, workload) {
  const folder = here(`node_modules/.generated/${engine}`);
  if (!existsSync(`${folder}/index.js`)) generate(engine, folder);
  const { PrismaClient } = (await import(`${folder}/index.js`)).default;
  const model = new PrismaClient({ adapter: await ADAPTERS[engine](url) })[workload.table];
  const nextId = idCycle();
  if (workload.byId) return async () => await model.findUnique({ where: { id: nextId() } });

  const strategies = workload.with && engine === 'postgres' ? ['join', 'query'] : [undefined];
  const run = await fastest(
    ...strategies.map(
      (strategy) => async () =>
        await model.findMany({ ...ordered(workload.with), ...(strategy && { relationLoadStrategy: strategy }) }),
    ),
  );
  // A decimal is an object of its own, and becomes text for the check alone, outside the timing.
  return Object.assign(run, {
    toData: (rows) => rows.map((row) => (row.amount ? { ...row, amount: row.amount.toFixed(2) } : row)),
  });
}
