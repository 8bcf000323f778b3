import { RowplanError } from '../../support/errors.js';
import type { Parameters } from '../../support/parameters.js';
import { startsWith } from '../../support/sql-text.js';
import type { AggregateOptions, SqliteColumn, SqliteDatabase, SqliteStatement } from './database.js';

/** A `DatabaseSync` of `node:sqlite`. */
export interface NodeSqliteDatabase {
  prepare(sql: string): unknown;
  createSession(): unknown;
  close(): void;
}

interface NodeStatement {
  readonly sourceSQL: string;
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

const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?(?:\*\/|$)/g;

/** node:sqlite binds NULL for a parameter that is left out, so this checks that none is, and gives its arguments. */
function argumentsFor(code: string): (parameters: unknown) => unknown[] {
  const positional = (code.match(/\?\d*/g) ?? []).reduce(
    (count, mark) => (mark === '?' ? count + 1 : Math.max(count, Number(mark.slice(1)))),
    0,
  );
  const names = code.match(/(?<![\p{L}\d_$])[:@$][\p{L}\d_$]+/gu) ?? [];
  return (given) => {
    const parameters = given as Parameters;
    const [named, listed] = Array.isArray(parameters) ? [{}, parameters as unknown[]] : [parameters, []];
    const missing = names.find((name) => !Object.hasOwn(named, name) && !Object.hasOwn(named, name.slice(1)));
    if (missing === undefined && listed.length === positional) return [named, ...listed];
    const problem = missing
      ? `No value is given for ${missing}.`
      : `The statement has ${positional} placeholders, but ${listed.length} parameters are given.`;
    throw new RowplanError('ARGUMENT_INVALID', problem);
  };
}

function statementOf(native: NodeStatement, sql: string): SqliteStatement {
  // It prepares the first statement, and ignores the rest.
  if (/[^\s;]/.test(sql.slice(native.sourceSQL.length).replace(QUOTED_OR_COMMENT, ''))) {
    throw new RowplanError('ARGUMENT_INVALID', 'The SQL holds more than one statement.');
  }
  const code = sql.replace(QUOTED_OR_COMMENT, ' ');
  const bind = argumentsFor(code);
  const reader = native.columns().length > 0;
  return {
    reader,
    readonly: reader && startsWith(sql, 'select|values|with') && !/\breturning\b/i.test(code),
    raw: (toggle) => native.setReturnArrays(toggle),
    safeIntegers: (toggle) => native.setReadBigInts(toggle),
    columns: () => native.columns(),
    // all() counts the columns before SQLite has noticed a schema change.
    all: (parameters) =>
      code.includes('*') ? [...native.iterate(...bind(parameters))] : native.all(...bind(parameters)),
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
