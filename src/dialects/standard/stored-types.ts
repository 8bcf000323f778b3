import type { ColumnType, ValueType } from '../../support/column-type.js';
import { BYTES_IN_TEXT, refuseOperand, uuidSpellings, type ColumnForm, type Comparer } from '../column-form.js';
import type { StoredTypeRules } from '../lookups.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';
import { sameName } from './catalog.js';
import { expressionForm, uuidExpression } from './expression-forms.js';
import type { Answers } from './metadata.js';
import { anyNumberForm, numberForm } from './number-forms.js';
import { parseStoredType, storedTypeOf, type Family, type StoredType } from './stored-type.js';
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
  const wide: Comparer = { value: castTo(`varchar(${size + 1})`), parameter };
  return { ...wide, cells: {}, list: { fits: (text: unknown) => String(text).length <= size, wide } };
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

/** Any other JSON that holds the word has a string or an array around it. */
const isJsonNull = (column: Sql): Sql =>
  raw`(${column} like '%null%' and ${column} not like '%"%' and ${column} not like '%[%')`;

/** For text, and for values that their codec makes text of. */
function textForm(traits: Traits, { type }: ValueType, stored: StoredType): ColumnForm {
  const { family } = stored;
  // H2 takes text for a JSON string, and parses bytes.
  if (family === 'json') return { ...incomparable('JSON'), written: utf8, isJsonNull };
  if (family === 'text' || family === 'clob')
    return { ...(traits.refusesLongText && boundedText(traits, stored)), isJsonNull };
  if (type === 'custom' || (family !== 'binary' && family !== 'blob')) return {};
  return { parameter: utf8, written: utf8, isJsonNull: incomparable('JSON in a column of bytes').key };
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
  const { spelt, written, isZeroDate, isJsonNull: test } = form;
  const refusing = incomparable('large objects');
  return { ...refusing, cells: refusing, spelt, written, isZeroDate, isJsonNull: test };
}

function formUnasked(traits: Traits, type: ValueType, isExpression = false): ColumnForm {
  const { timestampExpression: timestamps } = traits;
  if (NUMBERS.includes(type.type) || type.unit) return anyNumberForm(traits, type);
  if (type.type === 'boolean') return { parameter: Boolean };
  if (type.type === 'text' && traits.refusesLongText) return { value: castTo(`varchar(${traits.longText})`) };
  if (type.type !== 'timestamp') return { isJsonNull };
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

export function storedTypesOf(traits: Traits): StoredTypeRules {
  return {
    lookup: {
      sql: (table) => traits.metadata.about('columns', table),
      read(rows, folding) {
        const columns = (rows as Answers['columns'][]).map((row) => ({
          name: folding?.written(row[2]) ?? row[2],
          stored: { type: JSON.stringify(storedTypeOf(row)), nullable: Boolean(row[7]), computed: Boolean(row[11]) },
        }));
        const column = (wanted: string): (typeof columns)[0] | undefined =>
          columns.find(({ name }) => name === wanted) ?? columns.find(({ name }) => sameName(name, wanted));
        return { column: (wanted) => column(wanted)?.stored, lock: rows[0]?.[13] ? undefined : traits.lock };
      },
    },
    formOf(type, column) {
      if (!column) return formUnasked(traits, type);
      const stored = parseStoredType(column.type);
      const form = formFor(traits, type, stored);
      return traits.amend?.(form, stored) ?? form;
    },
    formUnasked: (type) => formUnasked(traits, type),
    formOfExpression: (type, evident) =>
      type.type === 'uuid'
        ? uuidExpression(uuidInText(traits, { type: 'uuid' }))
        : expressionForm(traits, type, evident, formUnasked(traits, type, true)),
    resultVaries: () => false,
    // What is written depends on how many digits the column keeps.
    mustBeFresh: ({ type }) => type === 'timestamp' || type === 'time',
  };
}
