import { scratchDatabase } from './servers.js';

// A form is one way to open a database and an adapter on it.

export function local(name, engine, create, adapt, stock) {
  return {
    name,
    engine,
    hasStock: Boolean(stock),
    async open() {
      const client = await create();
      return { client, adapter: adapt(client), stock: stock && (() => stock(client)) };
    },
  };
}

export function server(name, engine, address, create, adapt, stock) {
  const open = async ({ poolSize = 1 }) => {
    const { url, drop, name: database } = await scratchDatabase(address);
    const client = await create(url, poolSize, database);
    return { client, url, database, drop, adapter: adapt(client), stock: stock && (() => stock(client)) };
  };
  return address && { name, engine, open, server: true, hasStock: Boolean(stock) };
}
