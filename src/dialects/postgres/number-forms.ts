import type { ValueType } from '../../support/column-type.js';
import { elementText } from '../../support/parameter-text.js';
import { type ColumnForm, refuseOperand } from '../column-form.js';
import { cast, castTo, INTEGER_BITS } from './casts.js';

export const within = (bits: number, value: number | bigint): boolean =>
  typeof value === 'number' ? Math.abs(value) < 2 ** (bits - 1) : BigInt.asIntN(bits, value) === value;

/** A parameter takes the type of its column, and fails if it is beyond it. A wider one still uses the index. */
export function integerForm(bits: number): ColumnForm {
  const value = castTo('bigint');
  const parameter = (operand: number | bigint): unknown =>
    within(64, operand) ? operand : refuseOperand('VALUE_LOSSY', 'It needs over 64 bits.');
  // A long list is hashed only if it has the column's own type.
  const widen = (operand: number | bigint): typeof value | undefined => (within(bits, operand) ? undefined : value);
  return { value, parameter, cells: {}, list: { parameter, widen } };
}

export function numberForm({ type, inferred }: ValueType, stored: string | undefined): ColumnForm {
  const natural = type === 'decimal' || (type === 'float' && !inferred) ? 'numeric' : 'integer';
  const bits = INTEGER_BITS[stored ?? natural];
  if (bits && natural === 'integer') return integerForm(bits);
  if (stored === 'money')
    return {
      result: cast('numeric'),
      key: cast('numeric'),
      sortsBare: true,
      assigned: ['cast(cast(', ' as numeric) as money)'],
    };
  if (bits)
    return { value: castTo('numeric'), cells: {}, written: (value: unknown) => String(value).replace(/\.0+$/, '') };
  if (stored === 'numeric' && natural === 'numeric' && type === 'float')
    return { key: cast('float8'), joinKey: cast('float8'), parameter: elementText };
  return {};
}
