import { onlyReads, onlyStatement, Placeholders } from '../../dialects/sqlite/statement-text.js';
import { RowplanError } from '../../support/errors.js';
import type { Parameters } from '../../support/parameters.js';
import type { AggregateOptions, SqliteColumn, SqliteDatabase, SqliteStatement } from './database.js';

/** A `DatabaseSync` of `node:sqlite`. */
export interface NodeSqliteDatabase {
  prepare(sql: string): unknown;
  createSession(): unknown;
  close(): void;
}

interface NodeStatement {
  setReturnArrays(enabled: boolean): void;
  setReadBigInts(enabled: boolean): void;
  columns(): SqliteColumn[];
  all(...parameters: unknown[]): unknown[];
  get(...parameters: unknown[]): unknown;
  iterate(...parameters: unknown[]): IterableIterator<unknown>;
  run(...parameters: unknown[]): ReturnType<SqliteStatement['run']>;
}

interface NodeDatabase extends NodeSqliteDatabase {
  aggregate(name: string, options: object): void;
}

function statementOf(native: NodeStatement, sql: string): SqliteStatement {
  const tokens = onlyStatement(sql);
  const placeholders = new Placeholders(tokens);
  const hasStar = tokens.some(({ text }) => text === '*');
  function bind(parameters: unknown): unknown[] {
    const values = placeholders.valuesOf(parameters as Parameters);
    return Array.isArray(parameters) ? [{}, ...values] : [parameters];
  }
  const reader = native.columns().length > 0;
  return {
    reader,
    readonly: reader && onlyReads(tokens),
    raw: (toggle) => native.setReturnArrays(toggle),
    safeIntegers: (toggle) => native.setReadBigInts(toggle),
    columns: () => native.columns(),
    // all() counts the columns before SQLite has noticed a schema change.
    all: (parameters) => (hasStar ? [...native.iterate(...bind(parameters))] : native.all(...bind(parameters))),
    get: (parameters) => native.get(...bind(parameters)),
    iterate: (parameters) => native.iterate(...bind(parameters)),
    run: (parameters) => native.run(...bind(parameters)),
  };
}

/** Where better-sqlite3 would round an integer that is read as a number, this throws. */
export const isBeyondNumbers = (error: unknown): boolean =>
  (error as { code?: unknown } | undefined)?.code === 'ERR_OUT_OF_RANGE';

/** Gives a `DatabaseSync` the interface of better-sqlite3, which Kysely's driver expects too. */
export function fromNodeSqlite(database: NodeSqliteDatabase): SqliteDatabase {
  if (typeof (database.prepare('select 1') as Partial<NodeStatement>).setReturnArrays !== 'function') {
    throw new RowplanError(
      'UNSUPPORTED',
      'This node:sqlite cannot return rows as arrays. Use Node 24 or later, or better-sqlite3.',
    );
  }
  return {
    get inTransaction() {
      return Reflect.get(database, 'isTransaction') === true;
    },
    prepare: (sql) => statementOf(database.prepare(sql) as NodeStatement, sql),
    aggregate: (name, { safeIntegers, ...options }: AggregateOptions) =>
      (database as NodeDatabase).aggregate(name, { ...options, start: null, useBigIntArguments: safeIntegers }),
    close: () => database.close(),
  };
}
