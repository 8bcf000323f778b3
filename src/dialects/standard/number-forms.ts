import type { ValueType } from '../../support/column-type.js';
import { epochText, type Instant, UNIT_DIGITS } from '../../support/instant.js';
import { shortestSingle } from '../../support/single.js';
import { doubleEpoch, LAST_FINER, refuseOperand, type ColumnForm, type End, type Wrapping } from '../column-form.js';
import type { SqlRules } from '../sql-rules.js';
import type { StoredColumn } from '../table-facts.js';
import { hole, raw, type Hole, type Sql } from '../sql-nodes.js';
import { isFloating, parseStoredType, type Family, type StoredType } from './stored-type.js';
import { castTo, type Traits } from './traits.js';

// These engines convert a parameter to the type of the column that it meets, so that 1.5 would find the integer 1. Each is
// therefore rounded here, towards the side that keeps the comparison true, and cast to a type that is wide enough.

const AS_DOUBLE = castTo('double precision');
const asDouble = (column: Sql): Sql => raw(AS_DOUBLE, column);
const AS_FLOAT: ColumnForm = { key: asDouble, joinKey: asDouble, value: AS_DOUBLE, parameter: Number };

/** In standard SQL a cast to DECIMAL alone would drop the fraction. */
const floatingCast = (family: Family): Wrapping | undefined => (family === 'decfloat' ? castTo('decfloat') : undefined);
const tooManyDigits = (): never => refuseOperand('VALUE_LOSSY', 'The value has more digits than the column keeps.');

/** A number, a bigint or a numeral, in units of the last of `digits` after the point. */
function scaled(value: unknown, digits: number, end: End): bigint {
  const text = typeof value === 'number' && Number.isInteger(value) ? String(BigInt(value)) : String(value);
  const [, whole, fraction = '', exponent = '0'] =
    /^(-?\d+)(?:\.(\d+))?(?:e([+-]\d+))?$/.exec(text) ??
    refuseOperand('VALUE_INVALID', 'The column holds finite numbers.');
  const shift = digits + Number(exponent) - fraction.length;
  const all = BigInt(whole + fraction);
  return shift >= 0 ? all * 10n ** BigInt(shift) : divided(all, 10n ** BigInt(-shift), end);
}

/** Rounds up for the first end of a span, and down for the last. */
export function divided(dividend: bigint, divisor: bigint, end: End): bigint {
  const rest = dividend % divisor;
  return dividend / divisor + (end === 'first' ? BigInt(rest > 0n) : -BigInt(rest < 0n));
}

export function unscaled(units: bigint, digits: number): bigint | string {
  if (digits === 0) return units;
  const text = String(units < 0n ? -units : units).padStart(digits + 1, '0');
  return `${units < 0n ? '-' : ''}${text.slice(0, -digits)}.${text.slice(-digits)}`;
}

function holds({ family, size }: StoredType, units: bigint): boolean {
  return family === 'integer' ? BigInt.asIntN(size, units) === units : String(units).replace('-', '').length <= size;
}

/** The widest type with a column's scale, and its SQL. */
function widened({ precision, scaledIntegers }: Traits, stored: StoredType): [StoredType, Wrapping] {
  if (stored.family === 'integer') return [{ ...stored, size: 64 }, castTo('bigint')];
  const size = Math.max(precision, stored.size);
  const wide: StoredType =
    scaledIntegers && size === precision ? { ...stored, family: 'integer', size: 64 } : { ...stored, size };
  return [wide, castTo(`decimal(${size}, ${stored.digits})`)];
}

function expectScale(value: unknown, digits: number): bigint | string {
  const units = scaled(value, digits, 'first');
  if (units === scaled(value, digits, 'last')) return unscaled(units, digits);
  return refuseOperand('VALUE_LOSSY', `The column keeps ${digits} digits after the point, and the value has more.`);
}

/** The parameter for a value that is to be stored in an integer or a decimal, or added to one. */
function storable(value: unknown, { digits, zeros = 0 }: StoredType): bigint | string {
  const exact = expectScale(value, digits);
  return zeros > 0 && BigInt(exact) % 10n ** BigInt(zeros) !== 0n ? tooManyDigits() : exact;
}

function exactForm(traits: Traits, type: ValueType, stored: StoredType): ColumnForm {
  const { digits } = stored;
  const written = (value: unknown): unknown => storable(value, stored);
  const [wide, value] = widened(traits, stored);
  // Several cells may then be read as one number.
  if (type.type === 'float' && digits > 0 && stored.size > 15) return { ...AS_FLOAT, written };

  const unitsOf = (operand: unknown, end: End): bigint =>
    scaled(type.unit ? epochText(operand as Instant, type.unit) : operand, digits, end);
  function parameter(operand: unknown, end: End): unknown {
    const units = unitsOf(operand, end);
    return holds(wide, units)
      ? unscaled(units, digits)
      : refuseOperand('VALUE_LOSSY', 'The database cannot hold so large a number.');
  }
  function fits(operand: unknown): boolean {
    const last = type.unit && !type.exact ? { ...(operand as Instant), finer: LAST_FINER } : operand;
    return unitsOf(operand, 'first') === unitsOf(last, 'last');
  }

  const widen = (operand: unknown): Wrapping | undefined =>
    holds(stored, unitsOf(operand, 'first')) ? undefined : value;
  const isFiner =
    type.type === 'decimal' ? (type.scale ?? Infinity) > digits : ['float', 'timestamp'].includes(type.type);
  const isSeveralCells = type.unit !== undefined && !type.exact && digits > UNIT_DIGITS[type.unit];
  // An index serves a list of bare parameters.
  return {
    value,
    parameter,
    spans: isFiner,
    list: isSeveralCells ? undefined : { parameter, fits, widen },
    cells: {},
    written,
  };
}

