import type { ValueType } from '../../support/column-type.js';
import { epochText, type Instant, offsetText, paddedYear } from '../../support/instant.js';
import {
  type ColumnForm,
  type Comparer,
  doubleEpoch,
  epochMillisecond,
  expectSingleWallTime,
  integerEpoch,
  microsecondClock,
} from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';
import { castTo, INTEGER_BITS, through } from './casts.js';

export function instantText(instant: Instant): string {
  const { year, rest } = microsecondClock(instant);
  return `${paddedYear(year > 0 ? year : 1 - year)}${rest}${offsetText(instant.offset)}${year > 0 ? '' : ' BC'}`;
}

export function instantForm({ exact }: ValueType, { type, fraction }: { type: string; fraction: boolean }): ColumnForm {
  const isInstant = type.endsWith('with time zone');
  const parameter = (instant: Instant): string => instantText(isInstant ? instant : expectSingleWallTime(instant));
  const form = { parameter, value: type === 'date' ? castTo('timestamp') : undefined };
  const cells = { value: form.value };
  if (exact || !fraction) return { ...form, cells };
  const list: Comparer = {
    ...form,
    key: (column) => raw`date_trunc('milliseconds', ${column})`,
    bound: (column, end, value) => (end === 'first' ? raw`${column} >= ${value}` : raw`${column} <= ${value}`),
  };
  return { ...form, cells, list };
}

export function epochForm({ unit = '', exact }: ValueType, stored: string): ColumnForm {
  if (INTEGER_BITS[stored]) return integerEpoch(unit, castTo('bigint'));
  // A single is read as its shortest text, so that is what is compared.
  const key = stored === 'real' ? (column: Sql): Sql => raw(through('numeric'), column) : undefined;
  const parameter = (instant: Instant): unknown =>
    stored === 'double precision' ? doubleEpoch(instant, unit) : epochText(instant, unit);
  const list: Comparer = {
    key: (column) => epochMillisecond(key?.(column) ?? column, unit),
    parameter: ({ ms }: Instant) => ms,
  };
  return { key, parameter, cells: { key }, sortsBare: true, list: exact ? undefined : list };
}
