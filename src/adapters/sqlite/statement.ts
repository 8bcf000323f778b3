import { type Batch, labelsOf } from '../../hydrate/batch.js';
import type { Hydrator, Target } from '../../hydrate/hydrator.js';
import { respelt } from '../../hydrate/respelling.js';
import type { ResultColumn } from '../../hydrate/result-row.js';
import type { Parameters } from '../../support/parameters.js';
import { isWrappable, runWrapped, wrap } from './aggregate.js';
import type { SqliteColumn, SqliteDatabase, SqliteStatement } from './database.js';
import { isBeyondNumbers } from './node-sqlite.js';
import { isRepeatable } from './repeatable.js';

/** The aggregate is used once a statement has returned this many rows: for fewer it gains nothing. */
const AGGREGATE_FROM = 4;
/** Integers are read as numbers once a statement has returned that many at once, or this many in all. */
const NUMBERS_FROM = 32;
/** Rows are hydrated in groups this small, so that they die young. */
const GROUP = 32;

/** A star that may be a select list, and is no product. A comment may stand before it. */
const ALL_COLUMNS = /(\b(select|distinct|all|returning)|[,.\n]|\*\/)\s*\*/i;

const TOO_LARGE = Symbol();

function describe({ name, column, table, type }: SqliteColumn): ResultColumn {
  return {
    label: name,
    column: column ?? undefined,
    table: table ?? undefined,
    type: type ?? undefined,
    unpadded: true,
  };
}

/** Whether a cell may be a 64-bit integer that became a number. */
function mayBeRounded(row: readonly unknown[]): boolean {
  for (let index = 0; index < row.length; index++) {
    const cell = row[index];
    if (typeof cell === 'number' && Math.abs(cell) > Number.MAX_SAFE_INTEGER) return true;
  }
  return false;
}

/** node:sqlite has the number of the code. */
function isLockOrInterrupt(error: unknown): boolean {
  const { code, errcode } = error as { code?: unknown; errcode?: number };
  return /^SQLITE_(BUSY|LOCKED|INTERRUPT)/.test(String(code)) || [5, 6, 9].includes(Number(errcode) & 0xff);
}

const isLargeInteger = (cell: unknown): boolean => typeof cell === 'bigint' && !Number.isSafeInteger(Number(cell));

/** Takes the rows of a statement. With `restart`, it can take them while the statement runs. */
export interface Receiver {
  readonly target?: Target;
  readonly take: (batch: Batch) => void;
  /** Forgets the rows taken so far. */
  readonly restart?: () => void;
}

export interface StatementOptions {
  /** It reads integers as bigints for good. */
  readonly exact?: boolean;
  readonly aggregate?: boolean;
  /** Called before each execution of a write. It may throw. */
  readonly beforeWrite?: () => void;
}

/**
 * A prepared statement that gives array rows. Integers arrive much faster as numbers than as bigints, but a read that meets
 * one beyond 2^53 must then run again. So a statement starts with bigints, and once it has proved worth the check, and
 * safe to repeat, goes over to numbers until it meets such a value.
 */
export class Statement {
  readonly native: SqliteStatement;
  readonly #database: SqliteDatabase;
  readonly #sql: string;
  readonly #writes: boolean;
  /** SQLite prepares anew after a schema change, and only a `*` can then stand for other columns. */
  readonly #volatile: boolean;
  readonly #beforeWrite: (() => void) | undefined;
  #exact = true;
  /** How many rows it has returned, or undefined once the way to read it is settled. */
  #rowsSeen: number | undefined;
  #wrappable: boolean;
  #wrapped: SqliteStatement | undefined;
  #columns: readonly ResultColumn[] | undefined;
  #target: Target | undefined;
  #hydrator: Hydrator | undefined;

  constructor(database: SqliteDatabase, sql: string, { exact, aggregate = false, beforeWrite }: StatementOptions) {
    const native = (this.native = database.prepare(sql));
    this.#database = database;
    this.#sql = sql;
    this.#writes = !native.readonly || !native.reader;
    this.#volatile = native.reader && ALL_COLUMNS.test(sql);
    this.#wrappable = aggregate && !this.#writes && !this.#volatile && isWrappable(sql);
    if (native.reader) native.raw(true);
    native.safeIntegers(true);
    this.#beforeWrite = beforeWrite;
    this.#rowsSeen = exact || this.#writes ? undefined : 0;
  }

