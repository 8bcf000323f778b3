import { CompiledQuery, type DatabaseConnection } from 'kysely';
import { ignore, RowplanError } from '../../support/errors.js';
import { awaited, type Steps } from '../../support/steps.js';
import type { Outcome, Transactions, TransactionSettings } from '../driver.js';
import type { Lease } from '../lease.js';
import type { Holder } from '../shared-state.js';
import type { Bridge } from './bridge.js';
import { type HydrationTag, sendTagged } from './hydration-tag.js';

export function transactionAborted(reason: string, cause?: unknown): RowplanError {
  return new RowplanError('TRANSACTION_ABORTED', reason, { cause });
}

export function noTransactions(): RowplanError {
  return new RowplanError('UNSUPPORTED', 'The driver says that it has no transactions.');
}

/** Runs a statement that begins or ends a transaction or a savepoint. */
export function control(
  connection: DatabaseConnection,
  sql: string,
  how: Pick<HydrationTag, 'perform' | 'undoes' | 'guard'> = {},
): Steps<Outcome> {
  return sendTagged(connection, CompiledQuery.raw(sql), { ...how, take: ignore, housekeeping: true });
}

/** Gives a function that tells whether the transaction has been rolled back since this call. */
export function watchForRollback(lease: Lease): () => Error | undefined {
  const history = lease.connection.native?.history;
  const before = history?.undone;
  // With no record of how it ended, one that is over counts as lost.
  const isLost = (): boolean =>
    history ? history.undone !== before : lease.reportsTransactions && !lease.inTransaction();
  return () =>
    isLost()
      ? transactionAborted(
          'Another statement on this connection has ended the transaction, so the write is not stored.',
        )
      : undefined;
}

/** A transaction that Kysely or a repository's write begins on our dialect. It counts as over only when the database says so. */
export class Transaction {
  /** A repository's write has resolved inside it. */
  written = false;
  /** Why it must not commit: it may hold part of a write that was rejected. */
  spoiled: Error | undefined;
  readonly #bridge: Bridge;
  readonly #lease: Lease;
  /** The connection's own calls, where transactions are not statements. */
  readonly #calls: Transactions | undefined;
  /** The database has answered its COMMIT, or it could not begin. */
  #over = false;
  readonly #rolledBack: () => Error | undefined;

  constructor(bridge: Bridge, calls: Transactions | undefined) {
    this.#bridge = bridge;
    this.#lease = bridge.lease;
    this.#calls = calls;
    this.#rolledBack = watchForRollback(bridge.lease);
  }

  /** Why no write may be sent in it any more. */
  readonly guard = (): Error | undefined => this.spoiled ?? this.#rolledBack();

  /** `statements` replaces the dialect's plain BEGIN. */
  *begin(by: Holder['transaction'], settings: TransactionSettings = {}, statements?: () => Promise<void>): Steps<void> {
    const lease = this.#lease;
    const calls = this.#calls;
    const wasClean = lease.connection.native !== undefined && !lease.inTransaction();
    lease.beginning(by);
    try {
      if (statements && !calls) yield* awaited(statements());
      else yield* this.#control('begin', { perform: calls && (() => calls.begin(settings)) });
    } catch (error) {
      // A BEGIN that timed out may yet run. But a transaction that was open before is not ours to roll back.
      if (wasClean && !calls) yield* this.tryRollback();
      else lease.ended();
      this.#over = true;
      throw error;
    }
  }

  *commit(): Steps<void> {
    const { dialect, connection } = this.#lease;
    const calls = this.#calls;
    // With no write of ours at stake, a transaction that was ended early commits as on Kysely's own dialect.
    const guard = this.written || this.spoiled ? this.guard : undefined;
    if (guard && !calls) yield* awaited(connection.native?.drain?.());
    const refusal = guard?.();
    if (refusal) throw refusal;
    const { probe } = dialect.transactions;
    if (probe && guard && !connection.native && !calls) yield* control(this.#bridge.kysely, probe);
    const { rolledBack } = yield* this.#control('commit', { guard, perform: calls && (() => calls.commit()) });
    this.#over = true;
    this.#lease.ended();
    if (rolledBack) {
      throw transactionAborted(
        'A statement on this connection failed inside the transaction, so COMMIT rolled it back.',
      );
    }
  }

  *rollback(): Steps<void> {
    const lease = this.#lease;
    const calls = this.#calls;
    if (this.#over) return;
    try {
      yield* this.#control('rollback', { undoes: true, perform: calls && (() => calls.rollback()) });
    } catch (error) {
      const isOver = lease.connection.native?.executeNow && !lease.inTransaction();
      if (!isOver && !lease.dialect.transactions.wasNotOpen?.(error)) {
        lease.abandoned();
        throw error;
      }
    }
    lease.ended();
  }

  /** For when an earlier error is the one to report. A failure still keeps the connection from counting as clean. */
  *tryRollback(): Steps<void> {
    try {
      yield* this.rollback();
    } catch {
      // The lease has noted it.
    }
  }

  #control(name: 'begin' | 'commit' | 'rollback', how: Parameters<typeof control>[2]): Steps<Outcome> {
    return control(this.#bridge.kysely, this.#lease.dialect.transactions[name], how);
  }
}

/** The transaction that Kysely has open on a connection of our dialect. */
export const kyselyTransactions = new WeakMap<DatabaseConnection, Transaction>();
