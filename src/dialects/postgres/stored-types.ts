import type { ColumnType, ValueType } from '../../support/column-type.js';
import { UNIT_DIGITS } from '../../support/instant.js';
import { elementText } from '../../support/parameter-text.js';
import { type ColumnForm, type Comparer, refuseOperand, uuidInText } from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';
import type { SqlRules } from '../sql-rules.js';
import type { StoredColumn } from '../table-facts.js';
import { cast, castTo, through } from './casts.js';
import { parseType, type StoredType } from './column-types.js';
import { expressionForm } from './expression-forms.js';
import { formInText } from './in-text-forms.js';
import { numberForm } from './number-forms.js';
import { epochForm, instantForm, instantText } from './time-forms.js';

const TEXT = /^(text|character varying|bpchar|name|(.*\.)?citext)$/;
const JSON_TYPE = /^jsonb?$/;
const FLOAT = /^(real|double precision)$/;
const TIMESTAMP = /^(date|timestamp.*zone)$/;

/** These meet columns for which no driver has more to do than to spell the value. */
const LEFT_ALONE: readonly ColumnType[] = ['int', 'float', 'bigint', 'decimal', 'uuid', 'enum', 'bytes'];

const utf8 = (text: string | Uint8Array): Uint8Array =>
  typeof text === 'string' ? new TextEncoder().encode(text) : text;

function textForm({ name, comparison }: StoredType): ColumnForm {
  switch (comparison) {
    case 'as text':
      return { key: cast('text'), joinKey: cast('text') };
    case 'as its enum':
      // The cast only relabels the column, so an index still serves. Two such columns cannot be joined bare.
      return { key: cast(name), joinKey: cast(name) };
    case 'with a typed parameter':
      return { value: castTo(name) };
    default:
      return name === 'bytea' ? { parameter: utf8, written: utf8 } : {};
  }
}

function formFor(type: ValueType, column: StoredType | undefined): ColumnForm {
  const [kind, stored] = [type.type, column?.name];
  if (kind === 'text' || kind === 'enum' || kind === 'custom')
    return !column || (kind === 'custom' && stored === 'bytea') ? {} : textForm(column);
  // The items of this one array are parted by semicolons.
  if (kind === 'array' && stored === 'box[]')
    return { result: cast('text[]'), assigned: ['cast(cast(cast(', ' as text) as text[]) as box[])'] };
  if (kind === 'array' && JSON_TYPE.test(stored ?? '')) {
    return {
      written: () => refuseOperand('UNSUPPORTED', 'col.array writes an SQL array. Map a JSON column with col.json.'),
    };
  }
  if (kind === 'array' || kind === 'json') return {};
  if (stored === 'bytea' && kind === 'uuid') {
    const form = uuidInText(
      { ...type, irregular: true },
      (column) => raw`encode(${column}, 'escape')`,
      () => raw``,
    );
    return { ...form, written: utf8 };
  }
  const isCast = column?.comparison === 'as text' || column?.comparison === 'as its enum';
  if (
    stored !== undefined &&
    (TEXT.test(stored) || column?.comparison === 'enum' || JSON_TYPE.test(stored) || isCast)
  ) {
    const form = formInText(type, TEXT.test(stored) ? (each) => each : cast('text'));
    return {
      ...form,
      spelt: true,
      keyedCell: castTo('text'),
      foreignResult: JSON_TYPE.test(stored) ? cast('text') : undefined,
      cells: JSON_TYPE.test(stored) || isCast ? { key: cast('text') } : undefined,
      written:
        JSON_TYPE.test(stored) && kind === 'boolean'
          ? (flag: unknown) => String(/^[t1]/.test(String(flag)))
          : form.written,
      equality: TEXT.test(stored) ? form.equality : undefined,
      joinSpellings: TEXT.test(stored) ? form.joinSpellings : undefined,
    };
  }
  if (kind === 'uuid') return { joinKey: (column) => raw`replace(cast(${column} as text), '-', '')` };
  if (kind === 'timestamp' && type.unit && !TIMESTAMP.test(stored ?? '')) return epochForm(type, stored ?? 'bigint');
  if (kind === 'timestamp') {
    const fraction = stored !== 'date' && (column?.precision ?? 6) > 3;
    const form = instantForm(type, { type: stored ?? 'timestamp', fraction });
    // The mapping's unit is for numbers, and this column has none.
    const fromEpoch = (epoch: bigint): string =>
      instantText({ ms: Number(epoch) * 10 ** UNIT_DIGITS[type.unit ?? ''], finer: '', offset: 0 });
    return type.unit ? { ...form, written: fromEpoch } : form;
  }
  if (kind === 'boolean' || kind === 'date' || kind === 'time' || kind === 'bytes') return {};
  // A driver that reads it in binary would give the double that it really is.
  if (stored === 'real' && kind === 'float') return { parameter: elementText, foreignResult: cast('text') };
  return FLOAT.test(stored ?? '') ? { parameter: elementText } : numberForm(type, stored);
}

function formOf(type: ValueType, column: StoredColumn | undefined, own: boolean): ColumnForm {
  const stored = column && parseType(column.type);
  const form = formFor(type, stored);
  if (own || !stored || form.spelt || TEXT.test(stored.name) || LEFT_ALONE.includes(type.type) || type.unit)
    return form;
  const base = stored.name;
  if (base === 'bytea' || base === 'box[]' || stored.comparison === 'enum') return form;
  const value = form.key ? undefined : through(type.type === 'timestamp' && base === 'date' ? 'timestamp' : base);
  const guarded = (comparer: Comparer | undefined): Comparer | undefined => comparer && { ...comparer, value };
  return { ...form, value, list: guarded(form.list), cells: guarded(form.cells), assigned: through(base) };
}

/** Compared with a parameter of such a type, a column of text is an error, and not a wrong answer. */
const USUAL_TYPES: Partial<Record<ColumnType, string>> = {
  decimal: 'numeric',
  uuid: 'uuid',
  boolean: 'boolean',
  date: 'date',
  bytes: 'bytea',
};

function formWithoutFacts(type: ValueType): ColumnForm {
  const form = formFor(type, undefined);
  const usual = USUAL_TYPES[type.type];
  // A single would be widened to a double that it is not read as.
  if (type.type === 'float')
    return { key: (column) => raw(through('float8'), column), value: through('float8'), parameter: elementText };
  if (usual) return { ...form, value: usual === 'bytea' ? castTo(usual) : through(usual) };
  if (type.type !== 'time' && (type.type !== 'timestamp' || type.unit)) return form;
  // Its parameter must take the column's own type, with or without a zone. The planner drops this test, once it has checked its types.
  const shortcut = (column: Sql): Sql => raw`(true or extract(epoch from ${column}) = 0)`;
  return { ...form, shortcut };
}

export const storedTypes = {
  formOf,
  formWithoutFacts,
  formOfExpression: (type, evident) => expressionForm(type, evident) ?? formWithoutFacts(type),
  mustBeFresh: ({ type }, { own }) => !own && !LEFT_ALONE.includes(type),
} satisfies Partial<SqlRules>;
