import { join } from 'node:path';
import Database from 'better-sqlite3';
import { Kysely } from 'kysely';
import mysql2 from 'mysql2/promise';
import { firebird } from 'rowplan/firebird';
import { kyselyDialect } from 'rowplan/kysely';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { afterEach, beforeEach, onTestFinished, vi } from 'vitest';
import { only, pgPool, standardOnly } from './engines.js';
import { scratchFolder } from './expect.js';
import { startProxy } from './proxy.js';

// A second client of a test's database, whose traffic is seen from outside rowplan. To it, the test's own is another connection.

const openFile = (path) => new Database(path).exec('pragma synchronous = off; pragma journal_mode = memory');

const inFile = (form) => ({
  ...form,
  async open() {
    const { path, remove } = scratchFolder();
    const url = join(path, 'test.sqlite');
    const client = openFile(url);
    return { client, url, drop: remove, adapter: sqlite(client) };
  },
});

/** The engines that `watch` works on. */
export const WATCHED = [
  ...only('SQLite').map(inFile),
  ...only('PostgreSQL', 'MySQL', 'MariaDB'),
  ...standardOnly('Firebird'),
];

/** Has `object` call `note` with the arguments of each call of a method. */
function before(object, method, note) {
  const original = object[method];
  object[method] = function (...args) {
    note(...args);
    return original.apply(this, args);
  };
}

const throughProxy = (createPool, adapt) => async (t, poolSize) => {
  const proxy = await startProxy(t.url);
  const pool = createPool(proxy.url, poolSize);
  return { adapter: adapt(pool), traffic: proxy, close: () => pool.end().finally(proxy.close) };
};

const OPENERS = {
  postgres: throughProxy(pgPool, postgres),
  mysql: throughProxy((uri, connectionLimit) => mysql2.createPool({ uri, connectionLimit }), mysql),
  sqlite(t) {
    const database = openFile(t.url);
    const traffic = { statements: [] };
    const prepare = database.prepare.bind(database);
    database.prepare = (text) => {
      const statement = prepare(text);
      // The adapter looks once at the program of a select that is repeated.
      if (/^explain |pragma_function_list/.test(text)) return statement;
      for (const method of ['all', 'get', 'run', 'iterate'])
        before(statement, method, () => traffic.statements.push(text));
      return statement;
    };
    // The aggregate would run another text than Kysely logs.
    return { adapter: sqlite(database, { aggregate: false }), traffic, close: () => void database.close() };
  },
  async firebird(t) {
    const database = await (await import('node-firebird')).default.attachAsync(t.options);
    const traffic = { statements: [] };
    before(database.connection, 'prepare', (_transaction, text) => traffic.statements.push(text));
    return { adapter: firebird(database), traffic, close: () => database.detachAsync() };
  },
};

const CATALOG =
  /\bpg_(attribute|class|index)\b|information_schema|\bshow\b.*\b(columns|index|create)\b|pragma_(table|index)|sqlite_(master|schema)|rdb\$(relation|indices)/is;

export const readsCatalog = (text) => CATALOG.test(text);

/** Opens a new adapter on the database, until the test ends. The other options are the dialect's. */
export async function watch(t, { poolSize = 1, ...options } = {}) {
  const { adapter, traffic, close } = await OPENERS[t.engine](t, poolSize);
  onTestFinished(close);
  const log = [];
  const db = new Kysely({ dialect: kyselyDialect(adapter, options), log: ({ query }) => void log.push(query.sql) });

  /** Gives what `action` gave and sent. A sample is known as a query of a table that Kysely did not log. */
  async function measure(action) {
    log.length = traffic.statements.length = traffic.roundTrips = 0;
    const result = await action();
    const [logged, statements] = [[...log], [...traffic.statements]];
    // An older Kysely does not log a stream, which is known by the alias of its first column.
    const isSample = (text) =>
      !/ as ["`]c0["`], ["`]t0/i.test(text) &&
      /\bselect\b.*\bfrom (?!rdb\$database)/is.test(text) &&
      !logged.some((own) => text.includes(own));
    const factReads = statements.filter((text) => readsCatalog(text) || isSample(text));
    return { result, logged, statements, factReads, roundTrips: traffic.roundTrips };
  }
  return { db, adapter, traffic, measure };
}

/** Stops the clock by which facts expire, in each test of a file. Only `idle` moves it. */
export function useStoppedClock() {
  beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
  afterEach(() => void vi.useRealTimers());
}

export const idle = (milliseconds) => vi.advanceTimersByTime(milliseconds);
