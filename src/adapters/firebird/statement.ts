import type { Batch } from '../../hydrate/batch.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { startsWith } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { Outcome, Query } from '../driver.js';
import { readExactly } from './cells.js';
import {
  called,
  type Done,
  expectDescription,
  type Fetched,
  type Statement,
  type Transaction,
  type Wire,
} from './internals.js';
import { binderOf } from './parameters.js';
import { expectAlive, isGone, readsCommitted } from './transactions.js';

// The kinds of statement, as the server numbers them.
const SELECTS = [1, 12];
const WRITES = [2, 3, 4, 8];
const BEGINS_OR_ENDS = [9, 10, 11];

const RECORD_COUNTS = 23;
const WRITTEN_COUNTS = [14, 15, 16];
const CANCEL = 3;
const CONFLICT = 335544336;
const MOST_ATTEMPTS = 100;
/** The driver parses an answer from its start each time that more of it arrives. */
const MOST_ROWS = 400;

async function countWritten({ connection }: Transaction, statement: Statement): Promise<number> {
  const { buffer = Buffer.alloc(0) } = await called<{ buffer?: Buffer }>((done) =>
    connection.statementInfo(statement, [RECORD_COUNTS], done),
  );
  let count = 0;
  // Each item is a code, a length and a number.
  for (let at = 3; at + 7 <= buffer.length; at += 3 + buffer.readUInt16LE(at + 1))
    if (WRITTEN_COUNTS.includes(buffer[at])) count += buffer.readUInt32LE(at + 3);
  return count;
}

/** Left alone, the driver throws out of its socket's handler if a description is too long, and never frees a statement that fails. */
function prepare(transaction: Transaction, sql: string): Promise<Statement> {
  const { connection } = transaction;
  return called((done) => {
    function guard(answer: Done<unknown> & { readonly response?: Statement }): void {
      function guarded(error: Error | null | undefined, result: unknown): void {
        let failed = Boolean(error);
        try {
          answer(error, result);
        } catch (cause) {
          failed = true;
          const message =
            'The statement has more columns and parameters than node-firebird can read the description of.';
          done(new RowplanError('LIMIT_EXCEEDED', message, { cause }), undefined as never);
        }
        if (failed && answer.response?.handle && !isGone(transaction)) answer.response.drop();
      }
      if (answer.response) Object.assign(answer.response, { connection });
      connection._queueEvent(Object.assign(guarded, answer));
    }
    (Object.create(connection, { _queueEvent: { value: guard } }) as Wire).prepare(transaction, sql, false, done);
  });
}

/**
 * Before version 4, a write fails if a row that it waited for was changed. It has then been undone, and can see the new row. A
 * real deadlock has the same error, but the server takes ten seconds to find one.
 */
async function restarted<T>(execute: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    const start = performance.now();
    try {
      return await execute();
    } catch (error) {
      const mayPass = (error as { gdscode?: number }).gdscode === CONFLICT && performance.now() - start < 5000;
      if (!mayPass || attempt === MOST_ATTEMPTS) throw error;
    }
  }
}

/** A select's batches are fetched as they are asked for. Any other statement has ended when it gives its one. */
export type Step = Batch & Outcome & { readonly isLast: boolean };

/** Runs a statement in a transaction. `check` sees a write's columns before it runs. */
export async function* runStatement(
  transaction: Transaction,
  { sql, parameters }: Query,
  { fetchSize, signal }: FetchOptions,
  check?: (batch: Batch) => void,
): AsyncGenerator<Step, void, undefined> {
  const { connection } = transaction;
  async function cancellable<T>(call: Parameters<typeof called<T>>[0]): Promise<T> {
    const cancel = (): void => connection.cancelOperation(CANCEL, ignore);
    signal?.throwIfAborted();
    expectAlive(transaction);
    signal?.addEventListener('abort', cancel);
    return await called(call).finally(() => signal?.removeEventListener('abort', cancel));
  }

  expectAlive(transaction);
  const statement = await prepare(transaction, sql);
  try {
    expectDescription(connection, statement);
    if (BEGINS_OR_ENDS.includes(statement.type))
      throw new RowplanError(
        'UNSUPPORTED',
        "Here a statement cannot begin or end a transaction. Use Kysely's db.transaction().",
      );
    const batchOf = readExactly(statement, transaction);
    const bind = binderOf(transaction, statement, parameters as readonly unknown[]);
    const isSelect = SELECTS.includes(statement.type);
    if (!isSelect) check?.(await batchOf());
    async function execute(): Promise<Fetched | undefined> {
      const bound = await bind();
      return cancellable((done) => statement.execute(transaction, bound, done, {}));
    }
    const result = await (readsCommitted(transaction) && !isSelect ? restarted(execute) : execute());
    if (!isSelect) {
      const affectedRows = WRITES.includes(statement.type) ? await countWritten(transaction, statement) : undefined;
      // RETURNING gives a row of NULLs where nothing was written.
      const isEmpty = affectedRows === 0 && startsWith(sql, 'insert|update|delete|merge');
      yield { ...(await batchOf(isEmpty ? [] : result?.data)), affectedRows, isLast: true };
    }
    for (let isLast = !isSelect; !isLast;) {
      const { data, fetched } = await cancellable<Fetched>((done) =>
        statement.fetch(transaction, Math.min(fetchSize, MOST_ROWS), done),
      );
      isLast = fetched === true;
      yield { ...(await batchOf(data)), isLast };
    }
  } finally {
    if (!isGone(transaction)) statement.drop();
  }
}
