export interface SqliteColumn {
  readonly name: string;
  readonly column: string | null;
  readonly table: string | null;
  readonly type: string | null;
}

/** The part of a better-sqlite3 statement that rowplan uses. */
export interface SqliteStatement {
  readonly reader: boolean;
  readonly readonly: boolean;
  raw(toggle: boolean): unknown;
  safeIntegers(toggle: boolean): unknown;
  columns(): SqliteColumn[];
  all(parameters: unknown): unknown[];
  get(parameters: unknown): unknown;
  iterate(parameters: unknown): IterableIterator<unknown>;
  run(parameters: unknown): { readonly changes: number | bigint; readonly lastInsertRowid: number | bigint };
}

/** The part of a better-sqlite3 `Database` that rowplan uses. */
export interface SqliteDatabase {
  readonly inTransaction?: boolean;
  prepare(sql: string): SqliteStatement;
  aggregate?(name: string, options: never): unknown;
  close(): unknown;
}

export interface AggregateOptions {
  readonly step: (total: unknown, ...cells: unknown[]) => void;
  readonly varargs: boolean;
  readonly directOnly: boolean;
  readonly safeIntegers: boolean;
}

/** For a driver that tells only a column's name. */
export const namedColumn = (name: string): SqliteColumn => ({ name, column: null, table: null, type: null });
