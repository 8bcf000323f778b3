import { type Codec, invalid, lossy } from './codec.js';
import { encodeText } from './text.js';

export const DAY = 86_400_000;

/** Reads `count` digits at `start`; -1 if any is missing. */
export function digitsAt(text: string, start: number, count: number): number {
  let value = 0;
  for (let index = start; index < start + count; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (!(digit >= 0 && digit <= 9)) return -1;
    value = value * 10 + digit;
  }
  return value;
}

const MONTH_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
const DAYS_FROM_YEAR_1_TO_1970 = 719_162;

/** Days since 1970, or NaN if there is no such day. Date.UTC would read the years 0 to 99 as 1900 to 1999, and roll 30 February over. */
export function dayNumber(year: number, month: number, day: number): number {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  if (month < 1 || month > 12 || day < 1 || day > MONTH_LENGTHS[month - 1] + (leap && month === 2 ? 1 : 0)) return NaN;
  const past = year - 1;
  const leapDays = Math.floor(past / 4) - Math.floor(past / 100) + Math.floor(past / 400) + (leap && month > 2 ? 1 : 0);
  return past * 365 + leapDays + DAYS_BEFORE_MONTH[month - 1] + day - 1 - DAYS_FROM_YEAR_1_TO_1970;
}

function daysSince1970(year: number, month: number, day: number): number {
  if (month === 0 || day === 0) {
    invalid("It has a zero month or day. To read 0000-00-00 as null, declare the column with { zeroDate: 'null' }.");
  }
  const days = dayNumber(year, month, day);
  return Number.isNaN(days) ? invalid('That day does not exist in the calendar.') : days;
}

export function refuseSpelling(text: string): never {
  if (/^\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}/.test(text)) {
    invalid('The spelling is ambiguous between day and month; declare it with col.custom({ decode, encode }).');
  }
  if (/^-?infinity$/.test(text)) invalid('An infinite date has no such value; use col.text or col.custom.');
  return invalid('Dates are spelt YYYY-MM-DD, and times HH:MM:SS; declare any other spelling with col.custom.');
}

/** Reads the `YYYY-MM-DD` that `text` starts with, as days since 1970. */
export function readDay(text: string, yearDigits = 4, beforeChrist = false): number {
  const year = digitsAt(text, 0, yearDigits);
  const month = digitsAt(text, yearDigits + 1, 2);
  const day = digitsAt(text, yearDigits + 4, 2);
  const dashes = text.charCodeAt(yearDigits) === 45 && text.charCodeAt(yearDigits + 3) === 45;
  if (year < 0 || month < 0 || day < 0 || !dashes) refuseSpelling(text);
  return daysSince1970(beforeChrist ? 1 - year : year, month, day);
}

export function isZeroDate(cell: unknown): boolean {
  return typeof cell === 'string' && cell.startsWith('0000-00-00') && !/[1-9]/.test(cell);
}

function expectText(cell: unknown): string {
  if (cell instanceof Date) invalid('The driver made an instant of it, in an unknown zone; have it return text.');
  return typeof cell === 'string' ? cell : invalid();
}

function toDate(cell: unknown): string {
  const text = expectText(cell);
  readDay(text);
  if (text.length === 10) return text;
  if (/^.{10}[T ]00:00(:00(\.0+)?)?(Z|\+00(:?00)?)?$/i.test(text)) return text.slice(0, 10);
  return /^.{10}[T ]\d\d:/i.test(text)
    ? lossy('It has a time of day or a zone; use col.timestamp.')
    : refuseSpelling(text);
}

function toTime(cell: unknown): string {
  const [, clock, seconds = ':00', fraction = ''] =
    /^((?:[01]\d|2[0-3]):[0-5]\d|24:00(?!.*[1-9]))(?:(:[0-5]\d)(\.\d{1,9})?)?$/.exec(expectText(cell)) ??
    invalid('A time of day is spelt HH:MM:SS, with no zone.');
  return clock + seconds + fraction.replace(/\.?0*$/, '');
}

export const dateCodec: Codec<string> = { type: 'date', decode: toDate, encode: encodeText(toDate) };
export const timeCodec: Codec<string> = { type: 'time', decode: toTime, encode: encodeText(toTime) };
