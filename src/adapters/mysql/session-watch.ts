import { errorMonitor } from 'node:events';
import { ignore } from '../../support/errors.js';
import { override } from '../../support/override.js';
import { isPlainQuery, startsWith } from '../../support/sql-text.js';
import type { TransactionHistory } from '../driver.js';
import { type Command, type CoreConnection, isOpen } from './internals.js';
import { call, errnoOf } from './mysql2-types.js';
import { followStatus, isOlder } from './older-mysql2.js';

const IN_TRANSACTION = 1;
const AUTOCOMMIT = 2;
const NO_BACKSLASH_ESCAPES = 512;
/** A changed record, a full lock table and a deadlock: InnoDB rolls the whole transaction back. */
const ROLLS_BACK = [1020, 1206, 1213];
const ER_LOCK_WAIT_TIMEOUT = 1205;

const leavesNothingToCommit = (sql: string): boolean =>
  isPlainQuery(sql) || startsWith(sql, 'set|show|explain|describe|desc|use|do');

/**
 * Follows what statements do to a session, the application's own too. The server's status alone does not tell: with
 * autocommit off any read opens a transaction, and the answer to a deadlock carries no status.
 */
export class SessionWatch {
  /** A transaction is open that somebody began: with BEGIN or, where autocommit is off, by writing or locking. */
  inTransaction = false;
  /** A lock wait has timed out, which rolls the transaction back on some servers. The next answer tells. */
  inDoubt = false;
  /** LOCK TABLES is in force. */
  locksTables = false;
  zoneChanges = 0;
  readonly history: TransactionHistory = { ended: 0, undone: 0 };
  /** Called when what was prepared no longer means what it did. */
  onReset: () => void = ignore;
  readonly #core: CoreConnection;
  readonly #pooled: boolean;
  /** For a mysql2 that does not keep the server's status. */
  #status: number | undefined;
  #asking: Promise<unknown> | undefined;

  constructor(core: CoreConnection, pooled: boolean) {
    this.#core = core;
    this.#pooled = pooled;
    this.#takeOver();
    const add = core.addCommand;
    core.addCommand = (command) => {
      this.#watch(command);
      return add.call(core, command);
    };
    // At once, since what the application runs next is not to be taken over.
    if (isOpen(core)) this.learnStatus()?.catch(ignore);
  }

  /** Undefined if the server's status is known already. */
  learnStatus(): Promise<unknown> | undefined {
    if ((this.#core.serverStatus ?? this.#status) !== undefined) return undefined;
    return (this.#asking ??= call((done) => this.#core.query({ sql: 'do 0' }, done)).finally(() => {
      this.#asking = undefined;
    }));
  }

  /** The driver would escape text with backslashes, which the session takes as they stand. */
  get escapesWrongly(): boolean {
    return isOlder(this.#core) && this.#has(NO_BACKSLASH_ESCAPES);
  }

  get autocommits(): boolean {
    return this.#has(AUTOCOMMIT);
  }

  #has(flag: number): boolean {
    return ((this.#core.serverStatus ?? this.#status ?? 0) & flag) !== 0;
  }

  /** What is open already is taken for the application's, unless it only fell open on a connection that nobody holds. */
  #takeOver(): void {
    this.inTransaction = this.#has(IN_TRANSACTION) && (!this.#pooled || this.#has(AUTOCOMMIT));
  }

  readonly #noteStatus = (status: number): void => {
    const isFirst = this.#status === undefined;
    this.#status = status;
    if (isFirst) this.#takeOver();
  };

  #watch(command: Command): void {
    const sql = command.sql ?? command.statement?.query;
    if (sql === undefined) {
      if (/^(ChangeUser|ResetConnection)$/.test(command.constructor.name)) command.on('end', () => this.#reset());
      return;
    }
    if (isOlder(this.#core)) followStatus(command, this.#noteStatus);
    let failed = false;
    const noteError = (error: Error): void => {
      failed = true;
      if (ROLLS_BACK.includes(errnoOf(error))) this.#end(true);
      this.inDoubt ||= this.inTransaction && errnoOf(error) === ER_LOCK_WAIT_TIMEOUT;
    };
    const { onResult } = command;
    if (onResult) {
      override(command, {
        onResult(error, ...results) {
          if (error) noteError(error);
          onResult.call(command, error, ...results);
        },
      });
    } else command.on(errorMonitor, noteError);
    command.on('end', () => {
      // An execution that could not be prepared ends without having started.
      if (!failed && (command.statement || command.constructor.name !== 'Execute')) this.#noteSuccess(sql);
    });
  }

  #noteSuccess(sql: string): void {
    const isActive = this.#has(IN_TRANSACTION);
    const ends = startsWith(sql, 'commit|rollback') && !/\bto\b/i.test(sql);
    if (ends) this.#end(this.inDoubt || startsWith(sql, 'rollback'));
    else if (!isActive) this.#end(this.inDoubt);
    this.inDoubt = false;
    if (isActive) this.inTransaction ||= ends ? /\band\s+chain\b/i.test(sql) : !leavesNothingToCommit(sql);
    if (startsWith(sql, 'lock|unlock|begin|start')) this.locksTables = startsWith(sql, 'lock');

    if (!startsWith(sql, 'set|use|call|execute')) return;
    if (!startsWith(sql, 'set|use') || /time_zone/i.test(sql)) this.zoneChanges++;
    // A prepared statement keeps the database, the mode and the collation that it was parsed with.
    if (startsWith(sql, 'use') || /sql_mode|\bnames\b|character|collation/i.test(sql)) this.onReset();
  }

  #end(undone: boolean): void {
    if (!this.inTransaction) return;
    this.inTransaction = false;
    this.history.ended++;
    if (undone) this.history.undone++;
  }

  #reset(): void {
    this.#end(true);
    this.#status = undefined;
    this.locksTables = false;
    this.zoneChanges++;
    this.onReset();
  }
}
