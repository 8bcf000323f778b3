import { type ColumnForm, refuseOperand, type Wrapping } from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';
import { decimalOf } from './casts.js';
import { refusedIf } from './refusals.js';

// A cast to DECIMAL has 65 digits to share between both sides of the point, and silently rounds or cuts what does not fit.

const PRECISION = 65;
/** MySQL has no greater scale. MariaDB has 38. */
export const USUAL_SCALE = 30;

const INTEGER = /^((tiny|small|medium|big)?int|year|bit)\b/;
/** An index would round a fraction to the cell beside it. So equality looks for a number that no cell has either, and that is near none. */
const BEYOND_INTEGERS = `1${'0'.repeat(30)}`;

/** How many digits a column's cells can have before the point, and after it. Undefined if its type does not say. */
function digitsOf(stored: string): { whole: number; fraction: number } | undefined {
  const [, precision, scale] = /^decimal\((\d+),(\d+)\)/.exec(stored) ?? [];
  if (precision) return { whole: Number(precision) - Number(scale), fraction: Number(scale) };
  return INTEGER.test(stored) ? { whole: 20, fraction: 0 } : undefined;
}

/** The scale of a cast that holds every cell of the column. */
function scaleFor(stored: string, declared = USUAL_SCALE): number {
  const { whole = 0, fraction = 0 } = digitsOf(stored) ?? {};
  return Math.max(fraction, Math.min(declared, USUAL_SCALE, PRECISION - whole));
}

export const decimalFor = (stored: string, declared?: number): Wrapping => decimalOf(scaleFor(stored, declared));

/** Compares numerals with a column of exact numbers. `declared` is the mapping's scale. */
export function decimalForm(stored: string, declared?: number): ColumnForm {
  const [cells, scale] = [digitsOf(stored), scaleFor(stored, declared)];
  function parameter(operand: unknown): unknown {
    const [, sign, whole = '', fraction = ''] = /^(-?)(\d+)(?:\.(\d*?)0*)?$/.exec(String(operand)) ?? [];
    const isTooLarge = whole.length > PRECISION - scale;
    if (!isTooLarge && fraction.length <= scale) return operand;
    // One that lies beyond all cells, or between the same two, compares alike.
    if (cells && isTooLarge && cells.whole < PRECISION - scale) return `${sign}1${'0'.repeat(cells.whole)}`;
    if (cells && !isTooLarge && cells.fraction < scale) return `${sign}${whole}.${fraction.slice(0, scale - 1)}5`;
    const limit = `${PRECISION - scale} digits before the point and ${scale} after it`;
    return refuseOperand('VALUE_LOSSY', `The database compares ${limit}, and the value has more.`);
  }
  const form = { value: decimalOf(scale), parameter };
  if (!INTEGER.test(stored)) return form;
  const whole = (operand: unknown): unknown =>
    /\.\d*[1-9]/.test(String(operand)) ? BEYOND_INTEGERS : parameter(operand);
  return { ...form, equality: { ...form, parameter: whole } };
}

/** The same for doubles, and a column that has no fraction. */
export const floatAmongWhole = (value?: Wrapping): ColumnForm => ({
  value,
  equality: {
    value,
    parameter: (operand: unknown) => (Number.isInteger(Number(operand)) ? operand : Number.MAX_VALUE),
  },
});

function exactDecimal(text: Sql): Sql {
  const hasExponent = raw`locate('e', lower(${text}))`;
  const exponent = raw`if(${hasExponent}, substring_index(lower(${text}), 'e', -1), 0)`;
  const digits = raw`greatest(coalesce(length(regexp_substr(${text}, '[.][0-9]*[1-9]')), 0) - 1, 0) - ${exponent}`;
  const [scale, bound] = [raw([String(USUAL_SCALE)]), raw([`1e${PRECISION - USUAL_SCALE}`])];
  const overflows = raw`(length(${text}) > ${scale} or ${hasExponent}) and (${digits} > ${scale} or abs(${text} + 0e0) >= ${bound})`;
  return refusedIf('rowplan: digits', overflows, raw(decimalOf(USUAL_SCALE), text));
}

export const decimalInText = (text: (column: Sql) => Sql): ColumnForm => ({
  ...decimalForm(''),
  key: (column) => exactDecimal(text(column)),
});
