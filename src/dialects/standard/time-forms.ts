import type { ValueType } from '../../support/column-type.js';
import { paddedYear, UNIT_DIGITS, wallClock, type Instant } from '../../support/instant.js';
import { expectSingleWallTime, refuseOperand, type ColumnForm, type End } from '../column-form.js';
import { divided } from './number-forms.js';
import type { StoredType } from './stored-type.js';
import type { Traits } from './traits.js';

// A parameter is rounded here to the digits that its column keeps, as a number's is.

const DAY = 86_400_000;
/** A timestamp as its codec encodes it. */
const WRITTEN = /^(.{19})(?:\.(\d+))?([+-])(\d\d):(\d\d)(?::(\d\d))?$/;

/** Rounds a wall-clock time to a whole day, or to so many digits of a second. */
function rounded(ms: number, finer: string, digits: number | 'day', end: End): Instant {
  const places = Math.max(finer.length, digits === 'day' ? 0 : digits - 3);
  const perMillisecond = 10n ** BigInt(places);
  const unit = digits === 'day' ? BigInt(DAY) * perMillisecond : 10n ** BigInt(places + 3 - digits);
  const ticks = divided(BigInt(ms) * perMillisecond + BigInt(finer.padEnd(places, '0')), unit, end) * unit;
  const whole = divided(ticks, perMillisecond, 'last');
  const rest = String(ticks - whole * perMillisecond).padStart(places, '0');
  return { ms: Number(whole), finer: rest.replace(/0+$/, ''), offset: 0 };
}

/** A value that is one cell at most can stand in a list of bare parameters. */
function spanning(parameter: (operand: never, end: End) => string, isOneCell: boolean): ColumnForm {
  const fits = (operand: never): boolean => parameter(operand, 'first') === parameter(operand, 'last');
  return { parameter, spans: true, list: isOneCell ? { parameter, fits } : undefined, cells: {} };
}

/** A timestamp in a column of dates, of timestamps or of instants. */
export function timestampForm({ exact, unit }: ValueType, { family, digits }: StoredType): ColumnForm {
  const hasZone = family === 'instant';
  function parameter(instant: Instant, end: End): string {
    const offset = hasZone ? 0 : expectSingleWallTime(instant).offset;
    const { year, rest } = wallClock(
      rounded(instant.ms + offset, instant.finer, family === 'date' ? 'day' : digits, end),
    );
    if (!(year >= 1 && year <= 9999)) refuseOperand('VALUE_INVALID', 'The year must be from 1 to 9999.');
    return paddedYear(year) + (family === 'date' ? rest.slice(0, 6) : rest) + (hasZone ? '+00:00' : '');
  }
  function written(value: string | bigint): string {
    if (unit) return parameter({ ms: Number(value) * 10 ** UNIT_DIGITS[unit], finer: '', offset: 0 }, 'last');
    const [, clock, fraction = '', sign, ...parts] = WRITTEN.exec(value as string) ?? [];
    const offset = Number(`${sign}1000`) * parts.reduce((sum, part = '0') => sum * 60 + Number(part), 0);
    const ms = Date.parse(`${clock.replace(' ', 'T')}.${fraction.slice(0, 3).padEnd(3, '0')}Z`) - offset;
    return parameter({ ms, finer: fraction.slice(3), offset }, 'last');
  }
  return { ...spanning(parameter, exact === true || family === 'date' || digits <= 3), written };
}

export function timeForm({ lacksEndOfDay }: Traits, { digits }: StoredType): ColumnForm {
  function parameter(time: string, end: End): string {
    const [hours, minutes, seconds, fraction = ''] = time.split(/[:.]/);
    const ms =
      ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000 +
      Number(fraction.slice(0, 3).padEnd(3, '0'));
    const instant = rounded(ms, fraction.slice(3), digits, end);
    if (instant.ms < DAY) return wallClock(instant).rest.slice(7);
    return lacksEndOfDay ? refuseOperand('VALUE_INVALID', "The column's times end before 24:00.") : '24:00:00';
  }
  return { ...spanning(parameter, true), written: (time: string) => parameter(time, 'last') };
}

/** A date in a column of timestamps or of instants. */
export function midnightForm({ family }: StoredType): ColumnForm {
  const parameter = (date: string): string => `${date} 00:00:00${family === 'instant' ? '+00:00' : ''}`;
  return { parameter, written: parameter, cells: {} };
}
