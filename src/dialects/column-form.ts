import type { ValueType } from '../support/column-type.js';
import { type ErrorCode, RowplanError } from '../support/errors.js';
import { epochText, type Instant, paddedYear, UNIT_DIGITS, wallClock } from '../support/instant.js';
import { formatBytes } from '../support/parameter-text.js';
import { type Inputs, raw, type Sql } from './sql-nodes.js';

export type Wrapping = readonly [before: string, after: string];

/** Which end of a span of time a parameter stands for. Any other value is both. */
export type End = 'first' | 'last';

/** One way to compare a column with parameters. Whatever is left out is the bare column or the parameter as it is. */
export interface Comparer {
  /** An expression that is equal for cells of equal value, and sorts as the values do. */
  readonly key?: (column: Sql) => Sql;
  /** The SQL around a placeholder. */
  readonly value?: Wrapping;
  readonly parameter?: (operand: never, end: End) => unknown;
  /** A value may lie between two cells. Its first end is then the cell above, and its last the one below. */
  readonly spans?: boolean;
  /** For equality: each cell that would hold the value. */
  readonly spellings?: (operand: never) => unknown[];
  /** A test that follows from the one on `key`, and that an index can serve. `test` makes that same test of an expression. */
  readonly shortcut?: (column: Sql, test: (expression: Sql) => Sql) => Sql;
  /** The same from one side: a test that the column is not beyond a parameter. */
  readonly bound?: (column: Sql, end: End, parameter: Sql) => Sql;
  /** Where an index can lose cells of a range: what stands for `test` of the column. `ends` are the parameters in it. */
  readonly range?: (column: Sql, test: (expression: Sql) => Sql, ends: readonly Sql[], isOpenBelow: boolean) => Sql;
  /** Whether a cell could hold the value. A list leaves out those that none could. */
  readonly fits?: (operand: never) => boolean;
  /** For a list, whose parameters take the column's own type: the SQL around them all, if this value is beyond that type. */
  readonly widen?: (operand: never) => Wrapping | undefined;
}

export interface SortPlace {
  readonly column: Sql;
  readonly inWindow: boolean;
  /** Its table and its bare name, unless it is seen through a subquery that no index can serve. */
  readonly origin?: { readonly table: Sql; readonly name: Sql };
}

/** How the values of one type are read, compared and written, in a column of one stored type. */
export interface ColumnForm extends Comparer {
  /** Replaces this one for `=` and `<>`, and for lists. */
  readonly equality?: Comparer;
  /** Replaces both for lists. Those of a Date compare whole milliseconds. */
  readonly list?: Comparer;
  /** A value can have several cells, which `key` makes one. Such a column is sampled, to be written as its rows are. */
  readonly spelt?: boolean;
  /** For an expression: the form that replaces this one if `applies` holds, which the engine settles as it plans the statement. */
  readonly native?: {
    applies(expression: Sql): Sql;
    readonly form: ColumnForm;
    /** Whether a value can be bound as the expression's own type, whatever that is. The bare expression is then compared. */
    readonly bindsBare?: (operand: never) => boolean;
  };
  /** Compares with cells that were read from the column. By default as values are, or if it is `spelt` cell for cell. */
  readonly cells?: Comparer;
  /** The SQL around a cell that is bound, for `key` to take it as it takes the column. */
  readonly keyedCell?: Wrapping;
  /** Parts the cells that are their own key from the odd ones. An index can find the odd ones. */
  readonly regions?: { usual(column: Sql): Sql; odd(column: Sql): Sql };
  /** For a column whose sort tells cells apart that compare as equal: what it is sorted and paged by instead. */
  readonly ordering?: Comparer;
  /** Has the last word on `term`, which is what the column would be sorted by. */
  readonly sortBy?: (term: Sql, place: SortPlace) => Sql;
  /** How many characters of a value a sort sees, if not all. */
  readonly sortedLength?: number;
  /** The bare column sorts as `key` does. */
  readonly sortsBare?: boolean;
  /**
   * Given where a copy of the cell may differ from it: what a subquery in FROM selects beside the column, for `carriedBeside`. Such a
   * column is never joined by as it stands, and is sorted so only in a select of its table alone.
   */
  readonly carried?: (column: Sql) => Sql;
  /** What stands for it in a join with a column of another form. By default the bare column, or `key` if either is `spelt`. */
  readonly joinKey?: (column: Sql) => Sql;
  /** Given the key of a value, each cell that would hold it. */
  readonly joinSpellings?: (key: Sql) => Sql[];
  readonly isZeroDate?: (column: Sql) => Sql;
  /** What to select for the column. */
  readonly result?: (column: Sql) => Sql;
  /** What a subquery must select for it, where the cell would not come out as it went in. */
  readonly throughSubquery?: (column: Sql) => Sql;
  /** On a driver that is not ours, this replaces what the column type alone would have it select. */
  readonly foreignResult?: (column: Sql) => Sql;
  /** The parameter to write for an encoded value, and the SQL around it. */
  readonly written?: (parameter: never) => unknown;
  readonly assigned?: Wrapping;
  /** It keeps a decimal as a double. */
  readonly isDouble?: boolean;
  /** A test that fails if the column would change one of these values as it stores it, and what to say then. */
  readonly losses?: {
    test(read: (inputs: Inputs) => readonly unknown[]): Sql;
    readonly reason: string;
    /** Whether a value is sure to pass it in a session that is in UTC. */
    passesInUtc(parameter: unknown): boolean;
  };
}

