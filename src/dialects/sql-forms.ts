import type { ColumnType, ValueType } from '../support/column-type.js';
import type { ColumnForm, Settings, StoredColumn, Wrapping } from './column-form.js';
import type { IndexRules } from './index-rules.js';
import type { Lookup, ServerLimits, ServerLookup, StoredTypeRules, TableWrites } from './lookups.js';
import { type Inputs, type KeyLists, raw, type Sql, tuple } from './sql-nodes.js';
import { RowplanError } from '../support/errors.js';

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

export interface RowLock {
  readonly mode: 'update' | 'share';
  /** What to do about a row that another transaction holds, in place of waiting. */
  readonly contended?: 'skip locked' | 'nowait';
}

/** A column of numbers, and how it is stored. */
export interface NumberColumn {
  readonly node: Sql;
  readonly type: ValueType;
  readonly stored: StoredColumn | undefined;
  readonly form: ColumnForm;
}

/** Each gives undefined if the column is stored in a form that cannot be added exactly. */
export interface Arithmetic {
  /** The sum of a column, or 0. `select` gives the select of one expression from the rows to add. */
  sum(column: NumberColumn, select: (selected: Sql) => Sql): Sql | undefined;
  /** What to assign to add a parameter to the column. */
  increment(column: NumberColumn, amount: Sql): Sql | undefined;
}

/** What an insert does about a row that has its values in the columns `on` already. All columns are bare names. */
export interface Conflict {
  readonly on: readonly Sql[];
  /** What a partial index on them may ask of its rows. */
  readonly partial: Sql | undefined;
  /** What that row must meet to be changed. */
  readonly guard: Sql | undefined;
  readonly assignments: readonly Sql[];
  /** The cell that the row holds. */
  readonly held: (column: Sql) => Sql;
}

export interface UpsertForms {
  /** What follows the VALUES. */
  clause(conflict: Conflict): Sql;
  /** The value that was to be inserted. */
  proposed(column: Sql): Sql;
  /** For an engine whose statement cannot pass over a row: whether an error says that it met one that it may not change. */
  readonly metOtherRow?: (error: unknown) => boolean;
}

/** How an engine writes the parts of a repository's statements that are not the same everywhere. */
export interface SqlForms {
  like(column: Sql, pattern: (inputs: Inputs) => string, ignoreCase: boolean): Sql;

  /** Some of its forms have `forPatterns`. */
  readonly patternsVary?: boolean;
  /** Tests columns against lists of any length. */
  inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql;
  /** What a statement must be run with to have such a list. */
  readonly listSettings?: (columns: readonly ListedColumn[]) => Settings;
  /** How many values of its parents' keys one follow-up statement takes. */
  readonly keysPerStatement: number;
  /** For how many a range of integers may stand, if that is more. */
  readonly keysPerRange?: number;

  /** What a statement needs if the filter of an outer join may have subqueries. */
  readonly outerSubqueries?: Settings;

  /** Where NULL sorts when nothing is said. Left out where that depends on a setting. */
  readonly nullIsLargest?: boolean;
  /** The terms of ORDER BY that sort by `term`, with the NULLs of `column` at the given end. */
  placeNulls(column: Sql, term: Sql, last: boolean): Sql[];
  /** A limit or an offset. */
  rowCount(value: Sql): Sql;
  /** For an engine that does not take every limit and offset: a pair that it does take, for the same rows. */
  readonly paging?: (limit: number, offset: number) => { readonly limit: number; readonly offset: number };
  /** It would join and sort every row before it applies a limit, unless that stands in a subquery. */
  readonly joinsBeforeLimit?: boolean;
  /** What its selects cannot have. */
  readonly lacks?: { readonly windows?: boolean; readonly recursion?: boolean; readonly rowValues?: boolean };
  /** What lifts a limit on the depth of recursion. */
  readonly deepRecursion?: Settings;
  /** What gives a statement settings for its own run only: SQL before it, and a hint after its SELECT. */
  readonly withSettings?: (settings: Settings) => { readonly prefix?: string; readonly hint?: string };
  /** If a select that had these settings failed for lack of room: those to try it with next. */
  readonly moreRoom?: (error: unknown, tried: Settings) => Settings | undefined;

  /** Whether a JSON column holds the JSON value null. Left out where the column's form tells. */
  readonly isJsonNull?: (column: Sql) => Sql;
  /** It has no decimal type, and keeps a number as a double. */
  readonly decimalsAreDoubles: boolean;
  /** What to select so that a driver that is not ours cannot spoil the cell. */
  unspoilable(column: Sql, type: ValueType): Sql;

  readonly arithmetic: Arithmetic;
  /** What ends a select that locks its rows. Left out where a transaction can only lock the whole database. */
  readonly rowLock?: (lock: RowLock) => Sql;
  /** A locking select locks every row that it reads, and not only those that it gives. */
  readonly locksWhatItReads?: boolean;
  /** What stands in for a table's lock in a select that has a subquery. */
  readonly lockWithSubquery?: Sql;
  /** A write cannot lock the rows that it reads, so another writer may come between. */
  readonly readsUnlocked?: boolean;
  /** If an error says that the engine cannot do what a statement asks: rowplan's words for that. */
  readonly unsupportedIn?: (error: unknown) => string | undefined;
  /** Without it, an upsert reads each row and then writes it. */
  readonly upsert?: UpsertForms;
  /** Another writer may insert the row in between, and the upsert is then tried again. */
  readonly upsertMayRace?: boolean;
  /** The count of an update's rows may leave out those that held their new values already. */
  readonly countsChangedRows?: boolean;

  /** How many rows one INSERT may have. */
  readonly rowsPerInsert: number;
  /** Rows that are given integer keys can be inserted together with no RETURNING, for those keys are stored as they are. */
  readonly keepsGivenKeys?: boolean;
  /** How a row of defaults is inserted: by DEFAULT VALUES, by an empty list of columns, or by DEFAULT for a column. */
  readonly defaultRow: 'default values' | 'no columns' | 'one column';
  /** No trigger can change a row after RETURNING has read it. */
  readonly returningIsFinal: boolean;
  /** The condition of an update or a delete can read the table being written, and needs no lock to hold until the write. */
  readonly writeMayReadItsTable?: boolean;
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
  /** The columns of each unique index, partial ones too. */
  readonly uniqueKeys: Lookup<string[][]>;
  /** Left out where all servers are alike, and take more than a batch ever holds. */
  readonly serverLimits?: ServerLookup<ServerLimits>;
  readonly storedTypes: StoredTypeRules;
  /** Left out where selects are not rewritten for indexes, and plans cannot be read. */
  readonly indexes?: IndexRules;
}

/** The types whose cells drivers are known to convert. */
export const SPOILABLE: readonly ColumnType[] = ['bigint', 'decimal', 'date', 'time', 'timestamp', 'json', 'array'];

export function standardNulls(_column: Sql, term: Sql, last: boolean): Sql[] {
  return [last ? raw`${term} nulls last` : raw`${term} nulls first`];
}

export const listedTuple = (columns: readonly ListedColumn[]): Sql => tuple(columns.map(({ node }) => node));

export function indexRulesOf({ indexes }: SqlForms): IndexRules {
  if (indexes) return indexes;
  throw new RowplanError(
    'UNSUPPORTED',
    "rowplan cannot read this database's plans. Give the SQL from explain() to its own tools.",
  );
}
