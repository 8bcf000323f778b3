import { RowplanError } from '../../support/errors.js';
import type { Transactions } from '../driver.js';
import type { Sql } from './sql-types.js';

interface Scope {
  readonly sql: Sql;
  /** Keeps or undoes what ran in it. */
  readonly leave: (undo: boolean) => Promise<unknown>;
}

export function notOurs(): Promise<never> {
  const message = "The adapter is on a transaction of the driver's, which alone begins and ends it.";
  return Promise.reject(new RowplanError('UNSUPPORTED', message));
}

/** A transaction that the driver began. postgres.js fails it for any error that was not within its own `savepoint()`. */
export class DriverTransaction implements Transactions {
  readonly begin = notOurs;
  readonly commit = notOurs;
  readonly rollback = notOurs;
  readonly #outer: Sql;
  /** Writes take turns, so there is one at most. */
  #scope: Scope | undefined;

  constructor(outer: Sql) {
    this.#outer = outer;
  }

  /** Where statements go. */
  get sql(): Sql {
    return this.#scope?.sql ?? this.#outer;
  }

  savepoint(): Promise<void> {
    return new Promise((entered, failed) => {
      const ended = this.#outer.savepoint?.(
        (sql) =>
          new Promise((keep, undo) => {
            this.#scope = {
              sql,
              leave: async (undoes) => (undoes ? (undo(UNDONE), ended?.catch(unlessUndone)) : (keep(), ended)),
            };
            entered();
          }),
      );
      ended?.catch(failed);
    });
  }

  releaseSavepoint = (): Promise<unknown> => this.#leave(false);
  rollbackToSavepoint = (): Promise<unknown> => this.#leave(true);

  async #leave(undo: boolean): Promise<unknown> {
    const scope = this.#scope;
    this.#scope = undefined;
    return scope?.leave(undo);
  }
}

const UNDONE = new Error('The write is undone.');
const unlessUndone = (error: Error): unknown => (error === UNDONE ? undefined : Promise.reject(error));
