import { mysqlDialect } from '../../dialects/mysql/basics.js';
import { RowplanError, typeName } from '../../support/errors.js';
import type { Adapter } from '../adapter.js';
import { createAdapter } from '../create-adapter.js';
import type { DriverConnection } from '../driver.js';
import { type ServerOptions, serverSettingsOf } from '../options.js';
import { MysqlConnection } from './connection.js';
import { call, type CoreConnection, type CorePool, type MysqlClient } from './mysql2-types.js';

/** An adapter for a mysql2 pool or connection, of the promise or the callback flavour, on MySQL or MariaDB. */
export function mysql(client: MysqlClient, options: ServerOptions = {}): Adapter {
  if (typeof client?.execute !== 'function') {
    const hint = client instanceof Promise ? 'a promise; await it first' : typeName(client);
    throw new RowplanError('ARGUMENT_INVALID', `mysql() takes a mysql2 pool or connection, found ${hint}.`);
  }
  const settings = serverSettingsOf('mysql()', options);
  const wrapper = client as { readonly pool?: CorePool; readonly connection?: CoreConnection };
  // Only the callback flavour has promise().
  const core = ('promise' in client ? client : (wrapper.connection ?? wrapper.pool)) as CorePool | CoreConnection;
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
    if (!connection) connections.set(pooled, (connection = new MysqlConnection(pooled, settings, true)));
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
