import type { Encoding } from '../../dialects/dialect.js';
import { epochText, type Instant, offsetText, paddedYear, UNIT_DIGITS, wallClock } from '../../support/instant.js';
import { DAY, digitsAt, readDay, refuseSpelling } from './calendar.js';
import { type Codec, invalid, lossy } from './codec.js';
import { canonicalDecimal, isNumeral } from './decimal.js';
import { Moment } from './decoded-cells.js';
import { type Zone, zoneNamed } from './zone.js';

export type EpochUnit = 'seconds' | 'milliseconds';

const LAST_INSTANT = 8.64e15;
export const NEEDS_UNIT =
  "An epoch number needs a unit: declare the column with { unit: 'seconds' } or 'milliseconds'.";

/** Reads `Z`, `UTC`, `+HH`, `+HHMM`, `+HH:MM` or `+HH:MM:SS` from `at` to `end`, as milliseconds. */
function readOffset(text: string, at: number, end: number): number {
  if (text[at] === ' ') at++;
  const sign = text[at++];
  if (((sign === 'Z' || sign === 'z') && at === end) || (sign === 'U' && text.slice(at, end) === 'TC')) return 0;
  if ((sign !== '+' && sign !== '-') || at === end) refuseSpelling(text);
  let seconds = 0;
  for (let unit = 3600; at < end; unit /= 60, at += 2) {
    if (unit < 3600 && text[at] === ':') at++;
    const value = digitsAt(text, at, 2);
    if (value < 0 || value > (unit === 3600 ? 23 : 59) || unit < 1) refuseSpelling(text);
    seconds += value * unit;
  }
  return sign === '-' ? -1000 * seconds : 1000 * seconds;
}

function parseInstant(text: string, zone: Zone | undefined): number {
  const beforeChrist = text.charCodeAt(text.length - 1) === 67 && text.endsWith(' BC');
  const end = beforeChrist ? text.length - 3 : text.length;
  const yearDigits = text.charCodeAt(4) === 45 ? 4 : text.charCodeAt(5) === 45 ? 5 : 6;
  if (text.charCodeAt(yearDigits) !== 45 && isNumeral(text)) invalid(NEEDS_UNIT);
  let wall = readDay(text, yearDigits, beforeChrist) * DAY;
  let at = yearDigits + 6;
  if (at < end) {
    const separator = text.charCodeAt(at);
    const hour = digitsAt(text, at + 1, 2);
    const minute = digitsAt(text, at + 4, 2);
    const separated = (separator === 32 || (separator | 32) === 116) && text.charCodeAt(at + 3) === 58;
    at += 6;
    let second = 0;
    if (at < end && text.charCodeAt(at) === 58) {
      second = digitsAt(text, at + 1, 2);
      at += 3;
      if (at < end && text.charCodeAt(at) === 46) {
        const start = ++at;
        // Digits past the millisecond weigh nothing: a Date cannot hold them.
        for (let weight = 100; at < end; at++, weight = (weight / 10) | 0) {
          const digit = text.charCodeAt(at) - 48;
          if (digit < 0 || digit > 9) break;
          wall += digit * weight;
        }
        if (at === start) refuseSpelling(text);
      }
    }
    if (!separated || hour < 0 || minute < 0 || second < 0) refuseSpelling(text);
    if (hour > 23 || minute > 59 || second > 59) invalid('That time of day does not exist.');
    wall += (hour * 3600 + minute * 60 + second) * 1000;
  }
  if (at < end) return wall - readOffset(text, at, end);
  return zone && Math.abs(wall) < LAST_INSTANT - 3 * DAY ? zone.instantOf(wall) : wall;
}

function fromEpoch(cell: string | number | bigint, unit: EpochUnit): number {
  if (Number.isSafeInteger(cell)) return (cell as number) * (unit === 'seconds' ? 1000 : 1);
  // Shifting the point in text avoids 1.001 * 1000 = 1000.9999999999999.
  const [whole, fraction = ''] = canonicalDecimal(String(cell)).split('.');
  const places = UNIT_DIGITS[unit];
  const cut = Number(whole + fraction.slice(0, places).padEnd(places, '0'));
  return whole.startsWith('-') && fraction.length > places ? cut - 1 : cut;
}

function formatExact(instant: Instant, encoding: Encoding): string {
  const { year, rest } = wallClock(instant);
  if (!(year >= 1 && year <= 9999)) invalid('The year must be from 1 to 9999.');
  return paddedYear(year) + rest + (encoding.offsets ? offsetText(instant.offset) : '');
}

/** `YYYY-MM-DD HH:MM:SS[.SSS]` in UTC: the spelling of SQLite's own functions, which also sorts as text. */
export function formatInstant(ms: number, encoding: Encoding): string {
  if (Number.isNaN(ms)) invalid('The Date is invalid.');
  return formatExact({ ms, finer: '', offset: 0 }, encoding);
}

