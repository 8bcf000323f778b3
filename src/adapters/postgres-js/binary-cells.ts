import { malformed } from '../wire/bytes.js';

// Turns PostgreSQL's binary form of a value into the text that the server would have sent, in UTC.

type ToText = (cell: Buffer) => string;

const pad = (value: number | bigint, width: number): string => String(value).padStart(width, '0');

/** `most` is how many digits the type has before its text takes an exponent. */
function floatText(value: number, most: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const [digits, exponent] = value.toExponential().split('e');
  const power = Number(exponent);
  return power >= -4 && power < most ? String(value) : `${digits}e${exponent[0]}${pad(Math.abs(power), 2)}`;
}

function singleText(cell: Buffer): string {
  const value = cell.readFloatBE();
  for (let digits = 1; digits <= 9 && value !== 0; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return floatText(short, 6);
  }
  return floatText(value, 6);
}

const SPECIAL_NUMERICS: Readonly<Record<number, string>> = { 0xc000: 'NaN', 0xd000: 'Infinity', 0xf000: '-Infinity' };

/** A count, the power of the first, a sign and a scale, and then digits in base 10,000. */
function numericText(cell: Buffer): string {
  const [count, weight, sign, scale] = [
    cell.readUInt16BE(0),
    cell.readInt16BE(2),
    cell.readUInt16BE(4),
    cell.readUInt16BE(6),
  ];
  if (SPECIAL_NUMERICS[sign]) return SPECIAL_NUMERICS[sign];
  const groupAt = (index: number): string => pad(index >= 0 && index < count ? cell.readUInt16BE(8 + 2 * index) : 0, 4);
  let [whole, fraction] = ['', ''];
  for (let index = 0; index <= weight; index++) whole += groupAt(index);
  for (let index = weight + 1; fraction.length < scale; index++) fraction += groupAt(index);
  return (sign ? '-' : '') + (whole.replace(/^0+/, '') || '0') + (scale > 0 ? `.${fraction.slice(0, scale)}` : '');
}

function clockText(micros: number): string {
  const seconds = Math.floor(micros / 1e6);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return parts.map((part) => pad(part, 2)).join(':') + `.${pad(micros % 1e6, 6)}`.replace(/\.?0*$/, '');
}

const DAY = 86_400_000_000n;
/** The calendar repeats every 400 years, which keeps any day within the range of a Date. */
const CYCLE = 146_097;

function timestampText(cell: Buffer, offset: string): string {
  const micros = cell.readBigInt64BE();
  if (micros === 2n ** 63n - 1n || micros === -(2n ** 63n)) return micros > 0 ? 'infinity' : '-infinity';
  const time = ((micros % DAY) + DAY) % DAY;
  const days = Number((micros - time) / DAY);
  const cycles = Math.floor(days / CYCLE);
  const date = new Date(Date.UTC(2000, 0, 1 + days - cycles * CYCLE));
  const year = date.getUTCFullYear() + cycles * 400;
  const day = `${pad(year > 0 ? year : 1 - year, 4)}${date.toISOString().slice(4, 10)}`;
  return `${day} ${clockText(Number(time))}${offset}${year > 0 ? '' : ' BC'}`;
}

/** The count of dimensions, a flag and a type; the length and lower bound of each dimension; and then each item with its length. */
function arrayText(cell: Buffer, itemText: ToText): string {
  const dimensions = Array.from({ length: cell.readInt32BE(0) }, (_, index) => ({
    length: cell.readInt32BE(12 + 8 * index),
    lower: cell.readInt32BE(16 + 8 * index),
  }));
  let at = 12 + 8 * dimensions.length;
  function item(): string {
    const length = cell.readInt32BE(at);
    at += 4;
    return length < 0 ? 'NULL' : itemText(cell.subarray(at, (at += length)));
  }
  const level = (depth: number): string =>
    `{${Array.from({ length: dimensions[depth]?.length ?? 0 }, () => (depth + 1 < dimensions.length ? level(depth + 1) : item())).join()}}`;
  const bounds = dimensions.map(({ length, lower }) => `[${lower}:${lower + length - 1}]`).join('');
  return (dimensions.some(({ lower }) => lower !== 1) ? `${bounds}=` : '') + level(0);
}

const sized =
  (length: number, toText: ToText): ToText =>
  (cell) =>
    cell.length === length ? toText(cell) : malformed();

const int4Text = sized(4, (cell) => String(cell.readInt32BE()));

/** By type. A bytea stays bytes. */
export const FROM_BINARY: Readonly<Record<number, (cell: Buffer) => unknown>> = {
  16: sized(1, (cell) => (cell[0] ? 't' : 'f')),
  17: (cell) => new Uint8Array(cell),
  23: int4Text,
  700: sized(4, singleText),
  701: sized(8, (cell) => floatText(cell.readDoubleBE(), 15)),
  1007: (cell) => arrayText(cell, int4Text),
  1021: (cell) => arrayText(cell, singleText),
  1083: sized(8, (cell) => clockText(Number(cell.readBigInt64BE()))),
  1114: sized(8, (cell) => timestampText(cell, '')),
  1184: sized(8, (cell) => timestampText(cell, '+00')),
  1700: numericText,
};
