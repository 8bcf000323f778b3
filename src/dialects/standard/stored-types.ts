import type { ColumnType, ValueType } from '../../support/column-type.js';
import { BYTES_IN_TEXT, refuseOperand, uuidSpellings, type ColumnForm } from '../column-form.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';
import type { SqlRules } from '../sql-rules.js';
import { expressionForm, uuidExpression } from './expression-forms.js';
import { anyNumberForm, numberForm } from './number-forms.js';
import { parseStoredType, type Family, type StoredType } from './stored-type.js';
import { midnightForm, timeForm, timestampForm } from './time-forms.js';
import { castTo, type Traits } from './traits.js';

const NUMBERS: readonly ColumnType[] = ['int', 'bigint', 'float', 'decimal'];
const MOMENTS: readonly Family[] = ['date', 'timestamp', 'instant'];

/** The column can be read and written, and no more. */
function incomparable(what: string): ColumnForm {
  const key = (): never => refuseOperand('UNSUPPORTED', `This database cannot compare or sort ${what}.`);
  return { key, joinKey: key };
}

/** For an engine that fails on a parameter that is longer than its column. Such a text sorts as its start and one more character do. */
function boundedText({ longText }: Traits, { size }: StoredType): ColumnForm {
  if (size >= longText) return {};
  function parameter(text: unknown): unknown {
    if (typeof text !== 'string' || text.length <= size) return text;
    const characters = [...text];
    return characters.slice(0, size).join('') + (characters.slice(size).find((each) => each !== ' ') ?? '');
  }
  const fits = (text: unknown): boolean => [...String(parameter(text))].length <= size;
  return { value: castTo(`varchar(${size + 1})`), parameter, cells: {}, list: { parameter, fits } };
}

function uuidInText({ replaces, substring }: Traits, { irregular }: ValueType): ColumnForm {
  if (irregular && !replaces) return incomparable('UUIDs that have their dashes in unusual places');
  function undashed(column: Sql): Sql {
    if (replaces) return raw`replace(${column}, '-', '')`;
    const groups = [
      [1, 8],
      [10, 4],
      [15, 4],
      [20, 4],
      [25, 12],
    ].map(([from, length]) => substring(column, from, length));
    return raw`case when ${column} like '%-%' then ${joinSql(groups, ' || ')} else ${column} end`;
  }
  return { key: (column) => raw`lower(${undashed(column)})`, parameter: (uuid: string) => uuid.replaceAll('-', '') };
}

/** A value of another type in a column of text. */
function formInText(traits: Traits, type: ValueType, { size }: StoredType): ColumnForm {
  switch (type.type) {
    case 'uuid': {
      const spellings = (uuid: string): string[] => uuidSpellings(uuid).filter(({ length }) => length <= size);
      return { ...uuidInText(traits, type), equality: type.irregular ? undefined : { spellings } };
    }
    case 'boolean': {
      const spelling = (column: Sql): Sql => raw`lower(${column})`;
      return {
        key: (column) =>
          raw`case when ${spelling(column)} in ('1', 't', 'true') then 1 when ${spelling(column)} in ('0', 'f', 'false') then 0 end`,
        value: castTo('integer'),
      };
    }
    case 'date':
      return size < 10 ? {} : { key: (column) => traits.substring(column, 1, 10) };
    case 'bytes':
      return BYTES_IN_TEXT;
    default:
      return incomparable(`values of col.${type.type} in a column of text`);
  }
}

/** Undefined where the two do not go together. */
function typedForm(traits: Traits, type: ValueType, stored: StoredType): ColumnForm | undefined {
  const { family } = stored;
  if (NUMBERS.includes(type.type)) return numberForm(traits, type, stored);
  switch (type.type) {
    case 'boolean':
      return family === 'boolean'
        ? { parameter: Boolean, written: Boolean, cells: {} }
        : numberForm(traits, type, stored);
    case 'timestamp':
      return MOMENTS.includes(family)
        ? timestampForm(type, stored)
        : type.unit
          ? numberForm(traits, type, stored)
          : undefined;
    case 'date':
      return family === 'date' ? {} : MOMENTS.includes(family) ? midnightForm(stored) : undefined;
    case 'time':
      return family === 'time' ? timeForm(traits, stored) : undefined;
    case 'uuid':
      return family === 'uuid'
        ? { joinKey: (column) => raw`replace(${raw(castTo('varchar(36)'), column)}, '-', '')` }
        : undefined;
    default:
      return family === 'binary' || family === 'blob' ? {} : undefined;
  }
}

