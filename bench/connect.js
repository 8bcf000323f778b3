// Everything is imported on demand, so that a contender's process holds only what it uses.

/** The driver's own handle: a database, or a pool of one connection. */
export async function openDriver({ engine, url }, options = {}) {
  if (engine === 'sqlite') return new (await import('better-sqlite3')).default(url);
  if (engine === 'postgres')
    return new (await import('pg')).default.Pool({ connectionString: url, max: 1, idleTimeoutMillis: 0, ...options });
  return (await import('mysql2')).default.createPool({ uri: url, connectionLimit: 1, timezone: 'Z', ...options });
}

export const closeDriver = (driver) => (driver.close ? driver.close() : (driver.promise?.() ?? driver).end());

/** Lends `use` a connection of a pg or mysql2 pool. */
export async function withConnection(pool, use) {
  const connection = pool.getConnection ? (await pool.promise().getConnection()).connection : await pool.connect();
  try {
    return await use(connection);
  } finally {
    connection.release();
  }
}

/** A connection for setting up and checking, whose `run` takes SQL and gives its rows. */
export async function openSql(database) {
  const driver = await openDriver(database);
  const run = {
    sqlite(text) {
      const statement = driver.prepare(text);
      return statement.reader ? statement.all() : statement.run();
    },
    postgres: async (text) => (await driver.query(text)).rows,
    mysql: async (text) => (await driver.promise().query(text))[0],
  }[database.engine];
  return { run, close: () => closeDriver(driver) };
}

export const openNodeSqlite = ({ url }) => new (process.getBuiltinModule('node:sqlite').DatabaseSync)(url);

export const openPostgresJs =
  (version) =>
  async ({ url }) =>
    (await import(version === 3 ? 'postgres' : 'postgres-4')).default(url, { max: 1, idle_timeout: 0 });

export async function openAdapter(database, options, open = openDriver) {
  const { [database.engine]: adapt } = await import(`rowplan/${database.engine}`);
  return adapt(await open(database), options);
}

export async function kyselyOver(adapter) {
  const [{ Kysely }, { kyselyDialect }] = await Promise.all([import('kysely'), import('rowplan/kysely')]);
  return new Kysely({ dialect: kyselyDialect(adapter) });
}
