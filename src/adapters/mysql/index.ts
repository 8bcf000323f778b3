import { mysqlDialect } from '../../dialects/mysql/basics.js';
import type { Adapter } from '../adapter.js';
import { createAdapter } from '../create-adapter.js';
import type { DriverConnection } from '../driver.js';
import { mariadbDriver } from '../mariadb/driver.js';
import { type ServerOptions, serverSettingsOf } from '../options.js';
import { hasMethods, wrongDriver } from '../wrong-driver.js';
import { MysqlConnection } from './connection.js';
import { type CoreConnection, coreOf, type CorePool } from './internals.js';
import { call, type MysqlClient } from './mysql2-types.js';

const TAKES = 'a pool or connection of mysql2, or of the promise flavour of mariadb';

/** The connector's callback flavour has the same methods, but its `end` takes one. */
const isConnector = (client: MysqlClient): boolean =>
  hasMethods(client, 'batch', 'escapeId') && client.end.length === 0;

/** An adapter for a pool or connection of mysql2, in either flavour, or of the mariadb connector. Both speak to MySQL and MariaDB. */
export function mysql(client: MysqlClient, options: ServerOptions = {}): Adapter {
  if (!hasMethods(client, 'execute', 'end')) throw wrongDriver('mysql()', TAKES, client);
  const settings = serverSettingsOf('mysql()', options);
  if (isConnector(client)) return createAdapter(mariadbDriver(client as never));
  const core = coreOf(client) as CorePool | CoreConnection;
  if (!hasMethods(core, 'unprepare') && !hasMethods(core, 'getConnection', 'promise'))
    throw wrongDriver('mysql()', TAKES, client);
  const close = (): Promise<void> => call((done) => core.end(done));

  if (!('getConnection' in core)) {
    const connection = new MysqlConnection(core, settings, false);
    return createAdapter({
      dialect: mysqlDialect,
      single: true,
      handle: core,
      connect: () => Promise.resolve(connection.borrow()),
      close,
    });
  }
  const connections = new WeakMap<CoreConnection, MysqlConnection>();
  async function connect(): Promise<DriverConnection> {
    const pooled = await call<CoreConnection>((done) => (core as CorePool).getConnection(done));
    let connection = connections.get(pooled);
    try {
      if (!connection) connections.set(pooled, (connection = new MysqlConnection(pooled, settings, true)));
    } catch (error) {
      pooled.release?.();
      throw error;
    }
    return connection.borrow();
  }
  return createAdapter({
    dialect: mysqlDialect,
    handle: core,
    poolSize: core.config.connectionLimit || undefined,
    connect,
    close,
  });
}