// What follows is common to several engines.

/** Refuses a value that a condition cannot be made of. The caller adds which property it was for. */
export function refuseOperand(code: ErrorCode, reason: string): never {
  throw new RowplanError(code, reason);
}

export function uuidSpellings(uuid: string): string[] {
  return [uuid, uuid.replaceAll('-', '')].flatMap((text) => [text, text.toUpperCase()]);
}

/** A UUID in a text column. `concat` joins text. */
export function uuidInText(
  { irregular }: ValueType,
  text: (column: Sql) => Sql,
  concat: (parts: Sql[]) => Sql,
): ColumnForm {
  const form: ColumnForm = {
    spelt: true,
    key: (column) => raw`lower(replace(${text(column)}, '-', ''))`,
    parameter: (uuid: string) => uuid.replaceAll('-', ''),
  };
  if (irregular) return form;
  function joinSpellings(key: Sql): Sql[] {
    const groups = ['1, 8', '9, 4', '13, 4', '17, 4', '21, 12'].map((span) => raw(['substr(', `, ${span})`], key));
    const dashed = concat(groups.flatMap((group) => [raw`'-'`, group]).slice(1));
    return [key, dashed].flatMap((each) => [each, raw`upper(${each})`]);
  }
  return { ...form, equality: { spellings: uuidSpellings }, joinSpellings };
}

/** A column that holds text which the codec reads as bytes: `\x00ff`. */
export const BYTES_IN_TEXT: ColumnForm = {
  spelt: true,
  key: (column) => raw`lower(${column})`,
  parameter: formatBytes,
  written: formatBytes,
};

/** How many digits after the millisecond stand for "as late as can be" at the end of a Date's span. */
export const LAST_FINER = '9'.repeat(30);

/** `YYYY-MM-DD HH:MM:SS[.ffffff]` in the mapping's zone, for a server that keeps microseconds. */
export function microsecondClock(instant: Instant): { year: number; rest: string } {
  if (instant.finer.length > 3 && instant.finer !== LAST_FINER) {
    refuseOperand('VALUE_LOSSY', 'The database compares microseconds, and the value is finer.');
  }
  return wallClock({ ...instant, finer: instant.finer.slice(0, 3) });
}

export function expectSingleWallTime(instant: Instant): Instant {
  return instant.repeated
    ? refuseOperand('VALUE_INVALID', "That local time is ambiguous in the column's zone: the clocks change.")
    : instant;
}

export function expectFourDigits(year: number): string {
  return year >= 0 && year <= 9999
    ? paddedYear(year)
    : refuseOperand('VALUE_INVALID', 'The year must be from 1 to 9999.');
}

/** The nearest whole unit inside a span, for a column of integers. */
export function wholeEpoch(instant: Instant, end: End, unit: string): bigint {
  const size = 10 ** UNIT_DIGITS[unit];
  const below = Math.floor(instant.ms / size);
  const isWhole = below * size === instant.ms && instant.finer === '';
  return BigInt(end === 'first' && !isWhole ? below + 1 : below);
}

/** The same for a column of doubles. A span ends at the last double before the next millisecond. */
export function doubleEpoch(instant: Instant, unit: string): number {
  if (instant.finer !== LAST_FINER) return Number(epochText(instant, unit));
  const next = new Float64Array([Number(epochText({ ...instant, ms: instant.ms + 1, finer: '' }, unit))]);
  if (next[0] === 0) return -Number.MIN_VALUE;
  new BigInt64Array(next.buffer)[0] += next[0] > 0 ? -1n : 1n;
  return next[0];
}

/** The millisecond of an epoch number. Multiplying alone may round a double into the next one. */
export function epochMillisecond(number: Sql, unit: string): Sql {
  const factor = raw([`${10 ** UNIT_DIGITS[unit]}`]);
  const nearest = raw`round(${number} * ${factor})`;
  return raw`(${nearest} - case when ${number} < ${nearest} / ${factor} then 1 else 0 end)`;
}

/** The form of an epoch in a column of integers, where `value` is what its parameters need. */
export function integerEpoch(unit: string, value?: Wrapping): ColumnForm {
  const parameter = (instant: Instant, end: End): bigint => wholeEpoch(instant, end, unit);
  const fits = (instant: Instant): boolean => parameter(instant, 'first') === parameter(instant, 'last');
  return { value, parameter, list: { value, parameter, fits }, cells: { value } };
}

/** `HH:MM:SS[.S]` with no trailing zero, which sorts as times do. `trimZeros` takes them and the point off a fraction. */
export function timeKey(column: Sql, withSeconds: Sql, trimZeros: Sql): Sql {
  return raw`case length(${column}) when 5 then ${withSeconds} when 8 then ${column} else ${trimZeros} end`;
}

/**
 * For SQL that knows a zone's offsets only over some years. Beyond them it takes the nearest, so an instant is shifted to
 * where that puts its wall-clock time.
 */
export function asOffsetTableSees(instant: Instant, { wallOffsets }: ValueType): Instant {
  const table = wallOffsets?.() ?? [];
  const last = table[table.length - 1];
  if (!last || instant.ms < Date.UTC(2100, 0)) return { ...instant, offset: 0 };
  return { ...instant, ms: instant.ms + instant.offset - last.offset * 1000, offset: 0 };
}
