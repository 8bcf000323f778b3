import { CompiledQuery, type DatabaseConnection } from 'kysely';
import type { Dialect } from '../../dialects/dialect.js';
import { ignore, RowplanError, withRemark } from '../../support/errors.js';
import { awaited, type Steps } from '../../support/steps.js';
import { askConnection } from './ask.js';
import { type Bridge, bridgeOf } from './bridge.js';
import { control, kyselyTransactions, Transaction, transactionAborted, watchForRollback } from './transaction.js';

/** What a write runs under. */
export interface Protection {
  /** Asked before each statement. An error that it gives keeps the statement back. */
  readonly guard?: () => Error | undefined;
  /** The driver has no transactions, so only a single statement is atomic. */
  readonly unprotected?: boolean;
}

export type Work<T> = (protection: Protection) => Steps<T>;

/** A savepoint that could not be released stays behind, and a later write must not roll back to it. */
let lostSavepoints = 0;

/** On a dialect that is not ours: what went wrong in a transaction, by its Kysely instance. */
const spoiled = new WeakMap<object, Error>();

/** Call straight after a rollback. Adds to the error that caused it if some of the write could not be undone. */
export function* noteLeftovers(connection: DatabaseConnection, dialect: Dialect, error: unknown): Steps<unknown> {
  const { leftovers } = dialect.transactions;
  try {
    if (!leftovers?.found(yield* askConnection(connection, CompiledQuery.raw(leftovers.sql)))) return error;
  } catch {
    return error;
  }
  return withRemark(
    error,
    'The table cannot roll back, as with MyISAM, so what was written before this error is still stored.',
  );
}

function* inOwnTransaction<T>(bridge: Bridge, work: Work<T>): Steps<T> {
  const { lease } = bridge;
  const obstacle = lease.connection.native?.whyNotBegin?.();
  if (obstacle) throw new RowplanError('UNSUPPORTED', obstacle);
  const transaction = new Transaction(bridge, lease.transactions || lease.connection.native?.exclusive);
  transaction.written = true;
  yield* transaction.begin('write');
  try {
    const result = yield* work({ guard: transaction.guard });
    yield* transaction.commit();
    return result;
  } catch (error) {
    yield* transaction.tryRollback();
    throw lease.isUnfinished ? error : yield* noteLeftovers(bridge.kysely, lease.dialect, error);
  }
}

/** `spoil` is called if a failed write could not be undone. */
function* underSavepoint<T>(
  connection: DatabaseConnection,
  dialect: Dialect,
  guard: Protection['guard'],
  spoil: (reason: Error) => void,
  work: Work<T>,
): Steps<T> {
  const calls = bridgeOf(connection)?.lease.transactions || undefined;
  const name = `rowplan${lostSavepoints || ''}`;
  function* run(
    action: 'savepoint' | 'releaseSavepoint' | 'rollbackToSavepoint',
    how: Parameters<typeof control>[2],
  ): Steps<void> {
    const call = calls?.[action]?.bind(calls, name);
    if (!calls || call) yield* control(connection, dialect.transactions[action](name), { ...how, perform: call });
    else if (action === 'rollbackToSavepoint') throw new RowplanError('UNSUPPORTED', 'The driver has no savepoints.');
  }

  const refusal = guard?.();
  if (refusal) throw refusal;
  yield* run('savepoint', { guard });
  try {
    const result = yield* work({ guard });
    yield* run('releaseSavepoint', { guard });
    return result;
  } catch (error) {
    try {
      yield* run('rollbackToSavepoint', { undoes: true });
      yield* noteLeftovers(connection, dialect, error);
      yield* run('releaseSavepoint', { undoes: true });
    } catch {
      lostSavepoints++;
      spoil(
        transactionAborted(
          'An earlier write failed and could not be undone by itself, so the transaction cannot go on.',
          error,
        ),
      );
    }
    throw error;
  }
}

/**
 * Runs a write on a connection of our dialect, so that it is stored whole or not at all: under a savepoint if the caller
 * has begun a transaction, and otherwise in one of its own.
 */
export function* atomically<T>(bridge: Bridge, inKyselyTransaction: boolean, work: Work<T>): Steps<T> {
  const { lease, kysely } = bridge;
  if (lease.transactions === false) return yield* work({ unprotected: true });
  if (lease.isUnfinished) yield* awaited(lease.finishTransaction());
  // Whether the application has begun a transaction is known only when its statements have been answered.
  yield* awaited(lease.connection.native?.drain?.());

  const transaction = inKyselyTransaction ? kyselyTransactions.get(kysely) : undefined;
  const refusal = transaction?.guard();
  if (refusal) throw refusal;
  // A statement that commits, as DDL does on some engines, leaves the writes after it to stand alone.
  if (transaction && (lease.inTransaction() || !lease.connection.native)) {
    const spoil = (reason: Error): void => void (transaction.spoiled ??= reason);
    const result = yield* underSavepoint(kysely, lease.dialect, transaction.guard, spoil, work);
    transaction.written = true;
    return result;
  }
  if (lease.inStrayTransaction) {
    lease.abandoned();
    throw transactionAborted(
      'The pool gave a connection inside a transaction that other code left open, where this write would be lost. ' +
        'End each transaction before its connection is released.',
    );
  }
  if (!lease.inTransaction()) return yield* inOwnTransaction(bridge, work);
  return yield* underSavepoint(kysely, lease.dialect, watchForRollback(lease), ignore, work);
}

/** The same inside `transaction`, a Kysely transaction on a dialect that is not ours. */
export function inForeignTransaction<T>(
  connection: DatabaseConnection,
  dialect: Dialect,
  transaction: object,
  work: Work<T>,
): Steps<T> {
  const spoil = (reason: Error): void => void spoiled.set(transaction, reason);
  return underSavepoint(connection, dialect, () => spoiled.get(transaction), spoil, work);
}
