import type { ColumnType, ValueType } from '../support/column-type.js';
import type { Lookup, ServerLimits, ServerLookup, StoredTypeRules, TableWrites } from './lookups.js';
import { type Inputs, type KeyLists, raw, type Sql, tuple } from './sql-nodes.js';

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
  /** The column, as it is compared. */
  readonly node: Sql;
  readonly type: ValueType;
  /** Its stored type, where that makes a difference. */
  readonly stored: string | undefined;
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

  /** Tests columns against lists of any length. */
  inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql;
  /** What a statement must be run with to have such a list. */
  readonly listSetting?: (values: readonly Wrapping[]) => string | undefined;
  /** How many values of its parents' keys one follow-up statement takes. */
  readonly keysPerStatement: number;

  /** Where NULL sorts when nothing is said. */
  readonly nullIsLargest: boolean;
  /** The terms of ORDER BY that sort by `term`, with the NULLs of `column` at the given end. */
  placeNulls(column: Sql, term: Sql, last: boolean): Sql[];
  /** A limit or an offset. */
  rowCount(value: Sql): Sql;
  /** What lifts a limit on the depth of recursion: a setting, and a hint after the statement's SELECT. */
  readonly deepRecursion?: { readonly setting: string; readonly hint: string };
  /** The SQL before a statement that gives it these settings, for its own run only. */
  readonly withSettings?: (settings: readonly string[]) => string;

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
  /** No trigger can change a row after RETURNING has read it. */
  readonly returningIsFinal: boolean;
  /** What makes a select see the latest version of a row, where an update does not. */
  readonly latestVersion?: Sql;

  readonly tableWrites: Lookup<TableWrites>;
  /** Left out where all servers are alike, and take more than a batch ever holds. */
  readonly serverLimits?: ServerLookup<ServerLimits>;
  readonly storedTypes?: StoredTypeRules;
}

/** The types whose cells drivers are known to convert. */
export const SPOILABLE: readonly ColumnType[] = ['bigint', 'decimal', 'date', 'time', 'timestamp', 'json', 'array'];

export function standardNulls(_column: Sql, term: Sql, last: boolean): Sql[] {
  return [last ? raw`${term} nulls last` : raw`${term} nulls first`];
}

export function standardLike(column: Sql, pattern: Sql, ignoreCase: boolean): Sql {
  return ignoreCase ? raw`lower(${column}) like lower(${pattern})` : raw`${column} like ${pattern}`;
}

export const listedTuple = (columns: readonly ListedColumn[]): Sql => tuple(columns.map(({ node }) => node));
