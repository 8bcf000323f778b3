import { IS_FULL, isTested } from './extent.js';
import { mysqlServers, ROWPLAN_PG_URL, scratchDatabase } from './servers.js';

// A form is one way to open a database and an adapter on it. Its `engine` is the dialect, and its `product` the database.

export const POSTGRES = ROWPLAN_PG_URL && { url: ROWPLAN_PG_URL, product: 'postgres' };
export const MYSQL_SERVERS = await mysqlServers();

/** Leaves out the forms that are missing, or that the run does not include. */
export const engineOf = (product) => (product === 'mariadb' ? 'mysql' : product);

export const tested = (forms) => forms.filter((form) => form && isTested(form.product));

export function local(name, engine, create, adapt, stock) {
  return {
    name,
    engine,
    product: engine === 'postgres' ? 'pglite' : engine,
    hasStock: Boolean(stock),
    async open() {
      const client = await create();
      return { client, adapter: adapt(client), stock: stock && (() => stock(client)) };
    },
  };
}

export function server(name, where, create, adapt, stock) {
  if (!where) return undefined;
  const open = async ({ poolSize = 1 }) => {
    const { url, drop, name: database } = await scratchDatabase(where.url);
    const client = await create(url, poolSize, database);
    return { client, url, database, drop, adapter: adapt(client), stock: stock && (() => stock(client)) };
  };
  const { product, major } = where;
  return { name, engine: engineOf(product), product, major, open, server: true, hasStock: Boolean(stock) };
}

/** A form for each of MySQL and MariaDB. A short run has one only, on the server that it `prefers` if that is there. */
export function onMysqlServers(name, prefers, ...rest) {
  const preferred = MYSQL_SERVERS.filter(({ product }) => product === prefers);
  const servers = IS_FULL || preferred.length === 0 ? MYSQL_SERVERS : preferred;
  return servers.map((where) => server(`${name} on ${where.name}`, where, ...rest));
}