/** The digits that a Date drops. */
const finerDigits = (text: string): string => /\.\d{3}(\d*[1-9])/.exec(text)?.[1] ?? '';

function finerOfEpoch(cell: string | number | bigint, unit: EpochUnit): string {
  const text = canonicalDecimal(String(cell));
  const digits = text.split('.')[1]?.slice(UNIT_DIGITS[unit]) ?? '';
  // Before 1970 the millisecond is the one below, so the digits count up from there.
  if (digits === '' || !text.startsWith('-')) return digits;
  return String(10n ** BigInt(digits.length) - BigInt(digits)).padStart(digits.length, '0');
}

/** What `toISOString` writes, with any number of digits and any offset. */
const ISO_INSTANT = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/;

/** Keys keep the digits that a Date drops. */
export const keyOfInstant = (ms: number, finer: string): string | number => (finer ? `${ms}.${finer}` : ms);

export interface TimestampRules {
  readonly zone?: string;
  readonly unit?: EpochUnit;
  readonly exact?: boolean;
}

export interface TimestampCodec extends Codec<Date | string> {
  instantIn(cell: unknown): Instant;
  parameterFor(instant: Instant, encoding: Encoding): unknown;
}

export const isTimestampCodec = (codec: Codec): codec is TimestampCodec => codec.type === 'timestamp';

export function timestampCodec(options: TimestampRules): TimestampCodec {
  const { unit, exact = false } = options;
  const zone = options.zone === undefined ? undefined : zoneNamed(options.zone);
  const isEpoch = (cell: unknown): cell is string | number | bigint =>
    typeof cell === 'string'
      ? unit !== undefined && isNumeral(cell)
      : typeof cell === 'number' || typeof cell === 'bigint';

  function millisecondIn(cell: unknown): number {
    let instant: number;
    if (cell instanceof Moment) instant = cell.ms;
    // postgres.js gives an infinite timestamp as a number.
    else if (cell === Infinity || cell === -Infinity) instant = parseInstant('infinity', zone);
    else if (isEpoch(cell)) instant = fromEpoch(cell, unit ?? invalid(NEEDS_UNIT));
    else if (typeof cell === 'string') instant = parseInstant(cell, zone);
    else if (!(cell instanceof Date)) return invalid();
    else if (zone) return invalid("The driver made a Date without the column's zone; have it return text.");
    else if (exact) return lossy('The driver made a Date, which has lost the finer digits; have it return text.');
    else instant = cell.getTime();
    return Math.abs(instant) <= LAST_INSTANT ? instant : invalid('It is outside the range of a Date.');
  }

  function finerIn(cell: unknown): string {
    if (isEpoch(cell)) return finerOfEpoch(cell, unit as EpochUnit);
    return typeof cell === 'string' ? finerDigits(cell) : '';
  }

  function inZone(ms: number, finer: string): Instant {
    const offset = zone?.offsetAt(ms) ?? 0;
    try {
      zone?.instantOf(ms + offset);
      return { ms, finer, offset };
    } catch {
      return { ms, finer, offset, repeated: true };
    }
  }

  function instantOf(value: unknown): Instant {
    if (exact && typeof value === 'string') {
      if (!ISO_INSTANT.test(value)) invalid('An exact timestamp is spelt as in 2031-03-01T17:20:31.291859Z.');
      return inZone(parseInstant(value, undefined), finerDigits(value));
    }
    const ms = value instanceof Date ? value.getTime() : invalid();
    return Number.isNaN(ms) ? invalid('The Date is invalid.') : inZone(ms, '');
  }

  function parameterFor(instant: Instant, encoding: Encoding): unknown {
    if (unit === undefined) {
      // A wall-clock time that occurs twice could not be read back.
      if (instant.repeated) zone?.instantOf(instant.ms + instant.offset);
      return formatExact(instant, encoding);
    }
    const epoch = canonicalDecimal(epochText(instant, unit));
    return epoch.includes('.') ? lossy(`The column holds whole ${unit}; round the value.`) : BigInt(epoch);
  }

  function exactText(cell: unknown): string {
    const text = new Date(millisecondIn(cell)).toISOString();
    if (text.length !== 24) invalid('An exact timestamp is from the years 0 to 9999; use col.text.');
    return `${text.slice(0, -1)}${finerIn(cell)}Z`;
  }

  return {
    type: 'timestamp',
    zone: options.zone,
    unit,
    exact,
    wallOffsets: zone && (() => zone.wallOffsets()),
    decode: exact ? exactText : (cell) => new Date(millisecondIn(cell)),
    encode: (value, encoding) => parameterFor(instantOf(value), encoding),
    operand: instantOf,
    key: (cell) => keyOfInstant(millisecondIn(cell), finerIn(cell)),
    instantIn: (cell) => inZone(millisecondIn(cell), finerIn(cell)),
    parameterFor,
  };
}
