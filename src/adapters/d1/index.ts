import { sqliteDialect } from '../../dialects/sqlite/basics.js';
import type { Adapter } from '../adapter.js';
import { createAdapter } from '../create-adapter.js';
import { hasMethods, wrongDriver } from '../wrong-driver.js';
import { type Binding, D1Connection } from './connection.js';

/** A `D1Database`, or a session of one. */
export interface D1Binding {
  prepare(sql: string): unknown;
  readonly batch: (statements: never) => Promise<unknown>;
}

/** An adapter for a Cloudflare D1 binding. */
export function d1(binding: D1Binding): Adapter {
  if (!hasMethods(binding, 'prepare', 'batch') || hasMethods(binding, 'end'))
    throw wrongDriver('d1()', 'a D1 binding, such as env.DB', binding);
  // Nobody takes turns: in a Worker, one request must not wait for another.
  return createAdapter({
    dialect: sqliteDialect,
    connect: () => Promise.resolve(new D1Connection(binding as unknown as Binding)),
    close: () => Promise.resolve(),
  });
}
