import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { AnyAdapter } from '../adapters/adapter.js';
import { libsql } from '../adapters/libsql/index.js';
import { mysql } from '../adapters/mysql/index.js';
import { postgres } from '../adapters/postgres/index.js';
import { sqlite } from '../adapters/sqlite/index.js';
import { ignore } from '../support/errors.js';
import { CliError } from './output.js';
import { loadPackage, PLACES } from './packages.js';
import { firebird } from '../adapters/firebird/index.js';

// Each driver opens a database for reading only.

const CONNECT_TIMEOUT = 10_000;

export interface Opened {
  readonly adapter: AnyAdapter;
  /** For what closing the adapter does not end. */
  readonly end?: () => Promise<unknown>;
}

export interface CliDriver {
  /** What to load. */
  readonly module: string;
  readonly open: (loaded: never, address: string) => Opened | Promise<Opened>;
}

interface Client {
  connect(): Promise<unknown>;
  query(sql: string): Promise<unknown>;
  on(event: 'error', listener: () => void): unknown;
}

const UNCACHED = { statementCacheSize: 0 };
const SNAPSHOT = 'begin isolation level repeatable read, read only';

async function openPg(pg: { Client: new (config: object) => Client }, address: string): Promise<Opened> {
  const client = new pg.Client({ connectionString: address, connectionTimeoutMillis: CONNECT_TIMEOUT });
  client.on('error', ignore);
  await client.connect();
  await client.query(SNAPSHOT);
  return { adapter: postgres(client as never, UNCACHED) };
}

interface Sql {
  unsafe(sql: string): Promise<unknown>;
  reserve(): Promise<Sql>;
  end(options: object): Promise<unknown>;
}

type Connect = (address: string, options: object) => Sql;

async function openPostgresJs(loaded: Connect | { default: Connect }, address: string): Promise<Opened> {
  const connect = typeof loaded === 'function' ? loaded : loaded.default;
  const sql = connect(address, { max: 1, connect_timeout: CONNECT_TIMEOUT / 1000, onnotice: ignore });
  const end = (): Promise<unknown> => sql.end({ timeout: 0 });
  try {
    await sql.unsafe('select 1');
    const reserved = await sql.reserve();
    await reserved.unsafe(SNAPSHOT);
    return { adapter: postgres(reserved, UNCACHED), end };
  } catch (error) {
    await end();
    throw error;
  }
}

interface Connector {
  createConnection(config: object | string): Promise<Client>;
}

async function readOnly(connecting: Promise<Client>): Promise<Opened> {
  const client = await connecting;
  client.on('error', ignore);
  await client.query('start transaction read only');
  return { adapter: mysql(client as never, UNCACHED) };
}

function openMysql2(mysql2: Connector, address: string): Promise<Opened> {
  const uri = address.replace(/^mariadb:/i, 'mysql:');
  return readOnly(mysql2.createConnection({ uri, connectTimeout: CONNECT_TIMEOUT }));
}

function openMariadb(connector: Connector, address: string): Promise<Opened> {
  const url = new URL(address.replace(/^\w+:/, 'mariadb:'));
  if (!url.searchParams.has('connectTimeout')) url.searchParams.set('connectTimeout', String(CONNECT_TIMEOUT));
  return readOnly(connector.createConnection(url.href));
}

type Database = new (source: unknown, options?: object) => never;

const openBetterSqlite = (Class: Database, path: string): Opened => ({
  adapter: sqlite(new Class(path, { readonly: true, fileMustExist: true })),
});

const openNodeSqlite = ({ DatabaseSync }: { DatabaseSync: Database }, path: string): Opened => ({
  adapter: sqlite(new DatabaseSync(path, { readOnly: true })),
});

interface Libsql {
  createClient(config: object): { execute(sql: string): Promise<unknown> };
}

async function openLibsql(loaded: Libsql, path: string): Promise<Opened> {
  const client = loaded.createClient({ url: pathToFileURL(resolve(path)).href, concurrency: 1 });
  await client.execute('pragma query_only = on');
  return { adapter: libsql(client as never) };
}

/** It reads a copy of the file, and would miss what is still in a write-ahead log. */
async function openSqlJs(start: () => Promise<{ Database: Database }>, path: string): Promise<Opened> {
  if (statSync(`${path}-wal`, { throwIfNoEntry: false })?.size)
    throw new CliError(
      `sql.js cannot read the write-ahead log of ${path}. Close the database, or install better-sqlite3.`,
    );
  const { Database } = await start();
  return { adapter: sqlite(new Database(readFileSync(path))) };
}

interface FirebirdDriver {
  attachAsync(options: object): Promise<{
    transactionAsync(options: object): Promise<{ rollbackAsync(): Promise<unknown> }>;
    detachAsync(): Promise<unknown>;
  }>;
}

/** What follows the host's slash is an alias or a path, so an absolute path has two. */
async function openFirebird(driver: FirebirdDriver, address: string): Promise<Opened> {
  const { hostname, port, username, password, pathname, searchParams } = new URL(address);
  const database = await driver.attachAsync({
    ...Object.fromEntries(searchParams),
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || 3050),
    database: decodeURIComponent(pathname.slice(1)),
    ...(username && { user: decodeURIComponent(username) }),
    ...(password && { password: decodeURIComponent(password) }),
  });
  const snapshot = await database.transactionAsync({ isolation: [2], readOnly: true });
  return {
    adapter: firebird(snapshot as never),
    end: () => snapshot.rollbackAsync().then(() => database.detachAsync()),
  };
}

export const FIREBIRD_DRIVERS: readonly CliDriver[] = [{ module: 'node-firebird', open: openFirebird }];

export const POSTGRES_DRIVERS: readonly CliDriver[] = [
  { module: 'pg', open: openPg },
  // eslint-disable-next-line no-restricted-syntax -- a package's name
  { module: 'postgres', open: openPostgresJs },
];

export const MYSQL_DRIVERS: readonly CliDriver[] = [
  { module: 'mysql2/promise', open: openMysql2 },
  // eslint-disable-next-line no-restricted-syntax -- a package's name
  { module: 'mariadb', open: openMariadb },
];

export const SQLITE_DRIVERS: readonly CliDriver[] = [
  { module: 'better-sqlite3', open: openBetterSqlite },
  ...(parseInt(process.versions.node) >= 24 ? [{ module: 'node:sqlite', open: openNodeSqlite }] : []),
  { module: '@libsql/client', open: openLibsql },
  { module: 'sql.js', open: openSqlJs },
];

/** The first of these that the project has, or failing that the first beside rowplan. */
export function findDriver(drivers: readonly CliDriver[]): (address: string) => Opened | Promise<Opened> {
  for (const place of [PLACES.project(), PLACES.own()]) {
    for (const { module, open } of drivers) {
      const loaded = loadPackage(module, place);
      if (loaded) return (address) => open(loaded as never, address);
    }
  }
  const [first, ...others] = drivers.map(({ module }) => module.replace('/promise', ''));
  const nor = others.length > 0 ? `, nor is ${others.join(' or ')}` : '';
  throw new CliError(`The driver ${first} is not installed${nor}. Run: npm install ${first}`);
}
