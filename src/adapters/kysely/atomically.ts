import { CompiledQuery, type DatabaseConnection } from 'kysely';
import type { Dialect } from '../../dialects/dialect.js';
import { sqlStateOf } from '../../dialects/sql-rules.js';
import { RowplanError, withRemark } from '../../support/errors.js';
import { awaited, type Steps } from '../../support/steps.js';
import type { Query } from '../driver.js';
import type { Lease } from '../lease.js';
import { askConnection } from './ask.js';
import { type Bridge, bridgeOf } from './bridge.js';
import { control, kyselyTransactions, Transaction, transactionAborted, watchForRollback } from './transaction.js';

/** What a write runs under. */
export interface Protection {
  /** Asked before each statement. An error that it gives keeps the statement back. */
  readonly guard?: () => Error | undefined;
  /** The driver has no transactions, so only a single statement is atomic. */
  readonly unprotected?: boolean;
  /** Nothing has been begun for it, so it may change rows in one statement only. It gives up by throwing `NEEDS_TRANSACTION`. */
  readonly alone?: boolean;
  /** What each statement is to be sent within, so that its failure is not the transaction's. */
  readonly around?: Query['around'];
  /** Keeps the caller's transaction from committing. */
  readonly spoil?: (reason: Error) => void;
  /** Its failure is that of the caller's transaction, so it cannot be tried again. */
  readonly isLastTry?: boolean;
}

export type Work<T> = (protection: Protection) => Steps<T>;

/** How a write wants to be run. */
export interface WriteSettings {
  /** It may turn out to be one statement. */
  readonly mayBeAlone: boolean;
  readonly savepoints: boolean;
}

export const NEEDS_TRANSACTION = new Error('The write takes more than one statement.');

const IN_FAILED_TRANSACTION = '25P02';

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

/** The caller's transaction, as a write within it sees it. `spoil` is called if a failed write could not be undone. */
interface Within extends Pick<Protection, 'guard'> {
  readonly connection: DatabaseConnection;
  readonly dialect: Dialect;
  readonly spoil: (reason: Error) => void;
  /** Only a transaction of Kysely's on our dialect can be kept from committing. */
  readonly canSpoil?: boolean;
}

type SavepointAction = 'savepoint' | 'releaseSavepoint' | 'rollbackToSavepoint';

const savepointName = (): string => `rowplan${lostSavepoints || ''}`;

function* onSavepoint(
  { connection, dialect }: Within,
  action: SavepointAction,
  name: string,
  how: Parameters<typeof control>[2],
): Steps<void> {
  const calls = bridgeOf(connection)?.lease.transactions || undefined;
  const call = calls?.[action]?.bind(calls, name);
  if (action === 'releaseSavepoint' && !calls && dialect.transactions.replacesSavepoints) {
    const refusal = how?.guard?.();
    if (refusal) throw refusal;
  } else if (!calls || call) yield* control(connection, dialect.transactions[action](name), { ...how, perform: call });
  else if (action === 'rollbackToSavepoint') throw new RowplanError('UNSUPPORTED', 'The driver has no savepoints.');
}

function* undo(within: Within, name: string, error: unknown): Steps<void> {
  try {
    yield* onSavepoint(within, 'rollbackToSavepoint', name, { undoes: true });
    yield* noteLeftovers(within.connection, within.dialect, error);
    yield* onSavepoint(within, 'releaseSavepoint', name, { undoes: true });
  } catch {
    lostSavepoints++;
    within.spoil(notUndone(error));
  }
}

export function notUndone(cause: unknown): RowplanError {
  return transactionAborted(
    'An earlier write failed and could not be undone by itself, so the transaction cannot go on.',
    cause,
  );
}

function* underSavepoint<T>(within: Within, work: Work<T>): Steps<T> {
  const [{ guard }, name] = [within, savepointName()];
  const refusal = guard?.();
  if (refusal) throw refusal;
  yield* onSavepoint(within, 'savepoint', name, { guard });
  try {
    const result = yield* work({ guard });
    yield* onSavepoint(within, 'releaseSavepoint', name, { guard });
    return result;
  } catch (error) {
    yield* undo(within, name, error);
    throw error;
  }
}

function* withoutSavepoint<T>({ guard, spoil }: Within, work: Work<T>): Steps<T> {
  try {
    return yield* work({ guard, isLastTry: true });
  } catch (error) {
    spoil(transactionAborted('A write with savepoints: false has failed, and so has its transaction.', error));
    throw error;
  }
}

