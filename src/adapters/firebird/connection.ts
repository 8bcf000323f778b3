import { quoteIdentifier } from '../../dialects/dialect.js';
import { firebirdDialect } from '../../dialects/firebird/basics.js';
import { objectBatch, type Batch } from '../../hydrate/batch.js';
import { ignore, RowplanError } from '../../support/errors.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { DriverConnection, Native, Outcome, Query, Transactions, TransactionSettings } from '../driver.js';
import { noteViolation } from '../note-violation.js';
import { called, type Database, type Transaction } from './internals.js';
import { runStatement, type Step } from './statement.js';
import { begin, commit, expectAlive, follow, rollback } from './transactions.js';

/** A database, or a transaction that the application has begun on one. A statement outside a transaction gets its own. */
export class FirebirdConnection implements DriverConnection {
  readonly native: Native;
  readonly transactions: Transactions;
  readonly release: () => void;
  readonly #source: Database | Transaction;
  #transaction: Transaction | undefined;

  constructor(source: Database | Transaction, release: () => void) {
    this.#source = source;
    this.#transaction = 'commit' in source ? follow(source) : undefined;
    this.native = { handle: source, givesCells: true };
    this.release = release;

    const end = (how: typeof commit) => async (): Promise<void> => {
      if (!this.#transaction || this.#transaction === source) return;
      await how(this.#transaction);
      this.#transaction = undefined;
    };
    const statement = (action: 'savepoint' | 'releaseSavepoint' | 'rollbackToSavepoint') => (name: string) =>
      this.execute(
        { sql: firebirdDialect.transactions[action](quoteIdentifier(firebirdDialect, name)), parameters: [] },
        ignore,
      );
    this.transactions = {
      begin: async (settings) => void (this.#transaction = await this.#begin(settings)),
      commit: end(commit),
      rollback: end(rollback),
      savepoint: statement('savepoint'),
      releaseSavepoint: statement('releaseSavepoint'),
      rollbackToSavepoint: statement('rollbackToSavepoint'),
    };
  }

  inTransaction(): boolean {
    return this.#transaction !== undefined;
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    let affectedRows: Outcome['affectedRows'];
    for await (const step of this.#steps(query, { fetchSize: Infinity }, query.target && take)) {
      take(step);
      ({ affectedRows } = step);
    }
    return { affectedRows };
  }

  stream(query: Query, options: FetchOptions): AsyncIterable<Batch> {
    return this.#steps(query, options);
  }

  async *#steps(
    query: Query,
    options: FetchOptions,
    check?: (batch: Batch) => void,
  ): AsyncGenerator<Step, void, undefined> {
    let own: Transaction | undefined;
    try {
      if (query.objects) return yield { ...(await this.#driverRows(query)), isLast: true };
      const { typeCast, jsonAsObject } = this.#source.connection.options;
      if (typeCast || jsonAsObject)
        throw new RowplanError(
          'UNSUPPORTED',
          'With typeCast or jsonAsObject, node-firebird changes cells. Give rowplan a pool without them.',
        );
      const transaction = this.#transaction ?? (own = await this.#begin({}));
      let last: Step | undefined;
      for await (const step of runStatement(transaction, query, options, check)) {
        if (step.isLast) last = step;
        else yield step;
      }
      // Whoever leaves after the last batch has still learnt that the commit passed.
      if (own) await commit(own);
      own = undefined;
      yield last as Step;
    } catch (error) {
      throw noteViolation(firebirdDialect, error);
    } finally {
      // A cancellation that came too late for its statement may hit the first attempt.
      if (own) await rollback(own).catch(() => rollback(own as Transaction).catch(ignore));
    }
  }

  /** An old mapper gets what the driver gave it before. */
  async #driverRows({ sql, parameters }: Query): Promise<Batch> {
    if (this.#transaction) expectAlive(this.#transaction);
    const rows = await called((done) => (this.#transaction ?? this.#source).query(sql, parameters, done));
    return objectBatch([rows ?? []].flat());
  }

  #begin(settings: TransactionSettings): Promise<Transaction> {
    if (!('commit' in this.#source)) return begin(this.#source, settings);
    throw new RowplanError('UNSUPPORTED', 'This adapter runs inside a transaction already. End that on the driver.');
  }
}
