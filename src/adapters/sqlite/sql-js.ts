import { onlyReads, onlyStatement, Placeholders } from '../../dialects/sqlite/statement-text.js';
import type { Parameters } from '../../support/parameters.js';
import { namedColumn, type SqliteDatabase, type SqliteStatement } from './database.js';

/** A `Database` of sql.js. */
export interface SqlJsDatabase {
  prepare(sql: string): unknown;
  getRowsModified(): number;
  close(): void;
}

interface SqlJsStatement {
  bind(values: unknown[]): unknown;
  step(): boolean;
  get(parameters: null, config: { useBigInt: boolean }): unknown[];
  getBlob?(index: number): Uint8Array;
  getColumnNames(): string[];
  free(): unknown;
}

const UTF8 = /* @__PURE__ */ new TextDecoder('utf-8', { ignoreBOM: true });

/** Its own text loses a byte order mark, and in older versions all after a NUL. */
function cellsOf(statement: SqlJsStatement, useBigInt: boolean): unknown[] {
  const row = statement.get(null, { useBigInt });
  for (let at = 0; at < row.length; at++) {
    if (typeof row[at] === 'string' && statement.getBlob) row[at] = UTF8.decode(statement.getBlob(at));
  }
  return row;
}

/** Older versions give no code, by which `constraintOf` knows a driver's error. */
function withCode(error: unknown): unknown {
  const lacksCode = error instanceof Error && !('code' in error) && /^[A-Z ]+ constraint failed/.test(error.message);
  return lacksCode ? Object.assign(error, { code: 'SQLITE_CONSTRAINT' }) : error;
}

/** Nothing frees its statements but a call, and `export()` frees them all. So each is prepared for one execution. */
function statementOf(database: SqlJsDatabase, sql: string): SqliteStatement {
  const tokens = onlyStatement(sql);
  const placeholders = new Placeholders(tokens);
  const described = database.prepare(sql) as SqlJsStatement;
  let labels = described.getColumnNames();
  described.free();
  const hasStar = tokens.some(({ text }) => text === '*');
  let [raw, exact] = [false, false];

  function* rows(parameters: unknown): Generator<unknown, void, undefined> {
    const sent = placeholders.throughText(sql, parameters as Parameters);
    const statement = database.prepare(sent.sql) as SqlJsStatement;
    try {
      statement.bind(sent.values);
      let more = statement.step();
      if (hasStar) labels = statement.getColumnNames();
      for (; more; more = statement.step()) {
        const cells = cellsOf(statement, exact);
        yield raw ? cells : Object.fromEntries(labels.map((label, at) => [label, cells[at]]));
      }
    } catch (error) {
      throw withCode(error);
    } finally {
      statement.free();
    }
  }

  return {
    reader: labels.length > 0,
    readonly: labels.length > 0 && onlyReads(tokens),
    raw: (toggle) => (raw = toggle),
    safeIntegers: (toggle) => (exact = toggle),
    columns: () => labels.map(namedColumn),
    all: (parameters) => [...rows(parameters)],
    get(parameters) {
      const [first] = rows(parameters);
      return first;
    },
    iterate: rows,
    run(parameters) {
      const before = countersOf(database);
      Array.from(rows(parameters));
      const { total, rowid } = countersOf(database);
      // The count is that of the last write, also after a statement that is none.
      return { changes: total === before.total ? 0 : database.getRowsModified(), lastInsertRowid: rowid };
    },
  };
}

function ask(database: SqlJsDatabase, sql: string): unknown[] {
  const statement = database.prepare(sql) as SqlJsStatement;
  try {
    return statement.step() ? statement.get(null, { useBigInt: true }) : [];
  } finally {
    statement.free();
  }
}

function countersOf(database: SqlJsDatabase): { total: bigint; rowid: bigint } {
  const [total, rowid] = ask(database, 'select total_changes(), last_insert_rowid()') as bigint[];
  return { total, rowid };
}

/** It does not tell, but SQLite refuses to begin a second one. */
function isInTransaction(database: SqlJsDatabase): boolean {
  try {
    ask(database, 'begin');
  } catch (error) {
    return /within a transaction/.test(String(error));
  }
  ask(database, 'commit');
  return false;
}

/** Gives it the interface of better-sqlite3. */
export function fromSqlJs(database: SqlJsDatabase): SqliteDatabase {
  return {
    get inTransaction() {
      return isInTransaction(database);
    },
    prepare: (sql) => statementOf(database, sql),
    close: () => database.close(),
  };
}