/** Whether one statement, with nothing begun for it, is stored whole or not at all. */
function canStandAlone(lease: Lease, within: Within | undefined): boolean {
  const [{ native }, { probe, mayNotAutocommit }] = [lease.connection, lease.dialect.transactions];
  if (!lease.reportsTransactions || lease.transactions || native?.timesOut) return false;
  if (within) return probe === undefined || native?.sendsAround === true;
  return (native?.autocommits?.() ?? !mayNotAutocommit) && native?.whyNotBegin?.() === undefined;
}

/** Gives nothing if the write turns out to need a transaction. */
function* alone<T>({ transactions }: Dialect, within: Within | undefined, work: Work<T>): Steps<[T] | undefined> {
  const name = savepointName();
  const isolates = within !== undefined && transactions.probe !== undefined;
  const around = isolates ? ([transactions.savepoint(name), transactions.releaseSavepoint(name)] as const) : undefined;
  try {
    return [
      yield* work({ alone: true, around, guard: within?.guard, spoil: within?.canSpoil ? within.spoil : undefined }),
    ];
  } catch (error) {
    if (error === NEEDS_TRANSACTION) return undefined;
    // The savepoint stands only if it was made, and the statement after it failed.
    const stands = !(error instanceof RowplanError) && sqlStateOf(Object(error) as never) !== IN_FAILED_TRANSACTION;
    if (isolates && stands) yield* undo(within, name, error);
    throw error;
  }
}

function* runProtected<T>(
  bridge: Bridge,
  within: Within | undefined,
  settings: WriteSettings,
  work: Work<T>,
): Steps<T> {
  const { lease } = bridge;
  if (within?.canSpoil && !settings.savepoints) return yield* withoutSavepoint(within, work);
  const done = settings.mayBeAlone && canStandAlone(lease, within) && (yield* alone(lease.dialect, within, work));
  if (done) return done[0];
  return yield* within ? underSavepoint(within, work) : inOwnTransaction(bridge, work);
}

/**
 * Runs a write on a connection of our dialect, so that it is stored whole or not at all: as one statement if it can be, else under a
 * savepoint if the caller has begun a transaction, and otherwise in one of its own.
 */
export function* atomically<T>(
  bridge: Bridge,
  inKyselyTransaction: boolean,
  settings: WriteSettings,
  work: Work<T>,
): Steps<T> {
  const { lease, kysely: connection } = bridge;
  const { dialect } = lease;
  if (lease.transactions === false) return yield* work({ unprotected: true });
  if (lease.isUnfinished) yield* awaited(lease.finishTransaction());
  // Whether the application has begun a transaction is known only when its statements have been answered.
  yield* awaited(lease.connection.native?.drain?.());

  const kyselys = inKyselyTransaction ? kyselyTransactions.get(connection) : undefined;
  const refusal = kyselys?.guard();
  if (refusal) throw refusal;
  // A statement that commits, as DDL does on some engines, leaves the writes after it to stand alone.
  const transaction = lease.inTransaction() || !lease.connection.native ? kyselys : undefined;
  if (!transaction && lease.inStrayTransaction) {
    lease.abandoned();
    throw transactionAborted(
      'The pool gave a connection inside a transaction that other code left open, where this write would be lost. ' +
        'End each transaction before its connection is released.',
    );
  }
  const spoil = (reason: Error): void => void (transaction && (transaction.spoiled ??= reason));
  const within =
    transaction || lease.inTransaction()
      ? {
          connection,
          dialect,
          spoil,
          canSpoil: transaction !== undefined,
          guard: transaction?.guard ?? watchForRollback(lease),
        }
      : undefined;

  const result = yield* runProtected(bridge, within, settings, work);
  if (transaction) transaction.written = true;
  return result;
}

/** The same inside `transaction`, a Kysely transaction on a dialect that is not ours. */
export function inForeignTransaction<T>(
  connection: DatabaseConnection,
  dialect: Dialect,
  transaction: object,
  work: Work<T>,
): Steps<T> {
  const spoil = (reason: Error): void => void spoiled.set(transaction, reason);
  return underSavepoint({ connection, dialect, spoil, guard: () => spoiled.get(transaction) }, work);
}
