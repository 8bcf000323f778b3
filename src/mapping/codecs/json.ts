import { isPlainObject } from '../../support/checks.js';
import { type Codec, invalid, lossy, Refusal } from './codec.js';
import { canonicalDecimal } from './decimal.js';
import { MAYBE_ROUNDED } from './numbers.js';
import { toText } from './text.js';

/** The part of the Standard Schema interface (zod, valibot and others) that rowplan uses. */
export interface Validator<T = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: T } | undefined;
  };
}

/** Only a number with 16 digits in a row or a three-digit exponent can be one that JSON.parse spoils. */
const SUSPECT = /\d(?:\d{15}|[eE]\+?\d{3})/;

function checkNumbers(text: string): void {
  const outsideStrings = text.replace(/\\./g, '').replace(/"[^"]*"/g, '');
  for (const [numeral] of outsideStrings.matchAll(/\d[\d.eE+-]*/g)) {
    const value = Number(numeral);
    if (value <= Number.MAX_SAFE_INTEGER) continue;
    const written = Number.isFinite(value) ? canonicalDecimal(numeral) : '';
    if (written === '' || (written !== canonicalDecimal(String(value)) && written !== String(BigInt(value)))) {
      lossy('The JSON holds a number that JavaScript would round; store it as a string, or use col.text.');
    }
  }
}

export function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    // The parser's own message quotes the text.
    invalid('The text is not JSON.');
  }
  if (SUSPECT.test(text)) checkNumbers(text);
  return value;
}

/** Refuses what JSON.stringify would change. A validator may restore objects with `toJSON`, such as dates. */
function stringify(value: unknown, allowToJson: boolean): string {
  function keep(this: Record<string, unknown>, property: string, item: unknown): unknown {
    const original = allowToJson ? item : this[property];
    const kept =
      typeof original === 'object'
        ? original === null || Array.isArray(original) || isPlainObject(original)
        : typeof original === 'string' || typeof original === 'boolean' || Number.isFinite(original);
    return kept || (original === undefined && !Array.isArray(this))
      ? item
      : lossy('It holds something that JSON would change, such as a Date, a bigint, NaN or a class instance.');
  }
  try {
    return JSON.stringify(value, keep);
  } catch (error) {
    return error instanceof Refusal ? lossy(error.message) : invalid('It is circular or too deeply nested.');
  }
}

function sortedKeys(_property: string, value: unknown): unknown {
  return isPlainObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}

/** Beyond 64 bits no driver has rounded an integer: the database itself holds a double. */
const mayBeRoundedInteger = (cell: number): boolean =>
  !Number.isFinite(cell) || (Math.abs(cell) > Number.MAX_SAFE_INTEGER && Math.abs(cell) <= 2 ** 63);

function parseCell(cell: unknown): unknown {
  if (typeof cell === 'string') return parseJson(cell);
  if (typeof cell === 'bigint' || cell instanceof Uint8Array) return parseJson(toText(cell));
  // SQLite keeps a bare JSON number as a number, and other drivers parse JSON themselves.
  if (typeof cell === 'number') return mayBeRoundedInteger(cell) ? lossy(MAYBE_ROUNDED) : cell;
  return typeof cell === 'boolean' || Array.isArray(cell) || isPlainObject(cell) ? cell : invalid();
}

export function jsonCodec(validator?: Validator): Codec {
  function validate(value: unknown): unknown {
    if (!validator) return value;
    const result = validator['~standard'].validate(value) as { value?: unknown; issues?: unknown };
    if (result instanceof Promise) {
      result.catch(() => undefined);
      invalid('Its validator is asynchronous, and hydration is not.');
    }
    return result.issues
      ? invalid('Its validator refused it; the cause holds the issues.', result.issues)
      : result.value;
  }
  return {
    type: 'json',
    validated: validator !== undefined,
    decode: (cell) => validate(parseCell(cell)),
    decodeParsed: validate,
    encode(value) {
      const text = stringify(value, validator !== undefined);
      if (validator) validate(JSON.parse(text));
      return text;
    },
    key: (cell) => JSON.stringify(parseCell(cell), sortedKeys),
  };
}
