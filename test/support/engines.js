import Database from 'better-sqlite3';
import { Kysely, MysqlDialect, PostgresDialect, sql, SqliteDialect } from 'kysely';
import mysql2 from 'mysql2';
import pg from 'pg';
import Cursor from 'pg-cursor';
import { kyselyDialect } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { beforeAll } from 'vitest';
import { customAdapter } from '../../examples/custom-driver.js';
import { local, MYSQL_SERVERS, onMysqlServers, POSTGRES, server, tested } from './forms.js';
import { IS_FULL } from './extent.js';
import { generateAtOnce } from './hydrators.js';
import { mysqlNumbers } from './mysql.js';
import { OTHER_DRIVERS } from './other-drivers.js';
import { openPGlite } from './pglite.js';
import { ROWPLAN_PGBOUNCER_URL, withDatabase } from './servers.js';
import {
  NUMBERS_SET_UP,
  oneRowEach,
  STANDARD,
  STANDARD_ENGINES,
  standardNumbers,
  toStandard,
  UNKNOWN,
} from './standard-engines.js';

export const { DatabaseSync } =
  parseInt(process.versions.node) >= 24 && !process.versions.bun ? process.getBuiltinModule('node:sqlite') : {};

/** Dropping a database ends connections that the pool is still closing. */
export const pgPool = (connectionString, max, more) =>
  new pg.Pool({ connectionString, max, ...more }).on('error', () => {});
const mysqlPool = (uri, connectionLimit, more) => mysql2.createPool({ uri, connectionLimit, ...more });
const memory = () => new Database(':memory:');
const spoil = () => 'spoilt';

/** Whatever engines and drivers were chosen. */
export const SQLITE = local('SQLite', 'sqlite', memory, sqlite, (database) => new SqliteDialect({ database }));

const USUAL = tested([
  SQLITE,
  local('PGlite', 'postgres', openPGlite, postgres),
  server(
    'PostgreSQL',
    POSTGRES,
    (url, max) => pgPool(url, max),
    postgres,
    (pool) => new PostgresDialect({ pool, cursor: Cursor }),
  ),
  ...MYSQL_SERVERS.map((where) =>
    server(
      where.name,
      where,
      (url, max) => mysqlPool(url, max),
      mysql,
      (pool) => new MysqlDialect({ pool }),
    ),
  ),
]);

/** The drivers beside the usual one of each engine. */
export const OTHERS = tested([
  DatabaseSync && local('node:sqlite', 'sqlite', () => new DatabaseSync(':memory:'), sqlite),
  ...OTHER_DRIVERS,
]);

const { ROWPLAN_DRIVERS } = process.env;
const CHOSEN =
  ROWPLAN_DRIVERS &&
  [...USUAL, ...OTHERS, ...STANDARD, ...UNKNOWN].filter(({ name }) => new RegExp(ROWPLAN_DRIVERS).test(name));
if (CHOSEN?.length === 0) throw new Error(`No driver matches ${ROWPLAN_DRIVERS}.`);

/** One of each engine, or the drivers that were chosen. `stock` makes Kysely's own dialect over the same driver. */
export const ENGINES = CHOSEN || USUAL;

/** H2, HSQLDB, Derby and Firebird, for the tests that are written for them too. */
export const STANDARD_FORMS = CHOSEN ? [] : STANDARD;

/** Those of them that were chosen, or that have one of these names. */
export const standardOnly = (...names) =>
  (CHOSEN || STANDARD).filter((form) => form.standard && (names.length === 0 || names.includes(form.name)));

export const UNKNOWN_FORMS = CHOSEN ? [] : UNKNOWN;

/** Every driver of the others. */
export const DRIVERS = CHOSEN || [...USUAL, ...OTHERS];

/** Every form of adapter. Some run under the least helpful settings that an application could choose. */
export const ADAPTERS =
  CHOSEN ||
  tested([
    ...DRIVERS,
    local('a custom driver', 'sqlite', memory, customAdapter),
    server(
      'one pg client with type parsers',
      POSTGRES,
      async (connectionString) => {
        const client = new pg.Client({
          connectionString,
          binary: true,
          types: { getTypeParser: () => spoil },
          options: '-c timezone=Asia/Kathmandu -c bytea_output=escape',
        });
        await client.connect();
        return client;
      },
      postgres,
    ),
    server(
      'PgBouncer',
      ROWPLAN_PGBOUNCER_URL && POSTGRES,
      (_url, max, database) => pgPool(withDatabase(ROWPLAN_PGBOUNCER_URL, database), max),
      (pool) => postgres(pool, { statementCacheSize: 0 }),
    ),
    ...onMysqlServers(
      'a mysql2 promise pool with conversions',
      'mysql',
      (url, max) =>
        mysqlPool(url, max, { decimalNumbers: true, timezone: '+09:00', nestTables: true, typeCast: spoil }).promise(),
      mysql,
    ),
    ...onMysqlServers('one mysql2 connection', 'mariadb', (url) => mysql2.createConnection(url), mysql),
    ...onMysqlServers(
      'one mysql2 promise connection',
      'mysql',
      (url) => mysql2.createConnection(url).promise(),
      (client) => mysql(client, { statementCacheSize: 0 }),
    ),
  ]);

