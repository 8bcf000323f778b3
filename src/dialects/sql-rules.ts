import type { RootOperationNode } from 'kysely';
import type { ColumnType, ValueType } from '../support/column-type.js';
import type { RowplanError } from '../support/errors.js';
import type { ColumnForm, Wrapping } from './column-form.js';
import { type DriverError, textIn } from './constraint.js';
import type { EvidentType } from './evident-type.js';
import type { IndexRules } from './index-rules.js';
import { hole, type Inputs, type KeyLists, raw, type Sql, tuple } from './sql-nodes.js';
import type { StoredColumn, TableFacts } from './table-facts.js';

/** A column in a statement, what its mapping says of it, and how it is stored. */
export interface TypedColumn {
  readonly node: Sql;
  readonly type: ValueType;
  readonly stored: StoredColumn | undefined;
  readonly form: ColumnForm;
}

/** One column of a list test. */
export interface ListedColumn {
  /** The column, as it is compared. */
  readonly node: Sql;
  readonly mayBeBytes: boolean;
  /** The SQL around each of its values. */
  readonly value: Wrapping | undefined;
  /** The same for one execution, where that depends on the values. */
  readonly widen?: (inputs: Inputs) => Wrapping | undefined;
  /** Its table, and the same as `node` for a select from that alone. */
  readonly table: Sql;
  readonly name: Sql;
}

/** Where a column of the user's own query is stored. */
export interface ColumnOrigin {
  readonly table: { readonly schema?: string; readonly name: string };
  readonly name: string;
}

export interface RowLock {
  readonly mode: 'update' | 'share';
  /** What to do about a row that another transaction holds, in place of waiting. */
  readonly contended?: 'skip locked' | 'nowait';
}

/** What an insert does about a row that has its values in the columns `on` already. All columns are bare names. */
export interface Conflict {
  readonly on: readonly Sql[];
  /** The column to assign to itself, if nothing else is assigned. */
  readonly idle: Sql;
  /** The condition of the index on them, if that is partial. */
  readonly partial: Sql | undefined;
  /** What that row must meet to be changed. */
  readonly guard: Sql | undefined;
  readonly assignments: readonly Sql[];
  /** The cell that the row holds. */
  readonly existing: (column: Sql) => Sql;
}

export interface UpsertRules {
  /** What follows the VALUES. */
  clause(conflict: Conflict): Sql;
  /** The value that was to be inserted. */
  proposed(column: Sql): Sql;
  /** A timestamp without the digits that a Date drops. Undefined if the column holds none. */
  toMilliseconds?(column: TypedColumn): Sql | undefined;
  /** A value as the column would round it. Undefined if it would not, or if that is not known. */
  rounded?(value: Sql, stored: StoredColumn): Sql | undefined;
  /** A statement fails by itself if two of its rows meet one stored row. */
  readonly refusesTwins?: boolean;
}

/** The column whose value the database makes up, by which an inserted row can be found. */
export interface GeneratedColumn {
  readonly name: string;
  /** The value that was last generated on this connection. */
  readonly last: Sql;
  /** Where `last` may be older than the insert: a number, read before it, that a new value exceeds. */
  readonly floor?: Sql;
  /** A given 0 is stored, and not taken for "generate". */
  readonly keepsZero?: boolean;
  /** Where the rows of one insert are numbered evenly: the distance between them if it has generated `first`, and otherwise 0. */
  readonly step?: (first: Sql) => Sql;
}

/** A statement as its engine is to get it. */
export interface Finished {
  readonly node: RootOperationNode;
  /** SQL to go before the node's. */
  readonly prefix?: string;
  /** The server's settings that the two give it. */
  readonly settings?: Readonly<Record<string, number>>;
}

/**
 * What a database's error means: one of rowplan's own to give in its place, that the table may not be as its facts say, that a value
 * was given for a computed column, that an upsert met a row which it may not change, or one row twice, that a row lacks a value or
 * fails a check, that another writer did not finish in time, or
 * that a statement's own guard has stopped it.
 */
export type Diagnosis =
  RowplanError | 'stale facts' | 'computed column' | 'other row' | 'twins' | 'unfit row' | 'busy' | 'guard';

/** The error of a guard quotes this. */
export const GUARD_MARK = 'rowplan: the careful way';

