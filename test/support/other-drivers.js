import { existsSync } from 'node:fs';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { d1 } from 'rowplan/d1';
import { libsql } from 'rowplan/libsql';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { sqlite } from 'rowplan/sqlite';
import { local, onMysqlServers, POSTGRES, server, tested } from './forms.js';

// Each is loaded when it is opened. `buffers` marks one that cannot stream, and `batches` one that has no transactions.

export const load = async (name) => {
  const module = await import(/* @vite-ignore */ name);
  return module.default ?? module;
};

/** The newest stack has it. */
export const HAS_WORKERD = existsSync(new URL('../../node_modules/miniflare', import.meta.url));

export async function startWorker(contents, compatibilityDate = '2026-12-01') {
  const { Miniflare } = await import('miniflare');
  const manifest = { mainModule: 'main.js', modules: { 'main.js': { type: 'esm', contents } } };
  const config = { name: 'main', compatibilityDate, manifest, env: { DB: { type: 'd1', id: 'DB' } } };
  return new Miniflare({ workers: [{ config }], cf: false });
}

/** Runs what it is sent on its real binding. Miniflare's own proxy takes three requests for each statement, and this takes one. */
const RELAY = `export default {
  async fetch(request, { DB }) {
    const { method, statements } = await request.json();
    const bound = statements.map(({ sql, values }) => DB.prepare(sql).bind(...values.map((value) => (value?.bytes ? new Uint8Array(value.bytes) : value))));
    const answer = method === 'batch' ? DB.batch(bound) : bound[0][method]({ columnNames: true });
    return Response.json(await answer.then((result) => ({ result }), ({ message }) => ({ message })));
  },
}`;

async function relayTo(worker) {
  const url = await worker.ready;
  async function send(method, statements) {
    const response = await new Promise((resolve, reject) =>
      request(url, { method: 'POST' }, resolve).on('error', reject).end(JSON.stringify({ method, statements })),
    );
    const { result, message } = await json(response);
    if (message) throw new Error(message);
    return result;
  }
  const statement = (sql, values) => ({
    sql,
    values,
    bind: (...given) =>
      statement(
        sql,
        given.map((value) => (value instanceof Uint8Array ? { bytes: [...value] } : value)),
      ),
    all: () => send('all', [{ sql, values }]),
    raw: () => send('raw', [{ sql, values }]),
  });
  return { prepare: (sql) => statement(sql, []), batch: (statements) => send('batch', statements) };
}

const D1 = {
  name: 'D1',
  engine: 'sqlite',
  product: 'sqlite',
  buffers: true,
  batches: true,
  async open({ manyStatements }) {
    const worker = await startWorker(RELAY);
    const client = await (manyStatements ? relayTo(worker) : worker.getD1Database('DB'));
    return { client, adapter: d1(client), drop: () => worker.dispose() };
  },
};

export const postgresJs = async (version, url, options) =>
  (await load(version === 3 ? 'postgres' : 'postgres-4'))(url, { onnotice() {}, ...options });

export const mariadbAddress = (url) => {
  const { hostname, port, username, password, pathname } = new URL(url);
  return {
    host: hostname,
    port: Number(port),
    user: username,
    password,
    database: pathname.slice(1),
    allowPublicKeyRetrieval: true,
  };
};

export const libsqlClient = async (options) =>
  (await import('@libsql/client')).createClient({ url: ':memory:', ...options });

const onNode = () => [
  local('sql.js', 'sqlite', async () => new (await (await load('sql.js'))()).Database(), sqlite),
  { ...local('libSQL', 'sqlite', () => libsqlClient({ intMode: 'bigint' }), libsql), buffers: true },
  HAS_WORKERD && D1,
  ...[3, 4].map((version) =>
    server(`postgres.js ${version}`, POSTGRES, (url, max) => postgresJs(version, url, { max }), postgres),
  ),
  ...onMysqlServers(
    'the mariadb connector',
    'mariadb',
    async (url, connectionLimit) =>
      (await load('mariadb')).createPool({ ...mariadbAddress(url), connectionLimit, resetAfterUse: false }),
    mysql,
  ),
];

const onBun = () => [
  local('bun:sqlite', 'sqlite', async () => new (await import('bun:sqlite')).Database(':memory:'), sqlite),
  server("Bun's SQL", POSTGRES, (url, max) => new globalThis.Bun.SQL(url, { max }), postgres),
];

export const OTHER_DRIVERS = tested(process.versions.bun ? onBun() : onNode());