const utf8 = (text: unknown): unknown => (typeof text === 'string' ? new TextEncoder().encode(text) : text);

/** For text, and for values that their codec makes text of. */
function textForm(traits: Traits, { type }: ValueType, stored: StoredType): ColumnForm {
  const { family } = stored;
  // H2 takes text for a JSON string, and parses bytes.
  if (family === 'json') return { ...incomparable('JSON'), written: utf8 };
  if (family === 'text' || family === 'clob') return traits.refusesLongText ? boundedText(traits, stored) : {};
  if (type === 'custom' || (family !== 'binary' && family !== 'blob')) return {};
  return { parameter: utf8, written: utf8 };
}

function comparedForm(traits: Traits, type: ValueType, stored: StoredType): ColumnForm {
  if (['text', 'enum', 'json', 'array', 'custom'].includes(type.type)) return textForm(traits, type, stored);
  if (stored.family !== 'text' && stored.family !== 'clob')
    return typedForm(traits, type, stored) ?? incomparable(`values of col.${type.type} in a column of that type`);
  return {
    ...formInText(traits, type, stored),
    spelt: true,
    keyedCell: castTo(`varchar(${Math.min(stored.size, traits.longText)})`),
    // HSQLDB makes a range of a prefix, and fails at that in a CLOB.
    isZeroDate: (column) => raw`${column} like '%0000-00-00%'`,
  };
}

function formFor(traits: Traits, type: ValueType, stored: StoredType): ColumnForm {
  const { family } = stored;
  if (family === 'array') {
    const written = (): never => refuseOperand('UNSUPPORTED', 'An SQL array can be read here, and not written.');
    return { ...incomparable('arrays'), written };
  }
  const form = comparedForm(traits, type, stored);
  if ((family !== 'clob' && family !== 'blob') || traits.comparesLobs) return form;
  const { spelt, written, isZeroDate } = form;
  const refusing = incomparable('large objects');
  return { ...refusing, cells: refusing, spelt, written, isZeroDate };
}

function formWithoutFacts(traits: Traits, type: ValueType, isExpression = false): ColumnForm {
  const { timestampExpression: timestamps } = traits;
  if (NUMBERS.includes(type.type) || type.unit) return anyNumberForm(traits, type);
  if (type.type === 'boolean') return { parameter: Boolean };
  if (type.type === 'text' && traits.refusesLongText) return { value: castTo(`varchar(${traits.longText})`) };
  if (type.type !== 'timestamp') return {};
  if (typeof timestamps === 'number' || !isExpression)
    return timestampForm(type, {
      family: 'timestamp',
      size: 0,
      digits: typeof timestamps === 'number' ? timestamps : 6,
    });
  const parameter = (): never =>
    refuseOperand('UNSUPPORTED', 'This database does not tell whether the expression has a time zone.');
  return timestamps?.(type) ?? { parameter, cells: {} };
}

export function storedTypesOf(
  traits: Traits,
): Pick<SqlRules, 'formOf' | 'formWithoutFacts' | 'formOfExpression' | 'mustBeFresh'> {
  return {
    formOf: (type, column) =>
      column ? formFor(traits, type, parseStoredType(column.type)) : formWithoutFacts(traits, type),
    formWithoutFacts: (type) => formWithoutFacts(traits, type),
    formOfExpression: (type, evident) =>
      type.type === 'uuid'
        ? uuidExpression(uuidInText(traits, { type: 'uuid' }))
        : expressionForm(traits, type, evident, formWithoutFacts(traits, type, true)),
    // What is written depends on how many digits the column keeps.
    mustBeFresh: ({ type }) => type === 'timestamp' || type === 'time',
  };
}
