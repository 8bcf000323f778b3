import type { ValueType } from '../../support/column-type.js';
import { elementText } from '../../support/parameter-text.js';
import type { ColumnForm, Comparer } from '../column-form.js';
import type { EvidentType } from '../evident-type.js';
import { raw, type Sql } from '../sql-nodes.js';
import { cast, castTo, through } from './casts.js';
import { formInText } from './in-text-forms.js';
import { integerForm, within } from './number-forms.js';
import { instantForm } from './time-forms.js';

// An expression may be of the type that it is read as, or be text that spells such values. Its text is right to compare in both cases,
// but hides it from its index. Two things that the server does as it plans avoid that, with no lookup: it drops a cast to the type
// that an expression has already, and it drops the branch of a CASE that a test of constants rules out.

/** A literal, as a constant of the expression's own type. */
const constantLike = (expression: Sql, literal: string): Sql =>
  raw(['case when false then ', ` else '${literal}' end`], expression);

const prints =
  (literal: string, printed: string) =>
  (expression: Sql): Sql =>
    raw(['cast(', ` as text) = '${printed}'`], constantLike(expression, literal));

const isNumber = prints(' -1', '-1');
/** A float keeps the sign of zero, as text does. */
const isExactNumber = prints('-0', '0');
const isBoolean = prints('1', 'true');
/** As text the first is the lesser, and as dates the two are equal. How a timestamp prints is no constant. */
const isTimestamp = (expression: Sql): Sql =>
  raw`${constantLike(expression, '2000-01-01 01:00 pm')} > '2000-01-01 02:00 am'`;

/** A bare expression is sorted as it is, and its own cells take its type. */
const BARE: ColumnForm = { sortsBare: true, cells: {} };

const INTEGERS: ColumnForm = { ...BARE, ...integerForm(64), key: cast('bigint'), list: undefined };

/** A single is compared as its shortest text, which is not the double that it widens to. So the bound leaves singles alone. */
const floatBound: Comparer['bound'] = (expression, end, value) => {
  const isSingle = raw`pg_typeof(${constantLike(expression, '0')}) = cast('real' as regtype)`;
  return end === 'first'
    ? raw`${cast('float8')(expression)} >= case when ${isSingle} then '-Infinity' else ${value} end`
    : raw`${cast('float8')(expression)} <= case when ${isSingle} then 'NaN' else ${value} end`;
};

const FLOAT: ColumnForm = {
  key: (expression) => raw(through('float8'), expression),
  value: through('float8'),
  parameter: elementText,
};

/** An epoch is usually whole, and may have a fraction. */
const epochBound: Comparer['bound'] = (expression, end, value) =>
  end === 'first'
    ? raw`${cast('bigint')(expression)} >= cast(floor(${value}) as bigint)`
    : raw`${cast('bigint')(expression)} <= cast(ceil(${value}) as bigint)`;

function nativeForm(type: ValueType, inText: ColumnForm): ColumnForm['native'] {
  switch (type.type) {
    case 'int':
    case 'bigint':
      // Only a parameter of the expression's own type suits text too, which the branch for numbers must.
      return { applies: isNumber, form: INTEGERS, bindsBare: (value: number | bigint) => within(32, value) };
    case 'float':
      return { applies: isNumber, form: { ...BARE, ...FLOAT, bound: floatBound } };
    case 'decimal':
      return { applies: isExactNumber, form: { ...BARE, key: cast('numeric'), value: through('numeric') } };
    case 'boolean':
      return {
        applies: isBoolean,
        form: { sortsBare: true, key: cast('boolean'), value: through('boolean') },
      };
    default: {
      // No function cuts the finer digits off both text and timestamps, so a list always goes by the text.
      const { parameter, list } = inText;
      if (!type.unit)
        return { applies: isTimestamp, form: { ...instantForm(type, { type: 'timestamp', fraction: true }), list } };
      const epoch = { key: cast('numeric'), value: through('numeric'), parameter, bound: epochBound };
      return { applies: isExactNumber, form: { ...BARE, ...epoch, list } };
    }
  }
}

const isZeroDate = (expression: Sql): Sql => raw`${cast('text')(expression)} like '0000-00-00%'`;

/** Undefined for a type whose values are compared as the expression is. */
export function expressionForm(type: ValueType, evident: EvidentType | undefined): ColumnForm | undefined {
  const kind = type.type;
  if (['text', 'enum', 'json', 'array', 'custom'].includes(kind)) return undefined;
  if (kind === 'uuid' || kind === 'date' || kind === 'time') return { key: cast(kind), value: through(kind) };
  if (kind === 'bytes') return { key: cast('bytea'), value: castTo('bytea') };
  if (evident === 'number' && (kind === 'int' || kind === 'bigint')) return undefined;
  const inText = { ...formInText(type, cast('text')), spelt: true, keyedCell: castTo('text'), isZeroDate };
  // The type json has no order, so the branch that sorts the bare expression would not even parse.
  return evident === 'json' ? inText : { ...inText, native: nativeForm(type, inText) };
}