/** H2 would store an infinity for a number that is too large, and 0 for one that is too small. */
function expectRange(value: unknown, nearest: number): unknown {
  const isOutside =
    nearest === 0 ? /^[^e]*[1-9]/i.test(String(value)) : !Number.isFinite(nearest) && Number.isFinite(Number(value));
  return isOutside ? refuseOperand('VALUE_LOSSY', "The value is outside the range of the column's type.") : value;
}

function doubleForm({ unit, scale }: ValueType): ColumnForm {
  function parameter(operand: unknown, end: End): number {
    if (unit) return doubleEpoch(operand as Instant, unit);
    const number = Number(operand);
    // With a scale, a decimal is read from any double that has its first 15 digits.
    const noise = scale === undefined ? 0 : Math.min(Math.abs(number) * 5e-15, 10 ** -scale / 4);
    return end === 'first' ? number - noise : number + noise;
  }
  const written = (value: unknown): unknown => expectRange(value, Number(value));
  return { value: AS_DOUBLE, parameter, spans: (unit ?? scale) !== undefined, cells: { value: AS_DOUBLE }, written };
}

/** The nearest single that is read as no less than the number, or as no more. */
function singleAt(number: number, end: End): number {
  const bits = new Int32Array(Float32Array.of(number).buffer);
  const [single] = new Float32Array(bits.buffer);
  const step = end === 'first' ? 1 : -1;
  if (!Number.isFinite(single)) return number;
  if (Math.sign(number - shortestSingle(single)) !== step) return single;
  if (single === 0) return step * 2 ** -149;
  bits[0] += single > 0 ? step : -step;
  const [next] = new Float32Array(bits.buffer);
  return Number.isFinite(next) ? next : number;
}

function singleForm({ type }: ValueType): ColumnForm {
  function written(value: unknown): unknown {
    const number = Number(value);
    const single = Math.fround(number);
    expectRange(value, single);
    // Only a float stands for the numbers near it.
    if (type !== 'float' && shortestSingle(single) !== number) tooManyDigits();
    return value;
  }
  return {
    value: AS_DOUBLE,
    parameter: (operand: unknown, end) => singleAt(Number(operand), end),
    spans: true,
    cells: { value: AS_DOUBLE, parameter: Math.fround },
    written,
  };
}

/** A decimal with no fixed scale. It keeps `size` significant digits, or all if that is 0. */
function floatingForm({ type, unit }: ValueType, { family, size }: StoredType): ColumnForm {
  function written(value: unknown): unknown {
    const significant = String(value)
      .replace(/e.*|\D/gi, '')
      .replace(/^0+|0+$/g, '');
    return size > 0 && significant.length > size ? tooManyDigits() : value;
  }
  if (type === 'float') return { ...AS_FLOAT, written };
  return {
    value: floatingCast(family),
    parameter: (operand: unknown) => (unit ? epochText(operand as Instant, unit) : String(operand)),
    spans: unit !== undefined,
    cells: {},
    written,
  };
}

/** Undefined if the column holds no numbers, or none that can be compared with such values. */
export function numberForm(traits: Traits, type: ValueType, stored: StoredType): ColumnForm | undefined {
  if (isFloating(stored)) return floatingForm(type, stored);
  switch (stored.family) {
    case 'integer':
    case 'decimal':
      return exactForm(traits, type, stored);
    case 'double':
      return doubleForm(type);
    case 'single':
      return type.unit ? undefined : singleForm(type);
    default:
      return undefined;
  }
}

/** For a number whose scale is not known. Its parameters are exact, or refused. */
export function anyNumberForm({ precision }: Traits, { type, unit }: ValueType): ColumnForm {
  if (type === 'float') return { value: AS_DOUBLE };
  const digits = type === 'decimal' ? Math.floor(precision / 3) : 0;
  const parameter = (operand: unknown, end: End): unknown =>
    unit ? scaled(epochText(operand as Instant, unit), 0, end) : expectScale(operand, digits);
  const value = castTo(`decimal(${precision}, ${digits})`);
  return { value, parameter, spans: unit !== undefined, cells: { value } };
}

export function arithmeticOf(traits: Traits): Pick<SqlRules, 'sum' | 'increment'> {
  const storedIn = (stored: StoredColumn | undefined): Partial<StoredType> =>
    stored ? parseStoredType(stored.type) : {};
  return {
    sum({ node, stored }, select) {
      // SQL that is only shown may have no facts.
      const { family = 'double', size = 0, digits } = storedIn(stored);
      const precision = Math.max(traits.precision, family === 'decimal' ? size : 0);
      if (family === 'double' || isFloating({ family, size })) return select(raw`coalesce(sum(${node}), 0)`);
      if (family !== 'integer' && family !== 'decimal') return undefined;
      // Some engines add in the column's own type.
      return select(raw`coalesce(sum(${raw(castTo(`decimal(${precision}, ${digits})`), node)}), 0)`);
    },
    increment({ node, stored }, amount) {
      const type = storedIn(stored) as StoredType;
      if (type.family === 'double') return raw`${node} + ${raw(AS_DOUBLE, amount)}`;
      if (isFloating(type)) return raw`${node} + ${raw(floatingCast(type.family) ?? ['', ''], amount)}`;
      if (type.family !== 'integer' && type.family !== 'decimal') return undefined;
      const { read } = (amount as Sql & { value: Hole }).value;
      const exact = hole((inputs) => storable(read(inputs), type));
      return raw`${node} + ${raw(widened(traits, type)[1], exact)}`;
    },
  };
}
