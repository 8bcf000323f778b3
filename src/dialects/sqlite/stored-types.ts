import type { RawNode } from 'kysely';
import type { ValueType } from '../../support/column-type.js';
import type { Instant } from '../../support/instant.js';
import {
  asOffsetTableSees,
  type ColumnForm,
  type Comparer,
  doubleEpoch,
  epochMillisecond,
  timeKey,
  uuidInText,
  uuidSpellings,
  type Wrapping,
} from '../column-form.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';
import type { SqlRules } from '../sql-rules.js';
import { decimalKey, doubleDecimalKey, epochKey, instantKey, instantKeyOf, refusal, withinADay } from './keys.js';

/** What SQLite converts a value to as it stores it, by the declared type. Its numeric affinities are all alike here. */
type Affinity = 'numeric' | 'text' | 'none';

export function affinityOf(declared: string): Affinity {
  if (/int/i.test(declared)) return 'numeric';
  if (/char|clob|text/i.test(declared)) return 'text';
  return /blob|^$|^any$/i.test(declared) ? 'none' : 'numeric';
}

/** Numbers sort before all text, so an index finds those that pass, and then whatever is no number. */
const numbersOrText: Comparer['shortcut'] = (column, test) => raw`(${test(column)} or ${column} >= '')`;

/** The plus sign keeps it from taking the first test for the bound of a search, in place of a narrower one. */
const NUMBERS_AND_TEXT: ColumnForm['regions'] = {
  usual: (column) => raw`+${column} < ''`,
  odd: (column) => raw`${column} >= ''`,
};

/** For text that starts with the first `length` characters of its key. */
const byPrefix =
  (length: number): Comparer['bound'] =>
  (column, end, parameter) => {
    const prefix = raw(['substr(', `, 1, ${length})`], parameter);
    return end === 'first' ? raw`${column} >= ${prefix}` : raw`${column} < ${prefix} || '~'`;
  };

const asText = (column: Sql): Sql => raw`cast(${column} as text)`;

/** The SQL that `key` puts around a placeholder, so that a parameter gets the same treatment as a cell. */
function around(key: (column: Sql) => Sql): Wrapping {
  const [before, after] = (key(raw``) as RawNode).sqlFragments;
  return [before, after];
}

function integerForm(affinity: Affinity): ColumnForm {
  if (affinity === 'numeric') return {};
  const shortcut = affinity === 'none' ? numbersOrText : undefined;
  return { spelt: true, key: (column) => raw`cast(${column} as numeric)`, shortcut };
}

// A list is text, and some builds of SQLite, such as D1's, misread a very large or very small number in it. That one goes as a product.

const STEP = 2 ** 256;
const isModerate = (value: number): boolean =>
  value === 0 || !Number.isFinite(value) || (Math.abs(value) < STEP && Math.abs(value) > 1 / STEP);

function asFactors(value: number): number | string {
  if (isModerate(value)) return value;
  const factors = [value, 1, 1, 1, 1];
  for (let at = 1; !isModerate(factors[0]); at++) {
    factors[at] = Math.abs(value) > 1 ? STEP : 1 / STEP;
    factors[0] /= factors[at];
  }
  return `[${factors.map((factor) => factor.toExponential(18).replace('Infinity', '9e999')).join()}]`;
}

const PRODUCT: Wrapping = [
  `(select iif(typeof(f) = 'text', (f ->> 0) * (f ->> 1) * (f ->> 2) * (f ->> 3) * (f ->> 4), f) from (select `,
  ' as f))',
];

const FACTORS: Comparer = { parameter: asFactors, value: PRODUCT };

function floatForm(affinity: Affinity): ColumnForm {
  const notANumber = raw([refusal('The text NaN cannot be compared. Map the column with col.text.')]);
  const key = (column: Sql): Sql =>
    raw`case ${column} when 'Infinity' then 9e999 when '-Infinity' then -9e999 when 'NaN' then ${notANumber} else cast(${column} as numeric) end`;
  const shortcut = affinity === 'text' ? undefined : numbersOrText;
  const list = { key, shortcut, ...FACTORS };
  // SQLite would turn a double into text of 15 digits.
  return { spelt: true, key, shortcut, list, written: affinity === 'text' ? String : undefined };
}

function decimalForm(affinity: Affinity): ColumnForm {
  if (affinity !== 'numeric') return { spelt: true, key: decimalKey, value: around(decimalKey) };
  return {
    spelt: true,
    key: doubleDecimalKey,
    joinKey: decimalKey,
    isDouble: true,
    value: ['cast(', ' as numeric)'],
    bound: (column, end, value) =>
      end === 'first'
        ? raw`${column} >= ${value} - abs(${value} * 1e-13)`
        : raw`${column} <= ${value} + abs(${value} * 1e-13)`,
  };
}

