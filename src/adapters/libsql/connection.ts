import { quoteIdentifier } from '../../dialects/dialect.js';
import { sqliteDialect } from '../../dialects/sqlite/basics.js';
import { type Batch, objectBatch } from '../../hydrate/batch.js';
import { RowplanError } from '../../support/errors.js';
import { startsWith } from '../../support/sql-text.js';
import type { DriverConnection, Outcome, Query, Transactions } from '../driver.js';
import { escapedStatement, type Sent, unescapedStatement } from '../sqlite/escaped-cells.js';
import type { Client, ResultSet, Transaction } from './client-types.js';
import { beginInPlace } from './in-place.js';

/** The local client ends the process on a value that it cannot bind. */
function bindable(value: unknown, index: number): unknown {
  if (Object(value) !== value && typeof value !== 'symbol') return value;
  if (value instanceof Uint8Array || value instanceof ArrayBuffer || value instanceof Date) return value;
  throw new RowplanError('ARGUMENT_INVALID', `Parameter ${index + 1} must be a number, text, bytes or null.`);
}

/** The client, or the transaction that has been begun on it. */
export class LibsqlConnection implements DriverConnection {
  readonly transactions: Transactions;
  readonly #client: Client;
  readonly #keepsBegin: boolean;
  #transaction: Transaction | undefined;

  /** With `keepsBegin`, the client is one connection, on which a statement can begin a transaction. */
  constructor(client: Client, keepsBegin: boolean) {
    this.#client = client;
    this.#keepsBegin = keepsBegin;
    const statement =
      (action: 'savepoint' | 'releaseSavepoint' | 'rollbackToSavepoint') =>
      (name: string): Promise<unknown> =>
        this.#send({ sql: sqliteDialect.transactions[action](quoteIdentifier(sqliteDialect, name)), values: [] });
    const end = async (how: 'commit' | 'rollback'): Promise<void> => {
      await this.#transaction?.[how]();
      this.release();
    };
    this.transactions = {
      begin: async ({ accessMode }) => {
        const mode = accessMode === 'read only' ? 'read' : 'write';
        this.#transaction = await (keepsBegin ? beginInPlace(client, mode) : client.transaction(mode));
      },
      commit: () => end('commit'),
      rollback: () => end('rollback'),
      savepoint: statement('savepoint'),
      releaseSavepoint: statement('releaseSavepoint'),
      rollbackToSavepoint: statement('rollbackToSavepoint'),
    };
  }

  async execute({ sql, parameters, objects }: Query, take: (batch: Batch) => void): Promise<Outcome> {
    if (!this.#keepsBegin && !this.#transaction && startsWith(sql, 'begin|savepoint')) {
      const message = "libSQL would lose a transaction that a statement begins. Use Kysely's db.transaction().";
      throw new RowplanError('UNSUPPORTED', message);
    }
    const escaped = objects
      ? undefined
      : await escapedStatement(sql, parameters, async (sent) => (await this.#send(sent)).columns);
    const { columns, rows, rowsAffected, lastInsertRowid } = await this.#send(
      escaped ?? unescapedStatement(sql, parameters),
    );
    take(escaped?.read(columns, rows) ?? objectBatch(rows));
    return columns.length > 0 ? {} : { affectedRows: rowsAffected, insertId: lastInsertRowid };
  }

  release(): void {
    this.#transaction?.close?.();
    this.#transaction = undefined;
  }

  async #send({ sql, values }: Sent): Promise<ResultSet> {
    return await (this.#transaction ?? this.#client).execute({ sql, args: values.map(bindable) });
  }
}
