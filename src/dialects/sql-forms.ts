import type { ColumnType, ValueType } from '../support/column-type.js';
import type { Settings, Wrapping } from './column-form.js';
import type { IndexRules } from './index-rules.js';
import type { Lookup, ServerLimits, ServerLookup, StoredTypeRules, TableWrites } from './lookups.js';
import { type Inputs, type KeyLists, raw, type Sql, tuple } from './sql-nodes.js';

/** One column of a list test. */
export interface ListedColumn {
  /** The column, as it is compared. */
  readonly node: Sql;
  readonly mayBeBytes: boolean;
  /** The SQL around each of its values. */
  readonly value: Wrapping | undefined;
  /** Its table, and the same as `node` for a select from that alone. */
  readonly table: Sql;
  readonly name: Sql;
}

/** How an engine writes the parts of a repository's statements that are not the same everywhere. */
export interface SqlForms {
  like(column: Sql, pattern: (inputs: Inputs) => string, ignoreCase: boolean): Sql;

  /** Tests columns against lists of any length. */
  inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql;
  /** What a statement must be run with to have such a list. */
  readonly listSettings?: (columns: readonly ListedColumn[]) => Settings;
  /** How many values of its parents' keys one follow-up statement takes. */
  readonly keysPerStatement: number;

  /** Where NULL sorts when nothing is said. */
  readonly nullIsLargest: boolean;
  /** The terms of ORDER BY that sort by `term`, with the NULLs of `column` at the given end. */
  placeNulls(column: Sql, term: Sql, last: boolean): Sql[];
  /** A limit or an offset. */
  rowCount(value: Sql): Sql;
  /** What lifts a limit on the depth of recursion. */
  readonly deepRecursion?: Settings;
  /** What gives a statement settings for its own run only: SQL before it, and a hint after its SELECT. */
  readonly withSettings?: (settings: Settings) => { readonly prefix: string; readonly hint?: string };

  /** Whether a JSON column holds the JSON value null. */
  isJsonNull(column: Sql): Sql;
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
  /** A delete that is interrupted may answer that it found no row. */
  readonly deleteStopsQuietly?: boolean;

  /** For a database with one writer at a time: a statement that makes this transaction the writer, and changes nothing. */
  readonly becomeWriter?: {
    sql(table: Sql): Sql;
    /** Whether an error says that another writer did not finish in time. */
    gaveUp(error: unknown): boolean;
  };

  readonly tableWrites: Lookup<TableWrites>;
  /** Left out where all servers are alike, and take more than a batch ever holds. */
  readonly serverLimits?: ServerLookup<ServerLimits>;
  readonly storedTypes: StoredTypeRules;
  readonly indexes: IndexRules;
}

/** The types whose cells drivers are known to convert. */
export const SPOILABLE: readonly ColumnType[] = ['bigint', 'decimal', 'date', 'time', 'timestamp', 'json', 'array'];

export function standardNulls(_column: Sql, term: Sql, last: boolean): Sql[] {
  return [last ? raw`${term} nulls last` : raw`${term} nulls first`];
}

export const listedTuple = (columns: readonly ListedColumn[]): Sql => tuple(columns.map(({ node }) => node));