  /** Call once an execution has begun: only then are the columns those of the current schema. */
  columns(): readonly ResultColumn[] {
    if (this.#columns && !this.#volatile) return this.#columns;
    return (this.#columns = this.native.reader ? this.native.columns().map(describe) : []);
  }

  /** Refuses a mismatch before anything is written. */
  expect(target: Target | undefined): void {
    if (target === this.#target || (this.#volatile && !this.#writes)) return;
    this.#hydrator = target?.bind(labelsOf(this.columns()));
    this.#target = target;
  }

  /** Call before an execution. */
  begin(target: Target | undefined): void {
    this.expect(target);
    if (this.#writes) this.#beforeWrite?.();
  }

  read(parameters: Parameters, receiver: Receiver): void {
    this.begin(receiver.target);
    if (this.#wrapped) return this.#push(this.#wrapped, parameters, receiver);
    const rows = this.#unlessTooLarge('all', parameters) as unknown[][] | typeof TOO_LARGE;
    if (rows === TOO_LARGE || (!this.#exact && rows.some(mayBeRounded)))
      return this.becomeExact().read(parameters, receiver);
    if (this.#rowsSeen !== undefined) this.#count(rows, parameters);
    if (this.#wrappable && this.#rowsSeen === undefined && rows.length >= AGGREGATE_FROM) {
      this.#wrapped = wrap(this.#database, this.#sql, parameters, rows[0].length, this.#exact);
      this.#wrappable = this.#wrapped !== undefined;
    }
    receiver.take({ columns: this.columns(), rows });
  }

  /** For a read whose plan makes a root of each row. Stopping a write at its first row would hide a failure to commit. */
  first<T>(target: Target<T>, parameters: Parameters): T | undefined {
    this.begin(target);
    const row = (this.#writes ? this.native.all(parameters)[0] : this.#unlessTooLarge('get', parameters)) as
      unknown[] | undefined | typeof TOO_LARGE;
    if (row === TOO_LARGE || (row !== undefined && !this.#exact && mayBeRounded(row)))
      return this.becomeExact().first(target, parameters);
    if (row !== undefined && this.#rowsSeen !== undefined) this.#count([row], parameters);
    const columns = this.columns();
    const hydrator = this.#volatile ? target.bind(labelsOf(columns)) : (this.#hydrator as Hydrator<T>);
    return row === undefined ? undefined : hydrator.all(respelt(columns, [row], hydrator))[0];
  }

  #unlessTooLarge(method: 'all' | 'get', parameters: Parameters): unknown {
    try {
      return method === 'all' ? this.native.all(parameters) : this.native.get(parameters);
    } catch (error) {
      if (this.#exact || !isBeyondNumbers(error)) throw error;
      return TOO_LARGE;
    }
  }

  #count(rows: readonly (readonly unknown[])[], parameters: Parameters): void {
    this.#rowsSeen = (this.#rowsSeen ?? 0) + rows.length;
    if (rows.length < AGGREGATE_FROM && this.#rowsSeen < NUMBERS_FROM) return;
    this.#rowsSeen = undefined;
    const repeatable = isRepeatable(this.#database, this.#sql, parameters);
    this.#wrappable &&= repeatable;
    if (!repeatable || rows.some((row) => row.some(isLargeInteger))) return;
    this.#exact = false;
    this.native.safeIntegers(false);
  }

  #push(wrapped: SqliteStatement, parameters: Parameters, receiver: Receiver): void {
    const columns = this.columns();
    // The connection is busy during the statement, so rows for the user's code wait for its end.
    const group = receiver.restart && receiver.target?.callsUserCode === false ? GROUP : Infinity;
    const exact = this.#exact;
    let rows: unknown[][] = [];
    let rounded = false;
    let refusal: Error | undefined;
    const onRow = (cells: unknown[]): void => {
      rounded ||= !exact && mayBeRounded(cells);
      if (rows.push(cells) < group) return;
      try {
        if (!rounded && !refusal) receiver.take({ columns, rows });
      } catch (error) {
        // It waits for the end, because on the plain path an SQL error of a later row comes first.
        refusal = error as Error;
      }
      rows = [];
    };
    try {
      runWrapped(wrapped, parameters, onRow);
    } catch (error) {
      if (!exact && isBeyondNumbers(error)) {
        receiver.restart?.();
        return this.becomeExact().read(parameters, receiver);
      }
      // A lock is no fault of the wrapping, and has been waited for once already.
      if (isLockOrInterrupt(error)) throw error;
      // The plain statement gives the rows, or the error as the driver has it. If it passes, it stays.
      this.#wrapped = undefined;
      this.#wrappable = false;
      receiver.restart?.();
      try {
        return this.read(parameters, receiver);
      } catch (plainError) {
        this.#wrapped = this.#exact === exact ? wrapped : undefined;
        throw plainError;
      }
    }
    if (rounded) {
      receiver.restart?.();
      return this.becomeExact().read(parameters, receiver);
    }
    if (refusal) throw refusal;
    receiver.take({ columns, rows });
  }

  becomeExact(): this {
    if (this.#rowsSeen !== undefined) this.#wrappable = false;
    this.#rowsSeen = undefined;
    if (this.#exact) return this;
    this.#exact = true;
    this.#wrapped = undefined;
    this.native.safeIntegers(true);
    return this;
  }
}
