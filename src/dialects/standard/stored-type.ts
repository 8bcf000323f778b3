import type { Answers } from './metadata.js';

export type Family =
  | 'integer'
  | 'decimal'
  | 'decfloat'
  | 'single'
  | 'double'
  | 'boolean'
  | 'text'
  | 'clob'
  | 'binary'
  | 'blob'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'instant'
  | 'uuid'
  | 'json'
  | 'array'
  | 'other';

/** How a column is stored, in the same words for every engine. */
export interface StoredType {
  readonly family: Family;
  /** The bits of an integer, the precision of a decimal, or the length of a text. */
  readonly size: number;
  /** How many digits stand after the point. */
  readonly digits: number;
  /** How many zeros end every value of a decimal whose scale is negative. `size` counts them. */
  readonly zeros?: number;
  readonly caseless?: boolean;
  /** On Firebird: it is the first of an index that can give a whole order, one that is unique or has several columns. */
  readonly leadsOrder?: boolean;
}

// By the codes of java.sql.Types.
const INTEGER_BITS: Readonly<Record<number, number>> = { [-6]: 8, 5: 16, 4: 32, [-5]: 64 };
const FAMILIES: readonly (readonly [Family, ...number[]])[] = [
  ['decimal', 2, 3],
  ['single', 7],
  ['double', 6, 8],
  ['boolean', 16],
  ['text', 1, 12, -15, -9],
  ['clob', -1, -16, 2005, 2011],
  ['binary', -2, -3],
  ['blob', -4, 2004],
  ['date', 91],
  ['time', 92],
  ['timestamp', 93],
  ['instant', 2014],
  ['array', 2003],
];
const BIT = -7;
/** What Oracle's driver gives as the scale of a number that has none. */
const NO_SCALE = -127;

export function storedTypeOf(row: Answers['columns'], leadsOrder = false): StoredType {
  const { code, type, size, digits, caseless = false } = row;
  if (code in INTEGER_BITS) return { family: 'integer', size: INTEGER_BITS[code], digits: 0, leadsOrder };
  const named = /^(uuid|json|decfloat)$/.exec(type.toLowerCase())?.[0] as Family | undefined;
  const coded = code === BIT && size <= 1 ? 'boolean' : FAMILIES.find((each) => each.includes(code))?.[0];
  // H2 gives a FLOAT of few bits the code of a double.
  const family = named ?? (code === 6 && /^real$/i.test(type) ? 'single' : coded) ?? 'other';
  if (family === 'decimal' && size > 0 && digits < 0 && digits !== NO_SCALE)
    return { family, size: size - digits, digits: 0, zeros: -digits };
  return { family, size, digits: Math.max(0, digits), caseless, leadsOrder };
}

/** Whether it is a decimal with no fixed scale. JDBC gives a NUMERIC that was declared without a precision the precision 0. */
export const isFloating = ({ family, size }: Pick<StoredType, 'family' | 'size'>): boolean =>
  family === 'decfloat' || (family === 'decimal' && size === 0);

/** The inverse is `JSON.stringify`. */
export const parseStoredType = (text: string): StoredType => JSON.parse(text) as StoredType;
