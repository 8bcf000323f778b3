import type { ValueType } from '../support/column-type.js';
import { cellText } from '../support/parameter-text.js';
import type { ColumnForm, StoredColumn } from './column-form.js';
import type { Cells, Folding } from './dialect.js';
import type { EvidentType } from './evident-type.js';
import type { Sql } from './sql-nodes.js';

/** A table that a lookup is about. Its names are those that the database keeps. */
export interface NamedTable {
  readonly node: Sql;
  readonly schema: string | undefined;
  readonly name: string;
}

/** A question about a table that a mapping cannot answer, as one statement. */
export interface Lookup<T> {
  sql(table: NamedTable): Sql;
  read(rows: Cells, folding?: Folding): T;
}

/** The same about the server. */
export interface ServerLookup<T> {
  readonly sql: Sql;
  read(rows: Cells): T;
}

export interface ServerLimits {
  readonly insertReturns: boolean;
  /** The most that one statement and its parameters may take. */
  readonly statementBytes: number;
}

/** The column whose value the database makes up, by which an inserted row can be found. */
export interface GeneratedColumn {
  readonly name: string;
  /** SQL for the value last generated on this connection. */
  readonly last: string;
  /** Where `last` may be older than the insert: SQL for a number, read before it, that a new value exceeds. */
  readonly floor?: string;
  /** A given 0 is stored, and not taken for "generate". */
  readonly keepsZero?: boolean;
}

/** How a table answers a write. */
export interface TableWrites {
  readonly returning: { readonly insert: boolean; readonly update: boolean; readonly delete: boolean };
  /** A rule or a trigger may write elsewhere instead, and the count of affected rows then says 0. */
  readonly redirects: boolean;
  readonly generated?: GeneratedColumn;
  /** Given where the table may be unable to roll back, so that a key that is not unique must be found out ahead. */
  readonly primaryKey?: readonly string[];
}

/** The columns of a table or a view. */
export interface StoredTable {
  column(name: string): StoredColumn | undefined;
  /** What makes a select lock the rows that an update will change. */
  readonly lock?: Sql;
}

/** How an engine's SQL depends on how a column is stored. */
export interface StoredTypeRules {
  readonly lookup: Lookup<StoredTable>;
  /**
   * `stored` is undefined if it has not been looked up, or the column was not found. `own` says that the driver is behind
   * our Kysely dialect.
   */
  formOf(type: ValueType, stored: StoredColumn | undefined, own: boolean): ColumnForm;
  /**
   * The form where no stored type can be looked up: of a count or a sum, or in another dialect's own query. It suits every usual
   * stored type, and fails or refuses where it could be wrong.
   */
  formUnasked(type: ValueType, own: boolean): ColumnForm;
  /** The form of the user's own expression, which may be of any type that reads as such values, text above all. */
  formOfExpression(type: ValueType, evident: EvidentType | undefined): ColumnForm;
  /** Whether what is selected for such values can depend on the stored type. */
  resultVaries(type: ValueType, own: boolean): boolean;
  /** Whether the form of such values can be one that is `carried`. */
  readonly mayBeCarried?: (type: ValueType) => boolean;
  /** Whether such a value can be a row, whose fields IS NULL would test in place of the row itself. */
  readonly mayBeRow?: (type: ValueType) => boolean;
  /** Whether an outdated stored type could make a write store a wrong value, so that it is asked for each time. */
  mustBeFresh(type: ValueType, own: boolean): boolean;
  /** Whether an error may come of a stored type that has changed since it was looked up. */
  readonly mayBeOutdated?: (error: unknown) => boolean;
  /** For SQL that stops at a cell which it cannot compare: rowplan's reason, if this is such an error. */
  readonly refusalIn?: (error: unknown) => string | undefined;
  /** What to select where no lookup can be made first, because the statement is the user's own. */
  readonly resultUnasked?: (column: Sql, type: ValueType, table: Omit<NamedTable, 'node'>, name: string) => Sql;
}

/** Reads rows of an index's name and one of its columns. */
export function columnsByIndex(rows: Cells): string[][] {
  const indexes = new Map<string, string[]>();
  for (const [index, column] of rows) {
    const name = cellText(index);
    indexes.set(name, [...(indexes.get(name) ?? []), column === null ? '' : cellText(column)]);
  }
  return [...indexes.values()];
}
