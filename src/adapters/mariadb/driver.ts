import { mysqlDialect } from '../../dialects/mysql/basics.js';
import type { DriverConfig } from '../driver.js';
import { MariadbConnection } from './connection.js';
import type { Connector, ConnectorPool } from './internals.js';

export function mariadbDriver(client: Connector | ConnectorPool): DriverConfig {
  const common = { dialect: mysqlDialect, close: () => client.end() };
  if (!('getConnection' in client)) {
    const connection = new MariadbConnection(client, false);
    return { ...common, single: true, handle: client.info, connect: () => Promise.resolve(connection) };
  }
  const connections = new WeakMap<object, MariadbConnection>();
  return {
    ...common,
    handle: client,
    async connect() {
      const connector = await client.getConnection();
      const connection = connections.get(connector.info) ?? new MariadbConnection(connector, true);
      connections.set(connector.info, connection);
      connection.connector = connector;
      return connection;
    },
  };
}
