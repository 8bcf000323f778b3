import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mysqlServers, ROWPLAN_PG_URL, scratchDatabase } from '../test/support/servers.js';

function scratchFile() {
  const folder = mkdtempSync(join(tmpdir(), 'rowplan-'));
  return { url: join(folder, 'bench.db'), drop: () => rmSync(folder, { recursive: true }) };
}

async function onScratch(engine, server, use) {
  const { url, drop } = engine === 'sqlite' ? scratchFile() : await scratchDatabase(server);
  try {
    await use({ engine, url });
  } finally {
    await drop();
  }
}

/** Calls `use` with `{ engine, url }` for an empty database on each engine that is at hand. */
export async function onEachEngine(use, wanted = () => true) {
  const { ROWPLAN_MARIADB_URL, ROWPLAN_MYSQL_URL } = process.env;
  const servers = { sqlite: true, postgres: ROWPLAN_PG_URL, mysql: ROWPLAN_MARIADB_URL ?? ROWPLAN_MYSQL_URL };
  for (const [engine, server] of Object.entries(servers).filter(([name]) => wanted(name))) {
    if (!server) {
      console.log(`Left out: ${engine}. Set ROWPLAN_${engine === 'mysql' ? 'MARIADB' : 'PG'}_URL.`);
      continue;
    }
    await onScratch(engine, server, use);
  }
}

/** The same with MariaDB and MySQL apart, so `use` also gets `server`: sqlite, postgres, mariadb or mysql. */
export async function onEachServer(use, wanted) {
  const found = Object.fromEntries((await mysqlServers()).map(({ product, url }) => [product, url]));
  const urls = { sqlite: true, postgres: ROWPLAN_PG_URL, mariadb: found.mariadb, mysql: found.mysql };
  for (const [server, url] of Object.entries(urls).filter(([name]) => wanted(name))) {
    if (url) await onScratch(server === 'mariadb' ? 'mysql' : server, url, (database) => use({ ...database, server }));
    else console.log(`Left out: ${server}. Set ROWPLAN_${server === 'postgres' ? 'PG' : server.toUpperCase()}_URL.`);
  }
}
