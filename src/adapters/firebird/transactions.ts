import { RowplanError } from '../../support/errors.js';
import type { TransactionSettings } from '../driver.js';
import { called, socketOf, type Database, type Transaction } from './internals.js';

/** A reader sees the last committed version of a row, and does not wait for its writer. */
const READ_COMMITTED = [15, 17];
const ISOLATION: Readonly<Record<string, readonly number[]>> = {
  'read uncommitted': READ_COMMITTED,
  'read committed': READ_COMMITTED,
  'repeatable read': [2],
  snapshot: [2],
  serializable: [1],
};

const known = new WeakMap<Transaction, { readonly socket: unknown; readonly readsCommitted: boolean }>();

/** Notes the socket that a transaction lives on. */
export function follow(transaction: Transaction, readsCommitted = false): Transaction {
  if (!known.has(transaction)) known.set(transaction, { socket: socketOf(transaction.connection), readsCommitted });
  return transaction;
}

export const readsCommitted = (transaction: Transaction): boolean => known.get(transaction)?.readsCommitted === true;

/** The driver connects anew by itself, and the old numbers of transactions and statements then name other code's. */
export function isGone(transaction: Transaction): boolean {
  const socket = socketOf(transaction.connection);
  return socket === undefined || socket !== known.get(transaction)?.socket;
}

export function expectAlive(transaction: Transaction): void {
  if (isGone(transaction))
    throw new RowplanError('TRANSACTION_ABORTED', 'The connection was lost, and its transaction with it.');
}

export async function begin(
  database: Database,
  { isolationLevel = 'read committed', accessMode }: TransactionSettings,
): Promise<Transaction> {
  const isolation = ISOLATION[isolationLevel];
  const options = { isolation, readOnly: accessMode === 'read only' };
  return follow(await called<Transaction>((done) => database.transaction(options, done)), isolation === READ_COMMITTED);
}

export async function commit(transaction: Transaction): Promise<void> {
  expectAlive(transaction);
  await called((done) => transaction.commit(done));
}

export async function rollback(transaction: Transaction): Promise<void> {
  if (!isGone(transaction)) await called((done) => transaction.rollback(done));
}
