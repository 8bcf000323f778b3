import type { Hydrator, Target } from '../../hydrate/hydrator.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import type { Parameters } from '../parameters.js';
import type { SqliteColumn, SqliteDatabase, SqliteStatement } from './database.js';

/**
 * Whether a cell could be an integer beyond 2^53 that the codec must get exactly. Integers arrive faster as numbers,
 * and the codecs answered `false` for here refuse a number that large, so none passes rounded.
 */
function needsBigints({ type }: Codec, declared: string): boolean {
  const holdsNoIntegers = !/int/i.test(declared) && /char|clob|text|real|floa|doub/i.test(declared);
  switch (type) {
    case 'bigint':
    case 'custom':
      return true;
    case 'decimal':
      return !holdsNoIntegers && !/\(\s*(\d|1[0-5])\s*[,)]/.test(declared);
    case 'float':
    case 'text':
    case 'json':
      return !holdsNoIntegers;
    default:
      return false;
  }
}

/** A prepared statement that gives array rows, and the hydrator for them. */
export class Statement {
  readonly native: SqliteStatement;
  /** Of the last execution. */
  columns: readonly SqliteColumn[] = [];
  /** SQLite prepares anew after a schema change, and only a `*` can then stand for other columns. */
  readonly #volatile: boolean;
  /** A compound query declares the types of its first part only. */
  readonly #compound: boolean;
  #target: Target | undefined;
  #hydrator: Hydrator | undefined;

  constructor(database: SqliteDatabase, sql: string) {
    this.native = database.prepare(sql);
    this.#volatile = sql.replaceAll('(*)', '').includes('*');
    this.#compound = /\bunion\b/i.test(sql);
    this.native.safeIntegers(true);
    if (this.native.reader) this.native.raw(true);
  }

  /** Call before an execution. It refuses a mismatch before anything is written. */
  expect(target: Target): void {
    if (target === this.#target || (this.#volatile && this.native.readonly && this.native.reader)) return;
    const { layout, binding } = this.#bind(target);
    const exact = (source: number | string, position: number): boolean =>
      needsBigints(layout.slots[position].field.codec, this.columns[source as number].type ?? '');
    this.native.safeIntegers(this.#volatile || this.#compound || binding.sources.some(exact));
    this.#target = target;
  }

  /** Call once an execution has begun: only then are the columns those of the current schema. */
  hydrator<T>(target: Target<T>): Hydrator<T> {
    return (this.#volatile ? this.#bind(target) : this.#hydrator) as Hydrator<T>;
  }

  all<T>(target: Target<T>, parameters: Parameters): T[] {
    this.expect(target);
    const rows = this.native.all(parameters);
    return this.hydrator(target).all(rows);
  }

  /** For a plan that makes a root of each row. */
  first<T>(target: Target<T>, parameters: Parameters): T | undefined {
    this.expect(target);
    const row = this.native.get(parameters);
    const hydrator = this.hydrator(target);
    return row === undefined ? undefined : hydrator.all([row])[0];
  }

  #bind(target: Target): Hydrator {
    this.columns = this.native.reader ? this.native.columns() : [];
    return (this.#hydrator = target.bind(this.columns.map(({ name }) => name)));
  }
}
