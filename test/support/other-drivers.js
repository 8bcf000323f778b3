import { existsSync } from 'node:fs';
import { d1 } from 'rowplan/d1';
import { libsql } from 'rowplan/libsql';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { local, server } from './forms.js';
import { ROWPLAN_MYSQL_URL, ROWPLAN_PG_URL } from './servers.js';

// Each is loaded when it is opened. `buffers` marks one that cannot stream, and `batches` one that has no transactions.

export const load = async (name) => {
  const module = await import(/* @vite-ignore */ name);
  return module.default ?? module;
};

/** The newest stack has it. */
export const HAS_WORKERD = existsSync(new URL('../../node_modules/miniflare', import.meta.url));

export async function startWorker(script = 'export default { fetch: () => new Response() }') {
  const { Miniflare } = await import('miniflare');
  return new Miniflare({ modules: true, script, d1Databases: ['DB'], cf: false });
}

const D1 = {
  name: 'D1',
  engine: 'sqlite',
  buffers: true,
  batches: true,
  async open() {
    const worker = await startWorker();
    const client = await worker.getD1Database('DB');
    return { client, adapter: d1(client), drop: () => worker.dispose() };
  },
};

export const postgresJs = async (version, url, options) =>
  (await load(version === 3 ? 'postgres' : 'postgres-4'))(url, { onnotice() {}, ...options });

export const mariadbAddress = (url) => {
  const { hostname, port, username, password, pathname } = new URL(url);
  return { host: hostname, port: Number(port), user: username, password, database: pathname.slice(1) };
};

export const libsqlClient = async (options) =>
  (await import('@libsql/client')).createClient({ url: ':memory:', ...options });

const onNode = () => [
  local('sql.js', 'sqlite', async () => new (await (await load('sql.js'))()).Database(), sqlite),
  { ...local('libSQL', 'sqlite', () => libsqlClient({ intMode: 'bigint' }), libsql), buffers: true },
  HAS_WORKERD && D1,
  ...[3, 4].map((version) =>
    server(
      `postgres.js ${version}`,
      'postgres',
      ROWPLAN_PG_URL,
      (url, max) => postgresJs(version, url, { max }),
      postgres,
    ),
  ),
  server(
    'mariadb',
    'mysql',
    ROWPLAN_MYSQL_URL,
    async (url, connectionLimit) =>
      (await load('mariadb')).createPool({ ...mariadbAddress(url), connectionLimit, resetAfterUse: false }),
    mysql,
  ),
];

const onBun = () => [
  local('bun:sqlite', 'sqlite', async () => new (await import('bun:sqlite')).Database(':memory:'), sqlite),
  server("Bun's SQL", 'postgres', ROWPLAN_PG_URL, (url, max) => new globalThis.Bun.SQL(url, { max }), postgres),
];

export const OTHER_DRIVERS = (process.versions.bun ? onBun() : onNode()).filter(Boolean);
