import type { Hydrator, Target } from '../../hydrate/hydrator.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import { labelsOf, type ResultColumn } from '../driver.js';
import type { Parameters } from '../parameters.js';
import type { SqliteColumn, SqliteDatabase, SqliteStatement } from './database.js';

/**
 * Whether a cell could be an integer beyond 2^53 that the codec must get exactly. Integers arrive faster as numbers,
 * and the codecs answered `false` for here refuse a number that large, so none passes rounded.
 */
function needsBigints({ type, inferred }: Codec, declared: string): boolean {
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
      return !holdsNoIntegers && !inferred;
    default:
      return false;
  }
}

function describe({ name, column, table, type }: SqliteColumn): ResultColumn {
  return { label: name, column: column ?? undefined, table: table ?? undefined, type: type ?? undefined };
}

/** A prepared statement that gives array rows. */
export class Statement {
  readonly native: SqliteStatement;
  /** SQLite prepares anew after a schema change, and only a `*` can then stand for other columns. */
  readonly #volatile: boolean;
  /** A compound query declares the types of its first part only. */
  readonly #compound: boolean;
  #columns: readonly ResultColumn[] | undefined;
  #target: Target | undefined;
  #hydrator: Hydrator | undefined;

  constructor(database: SqliteDatabase, sql: string) {
    this.native = database.prepare(sql);
    this.#volatile = this.native.reader && sql.replaceAll('(*)', '').includes('*');
    this.#compound = /\bunion\b/i.test(sql);
    this.native.safeIntegers(true);
    if (this.native.reader) this.native.raw(true);
  }

  /** Call once an execution has begun: only then are the columns those of the current schema. */
  columns(): readonly ResultColumn[] {
    if (this.#columns && !this.#volatile) return this.#columns;
    return (this.#columns = this.native.reader ? this.native.columns().map(describe) : []);
  }

  /** Call before an execution. It refuses a mismatch before anything is written. */
  expect(target: Target | undefined): void {
    if (target === this.#target || (this.#volatile && this.native.readonly)) return;
    const columns = this.columns();
    const hydrator = target?.bind(labelsOf(columns));
    const exact = hydrator?.layout.slots.some(({ field, position }) =>
      needsBigints(field.codec, columns[hydrator.binding.sources[position] as number].type ?? ''),
    );
    this.native.safeIntegers(this.#volatile || this.#compound || exact !== false);
    this.#target = target;
    this.#hydrator = hydrator;
  }

  all<T>(target: Target<T>, parameters: Parameters): T[] {
    this.expect(target);
    const rows = this.native.all(parameters);
    return this.#hydratorFor(target).all(rows);
  }

  /** For a plan that makes a root of each row. */
  first<T>(target: Target<T>, parameters: Parameters): T | undefined {
    this.expect(target);
    const row = this.native.get(parameters);
    const hydrator = this.#hydratorFor(target);
    return row === undefined ? undefined : hydrator.all([row])[0];
  }

  #hydratorFor<T>(target: Target<T>): Hydrator<T> {
    return this.#volatile ? target.bind(labelsOf(this.columns())) : (this.#hydrator as Hydrator<T>);
  }
}
