import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { firebird } from 'rowplan/firebird';
import { jdbc } from 'rowplan/jdbc';
import { tested } from './forms.js';
import { ROWPLAN_PG_URL, scratchDatabase } from './servers.js';

// The engines that speak standard SQL: three in a JVM, from the jars that variables name, and a Firebird server.

const require = createRequire(import.meta.url);
const { H2_JAR, HSQLDB_JAR, DERBY_JAR, POSTGRESQL_JAR, ROWPLAN_FIREBIRD_URL } = process.env;
export const JARS = { h2: H2_JAR, hsqldb: HSQLDB_JAR, derby: DERBY_JAR, standard: POSTGRESQL_JAR };
export const STANDARD_ENGINES = ['h2', 'hsqldb', 'derby', 'firebird'];

/** Its zone has daylight saving, and is not the tests'. */
export function startJava() {
  const java = require('java-bridge');
  const opts = [
    '-Duser.timezone=America/New_York',
    '-Dderby.stream.error.method=java.io.OutputStream.nullOutputStream',
    '-XX:TieredStopAtLevel=1',
    '-XX:+UseSerialGC',
    '-Xrs',
  ];
  java.ensureJvm({ opts, classpath: Object.values(JARS).filter((jar) => jar && existsSync(jar)) });
  return java;
}

const SOURCES = {
  h2(java, name) {
    const source = new (java.importClass('org.h2.jdbcx.JdbcDataSource'))();
    source.setURLSync(`jdbc:h2:mem:${name};DB_CLOSE_DELAY=-1;LAZY_QUERY_EXECUTION=1;LOCK_TIMEOUT=20000`);
    return source;
  },
  hsqldb(java, name) {
    const source = new (java.importClass('org.hsqldb.jdbc.JDBCDataSource'))();
    source.setURLSync(`jdbc:hsqldb:mem:${name}`);
    source.setUserSync('SA');
    return source;
  },
  derby(java, name) {
    const source = new (java.importClass('org.apache.derby.jdbc.EmbeddedDataSource'))();
    source.setDatabaseNameSync(`memory:${name}`);
    source.setCreateDatabaseSync('create');
    return source;
  },
};

/** One connection, or with a pool size the data source. */
function overJdbc(name, engine, more) {
  async function open({ poolSize }) {
    const source = SOURCES[engine](startJava(), `t${randomUUID().replaceAll('-', '')}`);
    const client = poolSize ? source : await source.getConnection();
    return { client, source, adapter: jdbc(client, { poolSize }) };
  }
  return JARS[engine] && { name, engine, product: engine, open, standard: true, ...more };
}

/** The URL names the server's folder for databases. */
async function openFirebird({ poolSize = 1 }) {
  const driver = require('node-firebird');
  const url = new URL(`${ROWPLAN_FIREBIRD_URL}/${randomUUID()}.fdb`);
  const { hostname: host, port, username: user, password, pathname } = url;
  const options = { host, port: Number(port), user, password, database: pathname.slice(1), pageSize: 16384 };
  await (await driver.createAsync(options)).detachAsync();
  const client = driver.pool(poolSize, options);
  return { client, options, url: url.href, adapter: firebird(client) };
}

async function openPostgres() {
  const { url, drop } = await scratchDatabase(ROWPLAN_PG_URL);
  const { host, pathname, username, password } = new URL(url);
  const source = new (startJava().importClass('org.postgresql.ds.PGSimpleDataSource'))();
  source.setURLSync(`jdbc:postgresql://${host}${pathname}`);
  source.setUserSync(username);
  source.setPasswordSync(password);
  const client = await source.getConnection();
  return { client, source, drop, adapter: jdbc(client) };
}

/** A database that has no dialect of its own over JDBC. */
export const UNKNOWN =
  POSTGRESQL_JAR && ROWPLAN_PG_URL && !process.versions.bun
    ? [{ name: 'PostgreSQL over JDBC', engine: 'standard', product: 'postgres', open: openPostgres, standard: true }]
    : [];

export const STANDARD = process.versions.bun
  ? []
  : tested([
      overJdbc('H2', 'h2'),
      // It has all of a result in memory before it gives the first row.
      overJdbc('HSQLDB', 'hsqldb', { buffers: true }),
      overJdbc('Derby', 'derby'),
      ROWPLAN_FIREBIRD_URL && {
        name: 'Firebird',
        engine: 'firebird',
        product: 'firebird',
        open: openFirebird,
        standard: true,
      },
    ]);

/** There is no operator for a remainder. And tests quote a name to keep its case, and these engines would take one in lower case for another than the mapping's. */
export const toStandard = (text) =>
  text
    .replace(/\b(\w+) % (\d+)/g, 'mod($1, $2)')
    .replace(/'[^']*'|"([a-z_\d]+)"/g, (found, name) => (name ? `"${name.toUpperCase()}"` : found));

/** Firebird inserts one row at a time. */
export function oneRowEach(text) {
  const [, head, rows] = /^(insert into .*? values\s+)(\(.*\))$/s.exec(text) ?? [];
  if (!head) return [text];
  const found = [];
  let [depth, start] = [0, 0];
  for (const { 0: token, index } of rows.matchAll(/'[^']*'|[()]/g)) {
    if (token === '(' && depth++ === 0) start = index;
    if (token === ')' && --depth === 0) found.push(head + rows.slice(start, index + 1));
  }
  return found;
}

/** The numbers from 0 to count - 1, and so far in order as a test reads of them. */
export function standardNumbers(engine, count) {
  if (engine === 'h2') return `(select cast(x as integer) as i from system_range(0, ${count - 1})) n`;
  if (engine === 'hsqldb') return `unnest(sequence_array(0, ${count - 1}, 1)) n (i)`;
  if (engine === 'firebird') return `numbers(${count}) n`;
  const tables = Array.from({ length: Math.ceil(Math.log10(count)) }, (_, place) => `digit d${place}`);
  return `(select row_number() over () - 1 as i from ${tables} fetch first ${count} rows only) n`;
}

/** What `standardNumbers` needs. */
export const NUMBERS_SET_UP = {
  derby: ['create table digit (d integer)', 'insert into digit values 0, 1, 2, 3, 4, 5, 6, 7, 8, 9'],
  firebird: [
    'create procedure numbers (n integer) returns (i integer) as begin i = 0; while (i < n) do begin suspend; i = i + 1; end end',
  ],
};
