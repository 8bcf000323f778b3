import { isWord, onlyReads, onlyStatement, Placeholders } from '../../dialects/sqlite/statement-text.js';
import type { Parameters } from '../../support/parameters.js';
import { namedColumn, type SqliteDatabase, type SqliteStatement } from './database.js';

/** A `Database` of `bun:sqlite`. */
export interface BunSqliteDatabase {
  readonly inTransaction: boolean;
  prepare(sql: string): unknown;
  fileControl: (...args: never) => unknown;
  close(): void;
}

type ObjectRow = Record<string, unknown>;

interface BunStatement {
  readonly columnNames: string[];
  safeIntegers(toggle: boolean): unknown;
  finalize(): void;
  values(...parameters: unknown[]): unknown[][];
  all(...parameters: unknown[]): ObjectRow[];
  get(...parameters: unknown[]): ObjectRow | null;
  iterate(...parameters: unknown[]): IterableIterator<ObjectRow>;
  run(...parameters: unknown[]): ReturnType<SqliteStatement['run']>;
}

function statementOf(database: BunSqliteDatabase, sql: string): SqliteStatement {
  const tokens = onlyStatement(sql);
  const placeholders = new Placeholders(tokens);
  const bind = (parameters: unknown): readonly unknown[] => placeholders.valuesOf(parameters as Parameters);
  const native = database.prepare(sql) as BunStatement;
  const reader = native.columnNames.length > 0;
  const readonly = reader && onlyReads(tokens);
  let [raw, exact] = [false, false];
  let renamed: BunStatement | undefined;

  /** Bun steps through a result in objects only, where a name that comes twice would lose a cell. */
  function* arrays(parameters: unknown): Generator<unknown[], void, undefined> {
    if (!readonly) return yield* native.values(...bind(parameters));
    const labels = native.columnNames;
    let source = native;
    if (new Set([...labels, '__proto__']).size <= labels.length) {
      const names = labels.map((_, at) => `c${at}`).join(', ');
      const wrapped = `with rowplan_rows(${names}) as (${sql.slice(0, tokens.at(-1)?.end)}) select * from rowplan_rows`;
      source = renamed ??= database.prepare(wrapped) as BunStatement;
      source.safeIntegers(exact);
    }
    let names: string[] | undefined;
    for (const row of source.iterate(...bind(parameters)))
      yield (names ??= source.columnNames).map((name) => row[name]);
  }

  const rowsOf = (statement: BunStatement, parameters: unknown): unknown[] =>
    raw ? statement.values(...bind(parameters)) : statement.all(...bind(parameters));

  /** Bun leaves an EXPLAIN running after its last row, and no table can then be dropped. */
  function explained(parameters: unknown): unknown[] {
    const once = database.prepare(sql) as BunStatement;
    try {
      return rowsOf(once, parameters);
    } finally {
      once.finalize();
    }
  }

  return {
    reader,
    readonly,
    raw: (toggle) => (raw = toggle),
    safeIntegers: (toggle) => native.safeIntegers((exact = toggle)),
    columns: () => native.columnNames.map(namedColumn),
    all: (parameters) => (isWord(tokens[0], 'explain') ? explained(parameters) : rowsOf(native, parameters)),
    get(parameters) {
      if (!raw) return native.get(...bind(parameters)) ?? undefined;
      const [first] = arrays(parameters);
      return first;
    },
    iterate: (parameters) => (raw ? arrays(parameters) : native.iterate(...bind(parameters))),
    run: (parameters) => native.run(...bind(parameters)),
  };
}

/** Gives it the interface of better-sqlite3. */
export function fromBunSqlite(database: BunSqliteDatabase): SqliteDatabase {
  return {
    get inTransaction() {
      return database.inTransaction;
    },
    prepare: (sql) => statementOf(database, sql),
    close: () => database.close(),
  };
}
