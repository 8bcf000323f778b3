import type { ValueType } from '../../support/column-type.js';
import { epochText, type Instant, UNIT_DIGITS } from '../../support/instant.js';
import {
  type ColumnForm,
  type Comparer,
  type End,
  type Wrapping,
  doubleEpoch,
  epochMillisecond,
  expectFourDigits,
  expectSingleWallTime,
  integerEpoch,
  microsecondClock,
  refuseOperand,
} from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';
import { AS_DATETIME, AS_TIME, decimalOf, WHOLE } from './casts.js';

const INTEGER = /^((tiny|small|medium|big)?int|year)\b/;
export const isZeroDate = (column: Sql): Sql => raw`${column} = 0`;

export function clockText(instant: Instant): string {
  const { year, rest } = microsecondClock(instant);
  return expectFourDigits(year) + rest;
}

/** Cuts off what is finer than a millisecond. */
export const millisecondOf = (time: Sql): Sql => raw`(${time} - interval (microsecond(${time}) % 1000) microsecond)`;

const plainBound = (column: Sql, end: End, value: Sql): Sql =>
  end === 'first' ? raw`${column} >= ${value}` : raw`${column} <= ${value}`;

/** MySQL may round a value to the precision of a bare column. A bound that is rounded still lets every match through. */
const finest = (value: Wrapping): Comparer => ({ key: (column) => raw(value, column), value, bound: plainBound });

/** `zoned` is what a TIMESTAMP adds. */
export function instantForm(type: ValueType, stored: string, zoned: ColumnForm = {}): ColumnForm {
  const parameter = (instant: Instant): string => clockText(expectSingleWallTime(instant));
  const { key, bound = plainBound } = zoned;
  const isFiner = !type.exact && /\([4-6]\)/.test(stored);
  const value = AS_DATETIME;
  const list = isFiner
    ? { key: (column: Sql) => millisecondOf(key?.(column) ?? column), value, parameter, bound }
    : { key, value, parameter, bound: zoned.bound };
  // Both ends of an exact timestamp are one value, which makes an `=` of them.
  const equality = type.exact && !key ? { ...finest(AS_DATETIME), parameter } : undefined;
  // The mapping's unit is for numbers, and this column has none.
  const fromEpoch = (epoch: bigint): string =>
    clockText({ ms: Number(epoch) * 10 ** UNIT_DIGITS[type.unit ?? ''], finer: '', offset: 0 });
  return {
    ...zoned,
    value,
    parameter,
    equality,
    list,
    isZeroDate,
    cells: { key, bound: zoned.bound },
    written: type.unit ? fromEpoch : undefined,
  };
}

export function timeForm({ type }: ValueType): ColumnForm {
  const parameter = (time: string): string =>
    type === 'time' && /\.\d{7}/.test(time)
      ? refuseOperand('VALUE_LOSSY', 'The database compares microseconds, and the value is finer.')
      : time;
  return {
    ...finest(AS_TIME),
    parameter,
    sortsBare: true,
    // MySQL 9.6 starts a rank at 2 if the first TIME is NULL.
    sortBy: (term, { column, inWindow }) => (inWindow ? raw`(cast(${column} as time(6)) + 0)` : term),
    list: { value: AS_TIME, parameter },
    cells: { value: AS_TIME },
  };
}

export function epochForm({ unit = '', exact }: ValueType, stored: string, key?: (column: Sql) => Sql): ColumnForm {
  if (INTEGER.test(stored)) return integerEpoch(unit, WHOLE);
  if (stored.startsWith('float')) {
    const parameter = (): never =>
      refuseOperand('UNSUPPORTED', 'A FLOAT is too coarse to compare as a time. Map it with col.float.');
    return { parameter, cells: { parameter: Math.fround } };
  }
  const isDouble = stored.startsWith('double');
  const value = isDouble ? undefined : decimalOf(30);
  const parameter = (instant: Instant): unknown =>
    isDouble ? doubleEpoch(instant, unit) : epochText({ ...instant, finer: instant.finer.slice(0, 20) }, unit);
  const list = {
    key: (column: Sql) => epochMillisecond(key?.(column) ?? column, unit),
    parameter: ({ ms }: Instant) => ms,
  };
  return { key, value, parameter, cells: key ? undefined : { value }, list: exact ? undefined : list };
}
