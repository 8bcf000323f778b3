import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Adapter } from '../adapters/adapter.js';
import { mysql } from '../adapters/mysql/index.js';
import { postgres } from '../adapters/postgres/index.js';
import type { SqliteDatabase } from '../adapters/sqlite/database.js';
import { sqlite } from '../adapters/sqlite/index.js';
import { ignore } from '../support/errors.js';
import type { Timing } from '../support/timing.js';
import { CliError, keepSecret, messageOf } from './output.js';

const CONNECT_TIMEOUT = 10_000;

/** Loads the project's own copy of a driver, or failing that the one beside rowplan. */
function loadDriver<T>(name: string): T {
  for (const base of [resolve('package.json'), import.meta.url]) {
    try {
      return createRequire(base)(name) as T;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    }
  }
  const [driver] = name.split('/');
  throw new CliError(`The driver ${driver} is not installed. Run: npm install ${driver}`);
}

interface Client {
  connect(): Promise<unknown>;
  query(sql: string): Promise<unknown>;
  on(event: 'error', listener: () => void): unknown;
}

async function openPg(address: string): Promise<Adapter> {
  const pg = loadDriver<{ Client: new (config: object) => Client }>('pg');
  const client = new pg.Client({ connectionString: address, connectionTimeoutMillis: CONNECT_TIMEOUT });
  client.on('error', ignore);
  await client.connect();
  await client.query('begin isolation level repeatable read, read only');
  return postgres(client as never, { statementCacheSize: 0 });
}

async function openMysql2(address: string): Promise<Adapter> {
  const mysql2 = loadDriver<{ createConnection(config: object): Promise<Client> }>('mysql2/promise');
  const client = await mysql2.createConnection({
    uri: address.replace(/^mariadb:/i, 'mysql:'),
    connectTimeout: CONNECT_TIMEOUT,
  });
  client.on('error', ignore);
  await client.query('start transaction read only');
  return mysql(client as never, { statementCacheSize: 0 });
}

/** The driver for each kind of URL. */
const SERVERS = [
  { schemes: /^postgres(ql)?$/, example: 'postgres://user@host:port/database', connect: openPg },
  { schemes: /^(mysql|mariadb)$/, example: 'mysql://user@host:port/database', connect: openMysql2 },
];

async function openServer(address: string, { example, connect }: (typeof SERVERS)[0]): Promise<Adapter> {
  if (!URL.canParse(address)) {
    throw new CliError(
      `The database URL is malformed. Write ${example}, and percent-encode special characters in a password.`,
    );
  }
  const url = new URL(address);
  for (const secret of [
    url.password,
    new URLSearchParams(`p=${url.password}`).get('p'),
    url.searchParams.get('password'),
  ])
    keepSecret(secret ?? '');
  try {
    return await connect(address);
  } catch (error) {
    if (error instanceof CliError) throw error;
    throw new CliError(
      `Cannot connect to ${url.host || 'the server'} (${messageOf(error)}). Check the URL, and that the server is running.`,
    );
  }
}

function openFile(path: string): Adapter<'sync'> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new CliError(`There is no SQLite file at ${path}. Check the path, or give a postgres:// or mysql:// URL.`);
  }
  const Database = loadDriver<new (path: string, options: object) => SqliteDatabase>('better-sqlite3');
  try {
    const database = new Database(path, { readonly: true, fileMustExist: true });
    database.prepare('select count(*) from sqlite_master');
    return sqlite(database);
  } catch (error) {
    throw new CliError(`Cannot read ${path} (${messageOf(error)}). Check that it is an SQLite database.`);
  }
}

async function open(address: string): Promise<Adapter<Timing>> {
  const scheme = /^([a-z][\w+.-]*):\/\//i.exec(address)?.[1].toLowerCase();
  const server = SERVERS.find(({ schemes }) => schemes.test(scheme ?? ''));
  if (server) return openServer(address, server);
  if (scheme === 'file') return openFile(fileURLToPath(address));
  if (scheme === undefined || /^sqlite:/i.test(address))
    return openFile(address.replace(/^(sqlite:(\/\/)?|file:)/i, ''));
  throw new CliError(
    `Unknown kind of database "${scheme}". Give a postgres:// or mysql:// URL, or the path of an SQLite file.`,
  );
}

/** Opens the database for reading only. */
export async function withDatabase<T>(
  given: string | undefined,
  use: (adapter: Adapter<Timing>) => Promise<T>,
): Promise<T> {
  const address = given ?? process.env.DATABASE_URL;
  if (!address) throw new CliError('No database is given. Pass --db <url or SQLite file>, or set DATABASE_URL.');
  const adapter = await open(address);
  try {
    return await use(adapter);
  } finally {
    await adapter.connections.close().catch(ignore);
  }
}
