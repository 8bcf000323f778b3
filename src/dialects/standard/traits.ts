import type { ColumnForm } from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';
import type { ValueType } from '../../support/column-type.js';

/** What the forms of standard SQL need to know of one engine. */
export interface Traits {
  /** The precision of a decimal that parameters and sums are cast to. */
  readonly precision: number;
  /** Its decimals are integers of 64 bits with a scale, whatever their precision. */
  readonly scaledIntegers?: boolean;
  /** The length of a text that parameters are cast to. */
  readonly longText: number;
  /** A parameter that is longer than the column it is compared with is an error. */
  readonly refusesLongText?: boolean;
  /** It can compare and sort large objects. */
  readonly comparesLobs?: boolean;
  /** Its times are known to end before 24:00. */
  readonly lacksEndOfDay?: boolean;
  /** It has REPLACE. */
  readonly replaces?: boolean;
  readonly substring: (text: Sql, from: number, length: number) => Sql;
  /** The double that a number or a numeral is read as, if a cast does not give it. */
  readonly doubleOf?: (expression: Sql) => Sql;
  /** How an expression of a timestamp is compared: by so many digits of a second, or by a form. Otherwise that is refused. */
  readonly timestampExpression?: number | ((type: ValueType) => ColumnForm | undefined);
  /** What ends a select to lock the rows that a write will change. */
  readonly lock: Sql;
}

export const STANDARD: Traits = {
  precision: 31,
  longText: 4000,
  substring: (text, from, length) => raw(['substring(', ` from ${from} for ${length})`], text),
  lock: raw`for update`,
};

export const castTo = (type: string): readonly [string, string] => ['cast(', ` as ${type})`];