export const only = (...names) => ENGINES.filter((each) => names.includes(each.name));

export const MYSQL_FORMS = only('MySQL', 'MariaDB');

/** Tests write SQL with double quotes and `?`. */
export function translate(engine, text) {
  let count = 0;
  if (STANDARD_ENGINES.includes(engine)) return toStandard(text);
  if (engine === 'postgres') return text.replaceAll('?', () => `$${++count}`);
  return engine === 'mysql'
    ? text.replace(/'[^']*'|"([^"]*)"/g, (found, name) => (name ? `\`${name}\`` : found))
    : text;
}

export async function openDatabase(form, options = {}) {
  const opened = await form.open(options);
  const { engine, product } = form;
  const statements = [];
  const kysely = new Kysely({
    dialect: kyselyDialect(opened.adapter),
    log: ({ query }) => void statements.push(query.sql),
  });
  const pick = (choices) =>
    choices[[product, engine, form.standard && 'standard', 'others'].find((key) => key in choices)];
  await kysely.selectNoFrom(sql`1`.as('one')).execute();
  for (const text of NUMBERS_SET_UP[engine] ?? []) await sql.raw(text).execute(kysely);
  return {
    ...opened,
    engine,
    product,
    kysely,
    /** The SQL that has gone through `kysely`. */
    statements,
    pick,
    sql: (text) => translate(engine, text),
    serial: pick({
      sqlite: 'integer primary key',
      postgres: 'serial primary key',
      mysql: 'integer primary key auto_increment',
      standard: 'integer generated by default as identity (start with 1) primary key',
      firebird: 'integer generated by default as identity primary key',
    }),
    /** The numbers from 0 to count - 1, as a table `n` with a column `i`. */
    numbers: (count) =>
      pick({
        sqlite: `(with recursive r(i) as (select 0 union all select i + 1 from r where i < ${count - 1}) select i from r) n`,
        postgres: `(select generate_series(0, ${count - 1}) as i) n`,
        mysql: mysqlNumbers(product, count),
        standard: standardNumbers(engine, count),
      }),
    async run(...texts) {
      for (const text of engine === 'firebird' ? texts.flatMap(oneRowEach) : texts)
        await sql.raw(translate(engine, text)).execute(kysely);
    },
    async close() {
      await kysely.destroy();
      await opened.drop?.();
    },
  };
}

/** Most tests read too few rows for a plan to generate its code. On these it does so at once, and on the others it is left to itself. */
const GENERATING = ['SQLite', 'PostgreSQL', 'MySQL', 'H2', 'Firebird'];

/** A database for the tests of one `describe`, filled in before they run. */
export function useDatabase(form, setUp, options) {
  const t = {};
  if (GENERATING.includes(form?.name)) beforeAll(generateAtOnce);
  beforeAll(async () => {
    Object.assign(t, await openDatabase(form, options));
    try {
      await setUp?.(t);
    } catch (error) {
      await t.close();
      throw error;
    }
    return t.close;
  });
  return t;
}

export const FARM_TABLES = [
  'create table farm (id integer primary key, name varchar(40) not null)',
  'create table barn (id integer primary key, farm_id integer)',
  'create table cow (id integer primary key, barn_id integer not null, mother_id integer)',
  'create table well (id integer primary key, farm_id integer not null)',
  'create table crop (id integer primary key, name varchar(40) not null)',
  'create table farm_crop (farm_id integer, crop_id integer)',
  'create table note (farm_id integer not null, item varchar(40) not null, amount integer)',
  'create table permit (farm_id integer not null, grade varchar(2))',
];

export const createFarms = (t) =>
  t.run(
    ...FARM_TABLES,
    `insert into farm values (1, 'Hill'), (2, 'Dale'), (3, 'Moor')`,
    'insert into well values (10, 1), (11, 2), (12, 1), (13, 1), (14, 2)',
    'insert into barn values (20, 1), (21, 1), (22, null)',
    'insert into cow values (30, 20, null), (31, 20, 30), (32, 21, 30), (33, 22, 31)',
    `insert into crop values (40, 'oats'), (41, 'rye')`,
    'insert into farm_crop values (1, 40), (1, 41), (2, 41)',
    `insert into note values (1, 'tea', 3), (1, 'tea', 3), (2, 'salt', null)`,
    `insert into permit values (2, 'A')`,
  );

/** An engine on our dialect, and on Kysely's own where it has one. */
export const dialectsOf = (form) => [
  { form, name: form.name, dbOf: (t) => t.kysely },
  ...(!form.hasStock
    ? []
    : [
        {
          form,
          stock: true,
          name: `Kysely's dialect for ${form.name}`,
          dbOf: (t) => new Kysely({ dialect: t.stock() }),
        },
      ]),
];
/** Kysely has one dialect for MySQL and MariaDB, which a short run tests on the first of them. */
export const DIALECTS = ENGINES.flatMap(dialectsOf).filter(
  ({ form, stock }) => IS_FULL || !stock || form !== MYSQL_FORMS[1],
);
export const STANDARD_DIALECTS = STANDARD_FORMS.flatMap(dialectsOf);
