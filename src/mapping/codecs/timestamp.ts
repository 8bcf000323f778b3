import type { Encoding } from '../../dialects/dialect.js';
import { DAY, digitsAt, readDay, refuseSpelling } from './calendar.js';
import { type Codec, invalid, lossy } from './codec.js';
import { canonicalDecimal, isNumeral } from './decimal.js';
import { type Zone, zoneNamed } from './zone.js';

export type EpochUnit = 'seconds' | 'milliseconds';

const LAST_INSTANT = 8.64e15;
const NEEDS_UNIT = "An epoch number needs a unit: declare the column with { unit: 'seconds' } or 'milliseconds'.";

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
  return Math.floor(Number(canonicalDecimal(String(cell)) + (unit === 'seconds' ? 'e3' : '')));
}

function formatOffset(offset: number): string {
  return (offset < 0 ? '-' : '+') + new Date(Math.abs(offset)).toISOString().slice(11, offset % 60_000 ? 19 : 16);
}

/** `YYYY-MM-DD HH:MM:SS[.SSS]`: the spelling of SQLite's own functions, which also sorts as text. */
export function formatInstant(instant: number, encoding: Encoding, zone?: Zone): string {
  const offset = zone?.offsetAt(instant) ?? 0;
  const wall = new Date(instant + offset);
  if (!(wall.getUTCFullYear() >= 1 && wall.getUTCFullYear() <= 9999)) invalid('The year must be from 1 to 9999.');
  // A wall-clock time that occurs twice could not be read back.
  zone?.instantOf(instant + offset);
  const text = wall
    .toISOString()
    .replace('T', ' ')
    .replace(/(\.000)?Z/, '');
  return encoding.offsets ? text + formatOffset(offset) : text;
}

export function timestampCodec(options: { readonly zone?: string; readonly unit?: EpochUnit }): Codec<Date> {
  const { unit } = options;
  const zone = options.zone === undefined ? undefined : zoneNamed(options.zone);
  const isEpoch = (cell: unknown): cell is string | number | bigint =>
    typeof cell === 'string'
      ? unit !== undefined && isNumeral(cell)
      : typeof cell === 'number' || typeof cell === 'bigint';

  function instantOf(cell: unknown): number {
    let instant: number;
    if (isEpoch(cell)) instant = fromEpoch(cell, unit ?? invalid(NEEDS_UNIT));
    else if (typeof cell === 'string') instant = parseInstant(cell, zone);
    else if (!(cell instanceof Date)) return invalid();
    else
      instant = zone
        ? invalid("The driver made a Date without the column's zone; have it return text.")
        : cell.getTime();
    return Math.abs(instant) <= LAST_INSTANT ? instant : invalid('It is outside the range of a Date.');
  }

  return {
    type: 'timestamp',
    zone: options.zone,
    unit,
    decode: (cell) => new Date(instantOf(cell)),
    encode(value, encoding) {
      const instant = value instanceof Date ? value.getTime() : invalid();
      if (Number.isNaN(instant)) invalid('The Date is invalid.');
      if (unit === undefined) return formatInstant(instant, encoding, zone);
      if (unit === 'milliseconds') return BigInt(instant);
      return instant % 1000 === 0 ? BigInt(instant / 1000) : lossy('The column holds whole seconds; round the Date.');
    },
    key(cell) {
      const instant = instantOf(cell);
      if (isEpoch(cell)) return canonicalDecimal(String(cell));
      // Keys keep the digits that a Date drops.
      const finer = typeof cell === 'string' ? /\.\d{3}(\d*[1-9])/.exec(cell) : null;
      return finer ? `${instant}.${finer[1]}` : instant;
    },
  };
}
