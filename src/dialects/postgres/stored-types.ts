import type { ColumnType, ValueType } from '../../support/column-type.js';
import { UNIT_DIGITS } from '../../support/instant.js';
import { cellText, elementText } from '../../support/parameter-text.js';
import { type ColumnForm, type Comparer, refuseOperand, type StoredColumn, uuidInText } from '../column-form.js';
import type { StoredTypeRules } from '../lookups.js';
import { raw, type Sql } from '../sql-nodes.js';
import { cast, castTo, through } from './casts.js';
import { sameName } from './catalog.js';
import { expressionForm } from './expression-forms.js';
import { formInText } from './in-text-forms.js';
import { numberForm } from './number-forms.js';
import { oidOf } from './table-writes.js';
import { epochForm, instantForm, instantText } from './time-forms.js';

// A stored type here is the base type as SQL names it, such as `timestamp(3) without time zone`.

const TEXT = /^(text|character varying|bpchar|name|(.*\.)?citext)$/;
const JSON_TYPE = /^jsonb?$/;
const FLOAT = /^(real|double precision)$/;
const TIMESTAMP = /^(date|timestamp.*zone)$/;
/** Types with no order, or an equality that is not that of their text. No list of arrays can be bound either. */
const COMPARED_AS_TEXT =
  /^(json|jsonpath|xml|point|line|lseg|box|path|polygon|circle|xid|cid|aclitem|refcursor|.*\[\])$/;

/** These meet columns for which no driver has more to do than to spell the value. */
const LEFT_ALONE: readonly ColumnType[] = ['int', 'float', 'bigint', 'decimal', 'uuid', 'enum', 'bytes'];

const utf8 = (text: string | Uint8Array): Uint8Array =>
  typeof text === 'string' ? new TextEncoder().encode(text) : text;

function textForm(stored: string): ColumnForm {
  if (stored === 'bytea') return { parameter: utf8, written: utf8 };
  return COMPARED_AS_TEXT.test(stored) ? { key: cast('text'), joinKey: cast('text') } : {};
}

function formFor(type: ValueType, declared: string | undefined): ColumnForm {
  const stored = declared?.replace(/\(\d+\)/, '');
  const kind = type.type;
  if (kind === 'text' || kind === 'enum' || kind === 'custom')
    return kind === 'custom' && stored === 'bytea' ? {} : textForm(stored ?? '');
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
  if (stored !== undefined && (TEXT.test(stored) || stored.startsWith(ENUM) || JSON_TYPE.test(stored))) {
    const form = formInText(type, TEXT.test(stored) ? (column) => column : cast('text'));
    return {
      ...form,
      spelt: true,
      keyedCell: castTo('text'),
      unspoilt: JSON_TYPE.test(stored) ? cast('text') : undefined,
      cells: JSON_TYPE.test(stored) ? { key: cast('text') } : undefined,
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
    const form = instantForm(type, { type: stored ?? 'timestamp', fraction: !/^date$|\([0-3]\)/.test(declared ?? '') });
    // The mapping's unit is for numbers, and this column has none.
    const fromEpoch = (epoch: bigint): string =>
      instantText({ ms: Number(epoch) * 10 ** UNIT_DIGITS[type.unit ?? ''], finer: '', offset: 0 });
    return type.unit ? { ...form, written: fromEpoch } : form;
  }
  if (kind === 'boolean' || kind === 'date' || kind === 'time' || kind === 'bytes') return {};
  // A driver that reads it in binary would give the double that it really is.
  if (stored === 'real' && kind === 'float') return { parameter: elementText, unspoilt: cast('text') };
  return FLOAT.test(stored ?? '') ? { parameter: elementText } : numberForm(type, stored);
}

/** Marks the name of an enum type. */
const ENUM = '/* enum */ ';

function formOf(type: ValueType, stored: StoredColumn | undefined, own: boolean): ColumnForm {
  const form = formFor(type, stored?.type);
  if (own || !stored || form.spelt || TEXT.test(stored.type) || LEFT_ALONE.includes(type.type) || type.unit)
    return form;
  if (stored.type === 'bytea' || stored.type === 'box[]') return form;
  // Without its precision, which would round a bound.
  const base = stored.type.replace(ENUM, '').replace(/\(\d+\)/, '');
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

function formUnasked(type: ValueType): ColumnForm {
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

export const storedTypes: StoredTypeRules = {
  lookup: {
    // A cast to a domain, or to a type with a length, would cut a value that an assignment refuses.
    sql: (table) =>
      raw`with recursive c(name, type, modifier, required, computed, kind) as (
        select attname, atttypid, atttypmod, attnotnull, attgenerated <> '', relkind from pg_attribute join pg_class r on r.oid = attrelid
        where attrelid = ${oidOf(table)} and attnum > 0 and not attisdropped
        union all select name, typbasetype, typtypmod, required or typnotnull, computed, kind from c join pg_type t on t.oid = type and typtype = 'd'
      ) select cast(name as text) as name, format_type(type, case when typname like 'timestamp%' then modifier else -1 end) as type,
        cast(typtype as text) as sort, cast(required as text) as required, cast(computed as text) as computed, cast(kind as text) as kind
      from c join pg_type t on t.oid = type and typtype <> 'd'`,
    read(rows) {
      const cells = rows.map((row) => row.map(cellText));
      const columns = cells.map(([name, type, sort, required, computed]) => ({
        name,
        stored: {
          type: (sort === 'e' ? ENUM : '') + type,
          nullable: required === 'false',
          computed: computed === 'true',
        },
      }));
      // Not every view can be locked.
      const lock = cells[0]?.[5] === 'v' ? undefined : raw`for no key update`;
      return { column: (wanted) => columns.find(({ name }) => sameName(name, wanted))?.stored, lock };
    },
  },
  formOf,
  formUnasked,
  formOfExpression: (type, evident) => expressionForm(type, evident) ?? formUnasked(type),
  resultVaries: ({ type }, own) => !own || type === 'decimal' || type === 'array',
  mustBeFresh: ({ type }, own) => !own && !LEFT_ALONE.includes(type),
  mayBeOutdated: (error) =>
    /^(42883|42804|42846|22P02|22003)$/.test(String((error as { code?: unknown } | undefined)?.code)),
};
