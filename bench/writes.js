import { openSql } from './connect.js';
import { onEachServer } from './databases.js';
import { withDelay } from './delay-proxy.js';
import { growth, KEYS } from './growth.js';
import { hotRow } from './hot-row.js';
import { createOrders } from './orders.js';
import { installPeers } from './queries.js';
import { CALLS, timeWrites } from './write-calls.js';

const LINKS = { loopback: (database, use) => use(database), delayed: withDelay };

/** The parts on a server that match `filter`. Each has the list that its result joins, and what measures it. */
function partsOn(server, filter) {
  const parts = [];
  for (const link of server === 'sqlite' ? ['file'] : Object.keys(LINKS)) {
    const over = LINKS[link] ?? LINKS.loopback;
    const calls = Object.keys(CALLS).filter((call) => filter.test(`calls ${server} ${link} ${call}`));
    const add = (list, measure) =>
      parts.push({ list, link, measure: (database, run) => over(database, (reached) => measure(reached, run)) });
    if (calls.length > 0) add('calls', (database, run) => timeWrites(database, run, calls));
    if (server === 'postgres' && filter.test(`hot ${server} ${link}`)) add('hot', hotRow);
  }
  for (const key of server === 'sqlite' || server === 'postgres' ? Object.keys(KEYS) : []) {
    if (filter.test(`growth ${server} ${key}`))
      parts.push({ list: 'growth', key, measure: (database) => growth(database, key) });
  }
  return parts;
}

/**
 * Times the parts that match `filter`. Their names are like "calls sqlite file upsert", "calls mariadb delayed insertMany",
 * "hot postgres loopback" and "growth sqlite timestamp".
 */
export default async function writes(filter = /./) {
  installPeers();
  const results = { calls: [], hot: [], growth: [] };
  await onEachServer(
    async (database) => {
      const { engine, server } = database;
      const { run, close } = await openSql(database);
      try {
        await createOrders(run, engine);
        for (const { list, link, key, measure } of partsOn(server, filter)) {
          console.error(`${list} ${server} ${link ?? key}`);
          results[list].push({ server, link, ...(await measure(database, run)) });
        }
      } finally {
        await close();
      }
    },
    (server) => partsOn(server, filter).length > 0,
  );
  return results;
}
