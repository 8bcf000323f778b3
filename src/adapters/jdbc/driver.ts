import type { AnyEngine, Dialect } from '../../dialects/dialect.js';
import { jdbcDialect } from '../../dialects/jdbc-dialects.js';
import { ignore, RowplanError } from '../../support/errors.js';
import type { DriverConfig } from '../driver.js';
import { wrongDriver } from '../wrong-driver.js';
import { JdbcConnection } from './connection.js';
import { Hub, type JavaBridge } from './hub.js';
import type { Adapter } from '../adapter.js';
import { adapterFor } from '../create-adapter.js';

export function expectSource(source: unknown): object {
  const isJava =
    Object(source) === source &&
    ['prepareStatement', 'getLoginTimeout'].some(
      (name) => name in (source as object) || `${name}Sync` in (source as object),
    );
  if (!isJava) throw wrongDriver('jdbc()', 'a java.sql.Connection or a javax.sql.DataSource from java-bridge', source);
  return source as object;
}

/** Borrows a connection for each use, and no more than `poolSize` at once: each that waits in Java takes a thread. */
function borrowing(hub: Hub, id: number, dialect: Dialect, poolSize: number): Pick<DriverConfig, 'connect' | 'close'> {
  const waiting: (() => void)[] = [];
  let free = poolSize;
  let closed = false;
  const enter = (): Promise<void> | undefined => (free-- > 0 ? undefined : new Promise((admit) => waiting.push(admit)));
  function leave(): void {
    free++;
    waiting.shift()?.();
  }
  const giveBack = (connection: JdbcConnection): void => void connection.close().catch(ignore).then(leave);
  return {
    async connect() {
      if (closed) throw new RowplanError('ARGUMENT_INVALID', 'The adapter has been closed.');
      await enter();
      try {
        return new JdbcConnection(hub, (await hub.send<{ id: number }>(id, ['connect'])).id, dialect, false, giveBack);
      } catch (error) {
        leave();
        throw error;
      }
    },
    async close() {
      closed = true;
      for (let taken = 0; taken < poolSize; taken++) await enter();
      await hub.send(id, ['close']);
    },
  };
}

const singles = new WeakMap<object, readonly [Dialect, DriverConfig]>();

export function jdbcAdapter(bridge: JavaBridge, source: object, poolSize: number): Adapter<'async', AnyEngine> {
  const known = singles.get(source);
  if (known) return adapterFor(...known);
  const hub = Hub.of(bridge);
  const { id, single, about } = hub.adopt(source);
  if (id === undefined) throw wrongDriver('jdbc()', 'a java.sql.Connection or a javax.sql.DataSource', source);
  const dialect = jdbcDialect(...about);
  if (!single) return adapterFor(dialect, { poolSize, ...borrowing(hub, id, dialect, poolSize) });

  const connection = new JdbcConnection(hub, id, dialect, true, ignore);
  const driver = { single, connect: () => Promise.resolve(connection), close: () => connection.close() };
  singles.set(source, [dialect, driver]);
  return adapterFor(dialect, driver);
}
