import { type Codec, invalid, lossy } from './codec.js';

const NUMERAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i;

/** A double keeps any decimal of this many significant digits, and no more. */
export const DOUBLE_DIGITS = 15;

export function isNumeral(text: string): boolean {
  return NUMERAL.test(text);
}

/** The count of fraction digits of text that needs no rewriting, or -1. Negative text that starts with 0 may be -0. */
function plainScale(text: string): number {
  const start = text.charCodeAt(0) === 45 ? 1 : 0;
  let point = -1;
  for (let index = start; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === 46 && point < 0) point = index;
    else if (code < 48 || code > 57) return -1;
  }
  const wholeDigits = (point < 0 ? text.length : point) - start;
  if (wholeDigits === 0 || point === text.length - 1) return -1;
  if (text.charCodeAt(start) === 48 && (wholeDigits > 1 || start === 1)) return -1;
  return point < 0 ? 0 : text.length - point - 1;
}

function rewrite(text: string): string {
  const [, sign, before, after = '', exponent = '0'] =
    NUMERAL.exec(text) ?? invalid('The text is not a finite number.');
  const point = before.length + Number(exponent);
  const digits = '0'.repeat(Math.max(0, -point)) + (before + after).padEnd(point, '0');
  const whole = digits.slice(0, Math.max(0, point)).replace(/^0+/, '') || '0';
  const fraction = digits.slice(Math.max(0, point));
  return (sign === '-' && /[1-9]/.test(digits) ? '-' : '') + whole + (fraction && `.${fraction}`);
}

function withoutTrailingZeros(text: string): string {
  if (!text.includes('.')) return text;
  let end = text.length;
  while (text[end - 1] === '0') end--;
  return text.slice(0, text[end - 1] === '.' ? end - 1 : end);
}

/** Writes a numeral with no exponent, plus sign or leading zeros, and with exactly `scale` fraction digits if given. */
export function normalizeDecimal(text: string, scale?: number): string {
  let found = plainScale(text);
  if (found < 0) {
    text = rewrite(text);
    found = text.includes('.') ? text.length - text.indexOf('.') - 1 : 0;
  }
  if (scale === undefined || found === scale) return text;
  if (found < scale) return (found === 0 ? `${text}.` : text) + '0'.repeat(scale - found);
  const end = text.length - (found - scale);
  if (/[1-9]/.test(text.slice(end))) lossy(`It has more than ${scale} digits after the point.`);
  return text.slice(0, scale === 0 ? end - 1 : end);
}

/** The one spelling that all equal decimals share. */
export function canonicalDecimal(text: string): string {
  return withoutTrailingZeros(normalizeDecimal(text));
}

export function significantDigits(text: string): number {
  return canonicalDecimal(text).replace(/[-.]/g, '').replace(/^0+/, '').length;
}

function fromDouble(value: number, scale: number | undefined): string {
  if (!Number.isFinite(value)) invalid('The number is not finite.');
  const text = String(value);
  const short = text.length <= DOUBLE_DIGITS && Math.abs(value) < 1e15;
  if (short || Number.isSafeInteger(value) || significantDigits(text) <= DOUBLE_DIGITS) {
    return normalizeDecimal(text, scale);
  }
  // SQLite adds decimals as doubles. Where the scale ends before the 15th digit, later digits are only that noise.
  if (scale !== undefined && Math.abs(value) < 10 ** (DOUBLE_DIGITS - 1 - scale)) {
    return normalizeDecimal(value.toPrecision(DOUBLE_DIGITS), scale);
  }
  return lossy('A floating-point number keeps only 15 digits of a decimal; store it as text, or declare a scale.');
}

export function decimalCodec(scale?: number): Codec<string> {
  const decode = (cell: unknown): string => {
    if (typeof cell === 'string') return normalizeDecimal(cell, scale);
    if (typeof cell === 'number') return fromDouble(cell, scale);
    return typeof cell === 'bigint' ? normalizeDecimal(String(cell), scale) : invalid();
  };
  return {
    type: 'decimal',
    scale,
    decode,
    encode: (value) => (typeof value === 'string' ? decode(value) : invalid('Decimals are given as text.')),
    key: (cell) => withoutTrailingZeros(decode(cell)),
  };
}