/** How SQL tells that a cell holds a value already, so that an update has nothing to write there. */
export interface Sameness {
  /** Left out where that is the column's usual test of equality. */
  readonly test?: (column: Sql, value: Sql) => Sql;
  /** Such a cell may hold more than the value does, as finer digits or a spelling, so it must not be written over. */
  readonly keeps?: boolean;
  /** The SQL around a value that is one branch of a CASE, where its own type would make the other branches inexact. */
  readonly inCase?: Wrapping;
  /** The test fails as a guard does where it cannot tell. */
  readonly mayFail?: boolean;
}

/** What lets a write be one statement. Each gives undefined for a column of an unusual type, where only JavaScript can tell. */
export interface GuardRules {
  samenessOf(column: TypedColumn): Sameness | undefined;
  /** A test that only the cells pass that can be read, or true if all can. It may fail some that can. */
  isReadable(column: TypedColumn): Sql | true | undefined;
  /** NULL if the test holds, and otherwise an error that undoes the statement. It is left out where a failed statement may leave rows changed. */
  readonly failUnless?: (test: Sql) => Sql;
}

export type Feature =
  | 'windows'
  | 'recursion'
  | 'row values'
  | 'locks'
  | 'write locks with subqueries'
  | 'returning beside unreadable columns'
  | 'early limits';

export type RowCount = (inputs: Inputs) => number;

/** How an engine writes the parts of a repository's statements that are not the same everywhere. It overrides `DEFAULT_RULES`. */
export interface SqlRules {
  /** `stored` is undefined if the column is not known. `own` says that the driver is behind our Kysely dialect. */
  formOf(type: ValueType, stored: StoredColumn | undefined, own: boolean): ColumnForm;
  /**
   * The form where there can be no facts: of a count or a sum, or in another dialect's own query. It suits every usual stored type,
   * and fails or refuses where it could be wrong.
   */
  formWithoutFacts(type: ValueType): ColumnForm;
  /** The form of the user's own expression, which may be of any type that reads as such values, text above all. */
  formOfExpression(type: ValueType, evident: EvidentType | undefined): ColumnForm;
  /** What to select so that a driver that is not ours cannot convert the cell. `origin` is given where its form is not known. */
  foreignResult(column: Sql, type: ValueType, origin?: ColumnOrigin): Sql;
  /** Whether a stale stored type could make a write store a wrong value, so that the write reads it anew. */
  mustBeFresh(type: ValueType, session: { readonly own: boolean; readonly inUtc: boolean }): boolean;

  isNull(column: TypedColumn, negated: boolean): Sql;
  like(column: TypedColumn, pattern: (inputs: Inputs) => string, ignoreCase: boolean): Sql;
  /** Tests columns against lists of any length. */
  inList(columns: readonly ListedColumn[], read: (inputs: Inputs) => KeyLists): Sql;
  /** The sum of a column, or 0, if it can be added exactly. `select` gives the select of one expression from the rows to add. */
  sum(column: TypedColumn, select: (selected: Sql) => Sql): Sql | undefined;
  /** What to assign to add a parameter to the column, if that can be done exactly. */
  increment(column: TypedColumn, amount: Sql): Sql | undefined;
  /** The terms of ORDER BY that sort by `term`, with the NULLs of `column` at the given end. That may be `term` itself. */
  placeNulls(term: Sql, column: Sql, descending: boolean, last: boolean): Sql[];
  limit(rows: RowCount | undefined, skipped?: RowCount): { limit: Sql; offset?: Sql };
  /** Has the last word on a statement. `hasOuterSubquery` says that the filter of an outer join may have a subquery. */
  finish(node: RootOperationNode, hasOuterSubquery: boolean): Finished;
  /** The same select with more room, if that is what it failed for. */
  withMoreRoom(select: Finished, error: DriverError): Finished | undefined;
  diagnose(error: DriverError): Diagnosis | undefined;

  /** What ends a select that locks its rows. There is none where a transaction can only lock the whole database. */
  rowLock(lock: RowLock): Sql | undefined;
  /** The same for the rows of a table that a write is about to change, if they can be locked and `latestVersion` does not. */
  writeLock(table: TableFacts, hasSubquery: boolean): Sql | undefined;
  /** The same for a view that `writeLock` gives none for. The database refuses it for some views. */
  readonly viewLock?: Sql;
  /** For a database with one writer at a time: a statement that makes this transaction the writer, and changes nothing. */
  becomeWriter(table: Sql): Sql | undefined;
  /** Given where a plain select shows an older snapshot than a write sees. A locking select then locks every row that it reads. */
  readonly latestVersion?: Sql;

