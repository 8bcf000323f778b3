import { sqliteDialect } from '../../dialects/sqlite/basics.js';
import { RowplanError } from '../../support/errors.js';
import type { Adapter } from '../adapter.js';
import { createAdapter } from '../create-adapter.js';
import { hasMethods, wrongDriver } from '../wrong-driver.js';
import type { Client } from './client-types.js';
import { LibsqlConnection } from './connection.js';

/** A `Client` of `@libsql/client`. */
export interface LibsqlClient {
  readonly protocol: string;
  readonly execute: (statement: never) => Promise<unknown>;
  readonly transaction: (mode: never) => Promise<unknown>;
  close(): void;
}

/** Gives whether the client is one connection, as an older local one is. A newer one rolls back what a statement begins. */
async function examine(client: Client): Promise<boolean> {
  const ask = async (sql: string): Promise<unknown> => (await client.execute({ sql, args: [] })).rows[0]?.[0];
  if (typeof (await ask('select 1')) === 'string') {
    const message =
      "With intMode: 'string', an integer cannot be told from text. Create the client with intMode: 'bigint'.";
    throw new RowplanError('UNSUPPORTED', message);
  }
  if (client.protocol !== 'file') return false;
  try {
    await ask('begin');
    await ask('commit');
    return true;
  } catch (error) {
    return /within a transaction/.test(String(error));
  }
}

/** An adapter for a client of `@libsql/client`. */
export function libsql(given: LibsqlClient): Adapter {
  if (!hasMethods(given, 'execute', 'executeMultiple', 'transaction'))
    throw wrongDriver('libsql()', 'a client of @libsql/client', given);
  const client = given as unknown as Client;
  let keepsBegin: boolean | undefined;
  return createAdapter({
    dialect: sqliteDialect,
    // A local client is synchronous beneath, so one writer cannot wait for another.
    single: client.protocol === 'file',
    handle: client,
    connect: async () => new LibsqlConnection(client, (keepsBegin ??= await examine(client))),
    close: () => Promise.resolve(given.close()),
  });
}
