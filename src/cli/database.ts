import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { AnyAdapter } from '../adapters/adapter.js';
import { ignore } from '../support/errors.js';
import {
  findDriver,
  FIREBIRD_DRIVERS,
  MYSQL_DRIVERS,
  type Opened,
  POSTGRES_DRIVERS,
  SQLITE_DRIVERS,
} from './drivers.js';
import { CliError, keepSecret, messageOf } from './output.js';
import { openJdbc } from './jdbc.js';

export interface DatabaseOptions {
  readonly db?: string;
  readonly classpath?: readonly string[];
}

/** The drivers for each kind of URL. */
const SERVERS = [
  { schemes: /^postgres(ql)?$/, example: 'postgres://user@host:port/database', drivers: POSTGRES_DRIVERS },
  { schemes: /^(mysql|mariadb)$/, example: 'mysql://user@host:port/database', drivers: MYSQL_DRIVERS },
  { schemes: /^firebird$/, example: 'firebird://user:password@host:port/database', drivers: FIREBIRD_DRIVERS },
];

async function openServer(address: string, { example, drivers }: (typeof SERVERS)[0]): Promise<Opened> {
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
    return await findDriver(drivers)(address);
  } catch (error) {
    if (error instanceof CliError) throw error;
    throw new CliError(
      `Cannot connect to ${url.host || 'the server'} (${messageOf(error)}). Check the URL, and that the server is running.`,
    );
  }
}

async function openFile(path: string): Promise<Opened> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new CliError(`There is no SQLite file at ${path}. Check the path, or give a postgres:// or mysql:// URL.`);
  }
  const openWithDriver = findDriver(SQLITE_DRIVERS);
  try {
    const opened = await openWithDriver(path);
    await opened.adapter.all(ignore, 'select count(*) from sqlite_master');
    return opened;
  } catch (error) {
    if (error instanceof CliError) throw error;
    throw new CliError(`Cannot read ${path} (${messageOf(error)}). Check that it is an SQLite database.`);
  }
}

async function open(address: string, classpath: DatabaseOptions['classpath']): Promise<Opened> {
  if (/^jdbc:/i.test(address)) return openJdbc(address, classpath);
  const scheme = /^([a-z][\w+.-]*):\/\//i.exec(address)?.[1].toLowerCase();
  const server = SERVERS.find(({ schemes }) => schemes.test(scheme ?? ''));
  if (server) return openServer(address, server);
  if (scheme === 'file') return openFile(fileURLToPath(address));
  if (scheme === undefined || /^sqlite:/i.test(address))
    return openFile(address.replace(/^(sqlite:(\/\/)?|file:)/i, ''));
  throw new CliError(
    `Unknown kind of database "${scheme}". Give a postgres://, mysql://, firebird:// or jdbc: URL, or the path of an SQLite file.`,
  );
}

/** Opens the database for reading only. */
export async function withDatabase<T>(
  { db: given, classpath }: DatabaseOptions,
  use: (adapter: AnyAdapter) => Promise<T>,
): Promise<T> {
  const address = given ?? process.env.DATABASE_URL;
  if (!address) throw new CliError('No database is given. Pass --db <url or SQLite file>, or set DATABASE_URL.');
  const { adapter, end } = await open(address, classpath);
  try {
    return await use(adapter);
  } finally {
    await adapter.connections.close().catch(ignore);
    await end?.().catch(ignore);
  }
}