function booleanForm(affinity: Affinity): ColumnForm {
  const key = (column: Sql): Sql =>
    raw`case when lower(${column}) in ('1', '1.0', 't', 'true', char(1)) then 1 when lower(${column}) in ('0', '0.0', 'f', 'false') or ${column} = x'00' then 0 end`;
  return { spelt: true, key, shortcut: affinity === 'text' ? undefined : numbersOrText };
}

function timestampForm(type: ValueType, affinity: Affinity): ColumnForm {
  const { unit, exact } = type;
  const seen = (instant: Instant): Instant => asOffsetTableSees(instant, type);
  if (!unit) {
    const key = (column: Sql): Sql => instantKey(column, type);
    const parameter = (instant: Instant): string => instantKeyOf(seen(instant));
    const byMillisecond: Comparer = {
      key: (column) => raw`substr(${key(column)} || '000', 1, 15)`,
      parameter: (instant: Instant) => parameter(instant).padEnd(15, '0'),
      bound: withinADay,
    };
    return { spelt: true, key, parameter, bound: withinADay, list: exact ? undefined : byMillisecond };
  }
  const key = (column: Sql): Sql => epochKey(column, type);
  const parameter = (instant: Instant): number => doubleEpoch(instant, unit);
  const shortcut = affinity === 'text' ? undefined : numbersOrText;
  const byMillisecond: Comparer = {
    key: (column) => epochMillisecond(raw`(${key(column)} + 0.0)`, unit),
    parameter: ({ ms }: Instant) => ms,
  };
  return { spelt: true, key, parameter, shortcut, list: exact ? undefined : byMillisecond };
}

/** With no affinity, text that looks like an integer may be stored as one, and any text as bytes. */
const UNTYPED_TEXT: ColumnForm = {
  spelt: true,
  key: (column) => raw`cast(iif(typeof(${column}) = 'real', cast(${column} as integer), ${column}) as text)`,
  joinSpellings: (key) => [key, raw`cast(${key} as integer)`, raw`cast(${key} as blob)`],
  equality: {
    spellings(text: string) {
      const integer = /^(0|-?[1-9]\d{0,18})$/.test(text) && BigInt(text);
      return [
        text,
        integer !== false && BigInt.asIntN(64, integer) === integer ? integer : text,
        new TextEncoder().encode(text),
      ];
    },
  },
};

/** A custom codec sees an integer as a number, which drivers bind as a real. With no affinity, nothing would turn it back. */
const asInteger = (value: unknown): unknown =>
  Number.isSafeInteger(value) && !Object.is(value, -0) ? BigInt(value as number) : value;

const isText = ({ type }: ValueType): boolean => type === 'text' || type === 'enum';

function formFor(type: ValueType, affinity: Affinity | undefined): ColumnForm {
  switch (type.type) {
    case 'int':
    case 'bigint':
      return integerForm(affinity ?? 'numeric');
    case 'float':
      return floatForm(affinity ?? 'numeric');
    case 'decimal':
      return decimalForm(affinity ?? 'numeric');
    case 'boolean':
      return booleanForm(affinity ?? 'numeric');
    case 'timestamp':
      return timestampForm(type, affinity ?? 'numeric');
    case 'date':
      return { spelt: true, key: (column) => raw`substr(${column}, 1, 10)`, bound: byPrefix(10) };
    case 'time':
      return {
        spelt: true,
        key: (column) => timeKey(column, raw`${column} || ':00'`, raw`rtrim(rtrim(${column}, '0'), '.')`),
        bound: byPrefix(5),
      };
    case 'uuid': {
      const form = uuidInText(type, asText, (parts) => joinSql(parts, ' || '));
      const withBytes = (uuid: string): unknown[] =>
        uuidSpellings(uuid).flatMap((text) => [text, new TextEncoder().encode(text)]);
      return affinity === 'none' && form.equality
        ? { ...form, equality: { spellings: withBytes }, joinSpellings: undefined }
        : form;
    }
    case 'text':
    case 'enum':
      return affinity === 'none' ? UNTYPED_TEXT : {};
    case 'bytes':
      return affinity === 'text'
        ? { spelt: true, key: (column) => raw`iif(typeof(${column}) = 'text', unhex(substr(${column}, 3)), ${column})` }
        : {};
    case 'custom':
      return affinity === 'none' ? { written: asInteger } : {};
    default:
      return {};
  }
}

export const storedTypes = {
  formOf(type, stored) {
    const form = formFor(type, stored?.type as Affinity | undefined);
    return form.shortcut ? { ...form, regions: NUMBERS_AND_TEXT } : form;
  },
  // The forms for a column with no affinity suit any cell. Text is left as it is, to keep its collation and its index.
  formWithoutFacts: (type) => formFor(type, isText(type) ? 'text' : 'none'),
  formOfExpression(type, evident) {
    if (evident === 'text' && isText(type)) return {};
    if (evident === 'number' && type.type === 'float') return { list: FACTORS };
    return formFor(type, evident === 'number' && (type.type === 'int' || type.type === 'bigint') ? 'numeric' : 'none');
  },
} satisfies Partial<SqlRules>;
