import type { ValueType } from '../support/column-type.js';
import type { Cells } from './dialect.js';
import type { Inputs, Sql } from './sql-nodes.js';

/** A table that a lookup is about. */
export interface NamedTable {
  readonly node: Sql;
  readonly schema: string | undefined;
  readonly name: string;
}

/** A question about a table that a mapping cannot answer, as one statement. */
export interface Lookup<T> {
  sql(table: NamedTable): Sql;
  read(rows: Cells): T;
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

/** When a statement needs a column's stored type: for any value, or only when it binds text that spells a date. */
export type Need = 'always' | 'for dates';

/** For an engine whose SQL depends on how a column is stored. `stored` is that type, in the dialect's own words. */
export interface StoredTypeRules {
  /** Gives the stored type of each column for which it makes a difference. */
  readonly lookup: Lookup<(column: string) => string | undefined>;
  /** `own` says that the driver is behind our Kysely dialect. */
  need(type: ValueType, role: 'result' | 'parameter', own: boolean): Need | undefined;
  /** What to select for the column. */
  result(column: Sql, stored: string): Sql;
  /** What to write to the column for a parameter. */
  assigned(value: Sql, stored: string): Sql;
  compare(column: Sql, operator: string, value: Sql, stored: string): Sql;
  /** A test that fails if the column would change one of these values as it stores it, and what to say then. */
  readonly losses?: { test(read: (inputs: Inputs) => readonly unknown[]): Sql; readonly reason: string };
  /** What to select where no lookup can be made first, because the statement is the user's own. */
  readonly resultUnasked?: (column: Sql, table: Omit<NamedTable, 'node'>, name: string) => Sql;
}
