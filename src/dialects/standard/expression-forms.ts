import type { ValueType } from '../../support/column-type.js';
import { UNIT_DIGITS } from '../../support/instant.js';
import { type ColumnForm, refuseOperand, type Wrapping } from '../column-form.js';
import type { EvidentType } from '../evident-type.js';
import { raw, type Sql } from '../sql-nodes.js';
import { numberForm } from './number-forms.js';
import { castTo, type Traits } from './traits.js';

// An expression may be of the type that it is read as, or be text that spells such values. Each key here is right for both, or the
// engine rejects it for text.

type Key = (expression: Sql) => Sql;

const cast =
  (type: string): Key =>
  (expression) =>
    raw(castTo(type), expression);
const asText = cast('varchar(64)');

function keyedBy(form: ColumnForm, key: Key, value: Wrapping): ColumnForm {
  return { ...form, key, list: form.list && { ...form.list, key }, cells: { key, value } };
}

/** `spell` does to a value or a cell what `key` does to the expression. */
const byText = (key: Key, spell: (text: string) => string): ColumnForm => ({
  key,
  value: castTo('varchar(64)'),
  parameter: (operand: unknown) => spell(String(operand)),
});

function withDigits(traits: Traits, type: ValueType, digits: number): ColumnForm {
  const { precision: size } = traits;
  const decimal = `decimal(${size}, ${digits})`;
  return keyedBy(numberForm(traits, type, { family: 'decimal', size, digits }) ?? {}, cast(decimal), castTo(decimal));
}

/** With so many digits, a cast has room for any decimal that is likely. */
const ROOMY = 100;

function decimals(traits: Traits, type: ValueType, usual: ColumnForm): ColumnForm {
  const digits = type.scale ?? (traits.precision >= ROOMY ? Math.floor(traits.precision / 3) : undefined);
  if (digits !== undefined) return withDigits(traits, type, digits);
  return { ...usual, ordering: { ...usual.cells, key: (expression) => raw`(${expression} * 1)` } };
}

function times({ substring }: Traits): ColumnForm {
  function key(expression: Sql): Sql {
    const text = asText(expression);
    const missing = raw`case when ${text} like '%.%' then '000000000' when ${text} like '%:%:%' then '.000000000' else ':00.000000000' end`;
    return substring(raw`${text} || ${missing}`, 1, 18);
  }
  return byText(key, (time) => time + '00:00:00.000000000'.slice(time.length));
}

function timestamps({ timestampExpression }: Traits, { zone }: ValueType, usual: ColumnForm): ColumnForm {
  if (typeof timestampExpression === 'number') return keyedBy(usual, cast('timestamp'), castTo('timestamp'));
  const key: Key = (expression) => raw`(${expression} - interval '0' second)`;
  // Those forms take a timestamp that has no zone to be in UTC.
  const parameter = (): never =>
    refuseOperand('UNSUPPORTED', 'This database does not tell whether the expression has a time zone.');
  const { key: instant = (each: Sql) => each } = usual;
  return { ...usual, ...(zone && { parameter }), key: (expression) => instant(key(expression)), ordering: { key } };
}

/** `inText` is the form of a UUID in a column of text. */
export const uuidExpression = (inText: ColumnForm): ColumnForm =>
  byText(
    (expression) => inText.key?.(asText(expression)) ?? expression,
    (uuid) => uuid.replaceAll('-', '').toLowerCase(),
  );

/** `usual` is the form for an expression that is known to be no text. */
export function expressionForm(
  traits: Traits,
  type: ValueType,
  evident: EvidentType | undefined,
  usual: ColumnForm,
): ColumnForm {
  const { substring, doubleOf = cast('double precision') } = traits;
  switch (type.type) {
    case 'int':
    case 'bigint':
      return evident === 'number' ? usual : withDigits(traits, type, 0);
    case 'decimal':
      return evident === 'number' ? usual : decimals(traits, type, usual);
    case 'float':
      // A single is read as the double that is compared.
      return { key: doubleOf, result: doubleOf, value: usual.value };
    case 'boolean': {
      const text: Key = (expression) => raw`lower(trim(cast(${expression} as char(5))))`;
      const key: Key = (expression) =>
        raw`case when ${text(expression)} in ('1', 't', 'true') then 1 when ${text(expression)} in ('0', 'f', 'false') then 0 end`;
      return { key, value: castTo('integer'), parameter: (flag: unknown) => Number(/^[t1]/i.test(String(flag))) };
    }
    case 'date':
      return evident === 'date'
        ? usual
        : byText(
            (expression) => substring(asText(expression), 1, 10),
            (date) => date.slice(0, 10),
          );
    case 'time':
      return evident === 'time' ? usual : times(traits);
    case 'timestamp':
      return type.unit ? withDigits(traits, type, 3 + UNIT_DIGITS[type.unit]) : timestamps(traits, type, usual);
    default:
      return usual;
  }
}
