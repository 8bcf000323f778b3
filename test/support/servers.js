import { randomBytes } from 'node:crypto';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { isTested } from './extent.js';

export const { ROWPLAN_PG_URL, ROWPLAN_PGBOUNCER_URL } = isTested('postgres') ? process.env : {};

export const withDatabase = (url, name) => Object.assign(new URL(url), { pathname: `/${name}` }).href;

export async function administer(url, sql) {
  const client = url.startsWith('postgres') ? new pg.Client(url) : await mysql2.createConnection(url);
  if (client instanceof pg.Client) await client.connect();
  try {
    return await client.query(sql);
  } finally {
    await client.end();
  }
}

async function identify(url) {
  const [[{ version }]] = await administer(url, 'select version() as version');
  const name = version.includes('MariaDB') ? 'MariaDB' : 'MySQL';
  return { url, name, product: name.toLowerCase(), major: parseInt(version) };
}

/** The servers that speak MySQL's protocol. Either variable may name either, so each is asked what it is. */
export const mysqlServers = async () => {
  const urls = [process.env.ROWPLAN_MYSQL_URL, process.env.ROWPLAN_MARIADB_URL].filter(Boolean);
  return (await Promise.all(urls.map(identify))).filter(({ product }) => isTested(product));
};

/** Creates a database of its own on a server. */
export async function scratchDatabase(server) {
  const name = `rowplan_${randomBytes(6).toString('hex')}`;
  const postgres = server.startsWith('postgres');
  await administer(
    server,
    `create database ${name} ${postgres ? `template template0 encoding 'utf8' locale 'C'` : 'character set utf8mb4'}`,
  );
  return {
    name,
    url: withDatabase(server, name),
    drop: () => administer(server, `drop database ${name}${postgres ? ' with (force)' : ''}`),
  };
}
