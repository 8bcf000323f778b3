import { type Codec, invalid, lossy } from './codec.js';
import { isNumeral, normalizeDecimal } from './decimal.js';

const TOO_LARGE = 'A number cannot hold this integer exactly; use col.bigint or col.decimal.';
export const MAYBE_ROUNDED =
  'The number is beyond 2^53, so it may have been rounded already; have the driver return it as a bigint or as text.';

/** Reads up to 15 digits, which is how PostgreSQL sends nearly every integer. NaN for any other text. */
function shortInteger(text: string): number {
  const length = text.length;
  if (length === 0 || length > 15) return NaN;
  let value = 0;
  for (let index = 0; index < length; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  return value;
}

function toBigint(cell: unknown): bigint {
  if (typeof cell === 'bigint') return cell;
  if (typeof cell === 'string') return BigInt(/^-?\d+$/.test(cell) ? cell : normalizeDecimal(cell, 0));
  if (typeof cell !== 'number' || !Number.isFinite(cell)) return invalid();
  if (!Number.isInteger(cell)) lossy('The number has a fraction.');
  return Number.isSafeInteger(cell) ? BigInt(cell) : lossy(MAYBE_ROUNDED);
}

function toInt(cell: unknown): number {
  if (typeof cell === 'string') {
    const value = shortInteger(cell);
    if (value >= 0) return value;
  } else if (Number.isInteger(cell)) {
    return Number.isSafeInteger(cell) ? (cell as number) : lossy(TOO_LARGE);
  }
  const value = Number(toBigint(cell));
  return Number.isSafeInteger(value) ? value : lossy(TOO_LARGE);
}

function exactFloat(integer: bigint): number {
  const value = Number(integer);
  return Number.isFinite(value) && BigInt(value) === integer ? value : lossy(TOO_LARGE);
}

function toFloat(cell: unknown): number {
  if (typeof cell === 'number') return cell;
  if (typeof cell === 'bigint') return exactFloat(cell);
  if (typeof cell !== 'string') return invalid();
  const value = Number(cell);
  if (!isNumeral(cell)) return /^(NaN|-?Infinity)$/.test(cell) ? value : invalid('The text is not a number.');
  if (!Number.isFinite(value) || (value === 0 && /^[^e]*[1-9]/i.test(cell))) lossy('It is out of range for a number.');
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER || !/^[+-]?\d+(\.0*)?$/.test(cell)) return value;
  return exactFloat(toBigint(cell));
}

export const intCodec: Codec<number> = {
  type: 'int',
  decode: toInt,
  encode(value, encoding) {
    const integer = typeof value === 'number' ? toInt(value) : invalid();
    return encoding.integer(integer);
  },
  guard: (cell) => `Number.isSafeInteger(${cell})`,
};

export const floatCodec: Codec<number> = {
  type: 'float',
  decode: toFloat,
  encode(value, encoding) {
    if (typeof value !== 'number') return invalid();
    return encoding.holdsFloat(value) ? value : lossy('This database cannot store NaN or this infinity.');
  },
  guard: (cell) => `typeof ${cell} === 'number'`,
};

export const bigintCodec: Codec<bigint> = {
  type: 'bigint',
  decode: toBigint,
  encode(value, encoding) {
    const integer = typeof value === 'bigint' || typeof value === 'number' ? toBigint(value) : invalid();
    return encoding.holdsInteger(integer) ? integer : lossy('It needs over 64 bits.');
  },
  guard: (cell) => `typeof ${cell} === 'bigint'`,
};

const withinSafeRange = (value: number): number =>
  Math.abs(value) > Number.MAX_SAFE_INTEGER
    ? lossy('It is beyond 2^53; declare the column as col.float or col.bigint.')
    : value;

/** For a property known only to be a `number`: it may be a measure or an id, so it takes fractions and no large integer. */
export const numberCodec: Codec<number> = {
  type: 'float',
  inferred: true,
  decode: (cell) => withinSafeRange(toFloat(cell)),
  encode: (value, encoding) => (Number.isInteger(value) ? intCodec : floatCodec).encode(value, encoding),
  guard: (cell) => `typeof ${cell} === 'number' && Math.abs(${cell}) <= Number.MAX_SAFE_INTEGER`,
};