  generatedColumn(table: TableFacts): GeneratedColumn | undefined;
  /** SQL for a new value of a key that has this default, if it is safe to ask for one ahead of the insert. */
  keyDefault(expression: string): string | undefined;
  /** Whether a column keeps the members of a JSON object in an order of its own. */
  reordersJson(stored: StoredColumn): boolean;
  /** What follows the table in an insert of a row of defaults. `column` is any of its columns. */
  defaultRow(column: Sql): Sql;
  /** What stands in a row of an insert for a column that it leaves out, if anything does the same. */
  omitted(stored: StoredColumn | undefined): Sql | undefined;
  /** Without them, an update reads its row before it writes it. */
  readonly guards?: GuardRules;
  /** Without it, an upsert reads each row and then writes it. */
  readonly upsert?: UpsertRules;
  /** No trigger can change a row after RETURNING has read it. */
  readonly returningIsFinal: boolean;
  /** The types of key by which rows that were inserted together, with no RETURNING, are likely to be found again. */
  readonly presumedKeys: readonly ColumnType[];
  /** The condition of an update or a delete can read the table being written, and needs no lock to hold until the write. */
  readonly writeMayReadItsTable: boolean;
  /** A delete that is interrupted fails. Otherwise it may answer that it found no row. */
  readonly reportsInterruptedDelete: boolean;

  readonly lacks: readonly Feature[];
  /** How many keys of its parents a follow-up lists or has a range for, how many rows an insert takes, and SQL for a statement's bytes. */
  readonly limits: { readonly keys: number; readonly range?: number; readonly rows: number; readonly bytes?: string };
  /** Left out where selects are not rewritten for indexes, and plans cannot be read. */
  readonly indexes?: IndexRules;
}

/** The types whose cells drivers are known to convert. */
export const CONVERTED: readonly ColumnType[] = ['bigint', 'decimal', 'date', 'time', 'timestamp', 'json', 'array'];

export const listedTuple = (columns: readonly ListedColumn[]): Sql => tuple(columns.map(({ node }) => node));

/** Bun has it in `errno`. */
export const sqlStateOf = ({ sqlState, code, errno }: DriverError): string =>
  textIn(sqlState) ?? textIn(errno) ?? textIn(code) ?? '';

/** `isJsonNull` tests whether a JSON column holds the JSON value null. */
export const nullTest =
  (isJsonNull: (column: Sql, stored: StoredColumn | undefined) => Sql): SqlRules['isNull'] =>
  ({ node, type, stored }, negated) => {
    if (type.type !== 'json') return negated ? raw`${node} is not null` : raw`${node} is null`;
    return raw([negated ? 'not (' : '(', ' is null or ', ')'], node, isJsonNull(node, stored));
  };

export const DEFAULT_RULES = {
  foreignResult: (column) => column,
  mustBeFresh: () => false,
  placeNulls: (term, _column, _descending, last) => [last ? raw`${term} nulls last` : raw`${term} nulls first`],
  // Not every engine takes an offset without a limit.
  limit: (rows, skipped) => ({
    limit: rows ? hole(rows) : raw([String(Number.MAX_SAFE_INTEGER)]),
    offset: skipped && hole(skipped),
  }),
  finish: (node) => ({ node }),
  withMoreRoom: () => undefined,
  // These classes are the errors in a statement and in its data, and what is not supported.
  diagnose: (error) => (/^(42|22|0A)...$/.test(sqlStateOf(error)) ? 'stale facts' : undefined),
  rowLock: () => undefined,
  writeLock: () => undefined,
  becomeWriter: () => undefined,
  defaultRow: () => raw`default values`,
  omitted: () => undefined,
  returningIsFinal: false,
  presumedKeys: [],
  keyDefault: () => undefined,
  reordersJson: () => false,
  writeMayReadItsTable: false,
  reportsInterruptedDelete: true,
  lacks: [],
  limits: { keys: Infinity, rows: 512 },
} satisfies Partial<SqlRules>;
