import type { ColumnType } from '../support/column-type.js';
import { type Inputs, type KeyLists, raw, type Sql } from './sql-nodes.js';

/** What a mapping says of a column's values. A codec is one. */
export interface ValueType {
  readonly type: ColumnType;
  readonly unit?: string;
  readonly scale?: number;
}

/** How a column is compared: with a user's value, for equality or for order, or with cells that were read from it. */
export type Use = 'equal' | 'order' | 'tie break' | 'stored';

export type Wrapping = readonly [before: string, after: string];
export const BARE: Wrapping = ['', ''];

/** The SQL around each side of a comparison. */
export interface Operands {
  readonly column: Wrapping;
  readonly value: Wrapping;
}

export const bothSides = (wrapping: Wrapping): Operands => ({ column: wrapping, value: wrapping });

/** One column of a list test. */
export interface ListedColumn {
  readonly type: ValueType;
  /** The SQL around each of its values. */
  readonly value: Wrapping;
  /** Its table, and its bare name there. */
  readonly table: Sql;
  readonly name: Sql;
}

/** How an engine writes the parts of a repository's statements that are not the same everywhere. */
export interface SqlForms {
  operands(type: ValueType, use: Use): Operands;
  like(column: Sql, pattern: Sql, ignoreCase: boolean): Sql;

  /** Tests `left`, a column or a tuple of them, against lists of any length. */
  inList(left: Sql, columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql;
  /** How many values of its parents' keys one follow-up statement takes. */
  readonly keysPerStatement: number;

  /** Where NULL sorts when nothing is said. */
  readonly nullIsLargest: boolean;
  /** The terms of ORDER BY that sort by `term`, with the NULLs of `column` at the given end. */
  placeNulls(column: Sql, term: Sql, last: boolean): Sql[];
  /** A limit or an offset. */
  rowCount(value: Sql): Sql;
  /** What lifts a limit on the depth of recursion: SQL before the statement, and a hint after its SELECT. */
  readonly deepRecursion?: { readonly prefix: string; readonly hint: string };

  /** A boolean's cell is no parameter that matches it, so it is encoded anew. */
  readonly encodesBooleanCells: boolean;
  /** For an engine that compares a single-precision column as the double that it really is: that double. */
  readonly widenFloat?: (column: Sql) => Sql;
  /** It has no decimal type, and keeps a number as a double. */
  readonly decimalsAreDoubles: boolean;
  /** What to select so that a driver that is not ours cannot spoil the cell. */
  unspoilable(column: Sql, type: ValueType): Sql;

  /** How many rows one INSERT may have. */
  readonly rowsPerInsert: number;
  /** It has INSERT ... DEFAULT VALUES. Without that, a row of defaults has an empty list of columns. */
  readonly defaultValues: boolean;
  readonly updateReturns: boolean;
  /** A test that holds where INSERT has RETURNING, if not every server has it. */
  readonly insertReturnsIf?: Sql;
}

/** The types whose cells drivers are known to convert. */
export const SPOILABLE: readonly ColumnType[] = ['bigint', 'decimal', 'date', 'time', 'timestamp', 'json', 'array'];

export function standardNulls(_column: Sql, term: Sql, last: boolean): Sql[] {
  return [last ? raw`${term} nulls last` : raw`${term} nulls first`];
}

export function standardLike(column: Sql, pattern: Sql, ignoreCase: boolean): Sql {
  return ignoreCase ? raw`lower(${column}) like lower(${pattern})` : raw`${column} like ${pattern}`;
}
