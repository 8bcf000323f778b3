import type { ValueType } from '../../support/column-type.js';
import { epochText, type Instant, UNIT_DIGITS } from '../../support/instant.js';
import { cellText, formatBytes } from '../../support/parameter-text.js';
import {
  asOffsetTableSees,
  BYTES_IN_TEXT,
  type ColumnForm,
  doubleEpoch,
  epochMillisecond,
  expectFourDigits,
  expectSingleWallTime,
  integerEpoch,
  microsecondClock,
  refuseOperand,
  type StoredColumn,
  timeKey,
  uuidInText,
  type Wrapping,
} from '../column-form.js';
import type { StoredTypeRules } from '../lookups.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';
import { labelsOf } from './catalog.js';
import { IN_SESSION_ZONE, resultUnasked } from './timestamp-form.js';

// A stored type here is as SHOW COLUMNS gives it, such as `int(5) unsigned zerofill` or `enum('a','b')`.

const INTEGER = /^((tiny|small|medium|big)?int|year)\b/;
const TEXT = /^((var)?char|(tiny|medium|long)?text|enum|set)\b/;
const BINARY = /^((var)?binary|(tiny|medium|long)?blob)\b/;
const CALENDAR = /^(date|datetime|timestamp)\b/;

/** These are bound as text, which it would compare with a number as doubles. */
const decimalOf = (scale: number): Wrapping => ['cast(', ` as decimal(65, ${Math.min(scale, 30)}))`];
const WHOLE: Wrapping = ['cast(', ' as decimal(20, 0))'];

const asText = (column: Sql): Sql => raw`cast(${column} as char)`;
const asDouble = (column: Sql): Sql => raw`(${column} + 0e0)`;
const isZeroDate = (column: Sql): Sql => raw`${column} = 0`;

/** By default a sort sees the first 1,024 bytes of a value. Each row that is sorted takes up this many instead. */
const SORTED_BYTES = 16_384;

function sortingOf(stored: string): ColumnForm['sorting'] {
  const length = Number(/^var(?:char|binary)\((\d+)/.exec(stored)?.[1] ?? (/text|blob/.test(stored) ? Infinity : 0));
  if (length < 256 || /^(enum|set|tiny)/.test(stored)) return undefined;
  // A character takes up to four bytes of a sort key, and the length of the value some more.
  const characters = length * 4 + 8 <= SORTED_BYTES ? Infinity : SORTED_BYTES / 4 - 8;
  return { settings: { max_sort_length: SORTED_BYTES }, characters };
}

/** It sorts an ENUM by position and a SET by its bits, but compares both as text. */
function labelledForm(stored: string): ColumnForm {
  const labels = labelsOf(stored);
  function indexOf(label: string): number {
    const found = labels.includes(label)
      ? labels.indexOf(label)
      : labels.findIndex((each) => each.toLowerCase() === label.toLowerCase());
    return found >= 0
      ? found
      : refuseOperand('VALUE_INVALID', "It is not among the column's labels, so it has no place in their order.");
  }
  const position = (label: string): number => (label === '' && !labels.includes('') ? 0 : indexOf(label) + 1);
  const bits = (text: string): bigint =>
    (text === '' ? [] : text.split(',')).reduce((sum, label) => sum | (1n << BigInt(indexOf(label))), 0n);
  const isSet = stored.startsWith('set');
  return {
    key: (column) => raw`cast(${column} as unsigned)`,
    parameter: isSet ? bits : position,
    value: isSet ? WHOLE : undefined,
    equality: {},
    sortsBare: true,
  };
}

function textForm(stored: string, own: boolean, { type }: ValueType): ColumnForm {
  if (/^(enum|set)\(/.test(stored))
    return type === 'custom' ? { ...labelledForm(stored), written: String } : labelledForm(stored);
  // Our adapters read a TIMESTAMP as UTC text.
  if (stored.startsWith('timestamp') && own) return IN_SESSION_ZONE;
  if (stored.startsWith('float')) return { parameter: (value: unknown) => Math.fround(Number(value)) };
  if (stored.startsWith('bit')) return BITS;
  // Given a number, it would compare text as numbers.
  const parameter = (value: unknown): unknown => (typeof value === 'number' ? String(value) : value);
  if (type === 'custom') return { sorting: sortingOf(stored), parameter: TEXT.test(stored) ? parameter : undefined };
  const result = stored.includes('zerofill') ? asText : undefined;
  if (/^(bigint|decimal)/.test(stored)) return { value: decimalOf(Number(/,(\d+)/.exec(stored)?.[1] ?? 0)), result };
  return { result, sorting: sortingOf(stored) };
}

/** It reads as bytes, but compares as a number. */
const BITS: ColumnForm = {
  key: (column) => raw`cast(${column} as unsigned)`,
  parameter(value: unknown) {
    const bytes = typeof value === 'string' ? new TextEncoder().encode(value) : value;
    return bytes instanceof Uint8Array ? BigInt(`0x0${formatBytes(bytes).slice(2)}`) : bytes;
  },
  value: WHOLE,
  sortsBare: true,
};

function clockText(instant: Instant): string {
  const { year, rest } = microsecondClock(instant);
  return expectFourDigits(year) + rest;
}

/** Cuts off what is finer than a millisecond. */
const millisecondOf = (time: Sql): Sql => raw`(${time} - interval (microsecond(${time}) % 1000) microsecond)`;

function instantForm(type: ValueType, stored: string, own: boolean): ColumnForm {
  // On another dialect, a mapping's zone can stand for the session's.
  const zoned = stored.startsWith('timestamp') && (own || !type.zone) ? IN_SESSION_ZONE : {};
  const parameter = (instant: Instant): string => clockText(expectSingleWallTime(instant));
  const {
    key,
    bound = (column, end, value) => (end === 'first' ? raw`${column} >= ${value}` : raw`${column} <= ${value}`),
  } = zoned;
  const isFiner = !type.exact && /\([4-6]\)/.test(stored);
  const list = isFiner ? { key: (column: Sql) => millisecondOf(key?.(column) ?? column), parameter, bound } : undefined;
  // The mapping's unit is for numbers, and this column has none.
  const fromEpoch = (epoch: bigint): string =>
    clockText({ ms: Number(epoch) * 10 ** UNIT_DIGITS[type.unit ?? ''], finer: '', offset: 0 });
  return {
    ...zoned,
    parameter,
    list,
    isZeroDate,
    cells: { key, bound: zoned.bound },
    written: type.unit ? fromEpoch : undefined,
  };
}

function epochForm({ unit = '', exact }: ValueType, stored: string, key?: (column: Sql) => Sql): ColumnForm {
  if (INTEGER.test(stored)) return integerEpoch(unit, WHOLE);
  if (stored.startsWith('float')) {
    const parameter = (): never =>
      refuseOperand('UNSUPPORTED', 'A FLOAT is too coarse to compare as a time. Map it with col.float.');
    return { parameter, cells: { parameter: Math.fround } };
  }
  const isDouble = stored.startsWith('double');
  const value = isDouble ? undefined : decimalOf(30);
  const parameter = (instant: Instant): unknown =>
    isDouble ? doubleEpoch(instant, unit) : epochText({ ...instant, finer: instant.finer.slice(0, 20) }, unit);
  const list = {
    key: (column: Sql) => epochMillisecond(key?.(column) ?? column, unit),
    parameter: ({ ms }: Instant) => ms,
  };
  return { key, value, parameter, cells: key ? undefined : { value }, list: exact ? undefined : list };
}

/** The instant of a timestamp in text, as a DATETIME in UTC. */
function instantInText({ wallOffsets }: ValueType, text: Sql): Sql {
  const local = raw`cast(replace(upper(regexp_substr(${text}, '^.{10}(.[0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]{1,6}){0,1}){0,1}){0,1}')), 'T', ' ') as datetime(6))`;
  const zone = raw`replace(regexp_substr(substr(${text}, 17), '[-+ZzU].*'), ':', '')`;
  const given = raw`if(${zone} regexp '^[-+]', concat(left(${zone}, 1), 1) * time_to_sec(rpad(substr(${zone}, 2), 6, '0') + 0), 0)`;
  const table = wallOffsets?.() ?? [{ from: 0, offset: 0 }];
  const search = [
    `elt(interval(timestampdiff(second, '1970-01-01', `,
    `), ${table
      .slice(1)
      .map(({ from }) => from)
      .join(', ')}) + 1, ${table.map(({ offset }) => offset).join(', ')})`,
  ];
  const assumed = table.length === 1 ? raw([String(table[0].offset)]) : raw(search, local);
  return raw`(${local} - interval if(${zone} <> '', ${given}, ${assumed}) second)`;
}

function timestampInText(type: ValueType, text: (column: Sql) => Sql): ColumnForm {
  const instant = (column: Sql): Sql => instantInText(type, text(column));
  if (type.unit) {
    const divisor = raw([type.unit === 'seconds' ? '0.000001' : '0.001']);
    const key = (column: Sql): Sql =>
      raw`if(${text(column)} regexp '^[0-9]{4}-[0-9]{2}-', timestampdiff(microsecond, '1970-01-01', ${instant(column)}) * ${divisor}, cast(${text(column)} as decimal(50, 20)))`;
    return epochForm(type, 'decimal', key);
  }
  const parameter = (value: Instant): string => clockText(asOffsetTableSees(value, type));
  return {
    key: instant,
    parameter,
    list: type.exact ? undefined : { key: (column) => millisecondOf(instant(column)), parameter },
  };
}

/** A value of another type in a column of text. */
function formInText(type: ValueType, text: (column: Sql) => Sql): ColumnForm {
  switch (type.type) {
    case 'float':
      // It has no infinity, and would take the word for 0.
      return {
        key: (column) =>
          raw`case ${text(column)} when 'Infinity' then 1.7976931348623155e308 when '-Infinity' then -1.7976931348623155e308 when 'NaN' then 1.7976931348623157e308 else ${asDouble(text(column))} end`,
      };
    case 'boolean':
      return {
        key: (column) =>
          raw`case when lower(${text(column)}) in ('1', 't', 'true') or hex(${text(column)}) = '01' then 1 when lower(${text(column)}) in ('0', 'f', 'false') or hex(${text(column)}) = '00' then 0 end`,
      };
    case 'date':
      return { key: (column) => raw`left(${text(column)}, 10)`, joinKey: (column) => raw`left(${text(column)}, 10)` };
    case 'time':
      return {
        key: (column) =>
          timeKey(
            text(column),
            raw`concat(${text(column)}, ':00')`,
            raw`trim(trailing '.' from trim(trailing '0' from ${text(column)}))`,
          ),
      };
    case 'timestamp':
      return timestampInText(type, text);
    case 'uuid':
      return uuidInText(type, text, (parts) => joinSql(parts, ', ', 'concat(', ')'));
    default:
      return {
        key: (column) => raw(decimalOf(type.type === 'decimal' ? 30 : 0), text(column)),
        value: decimalOf(type.type === 'decimal' ? 30 : 0),
      };
  }
}

/** A number written to an ENUM would pick a label by position, so a boolean gets the label that means it. */
function booleanLabel(stored: string): (parameter: unknown) => string {
  const isTrue = (text: string): boolean => /^(1|t|true)$/i.test(text);
  const labels = stored.startsWith('enum')
    ? labelsOf(stored).filter((label) => isTrue(label) || /^(0|f|false)$/i.test(label))
    : [];
  return (parameter) => {
    const text = String(parameter);
    return labels.includes(text) ? text : (labels.find((label) => isTrue(label) === isTrue(text)) ?? text);
  };
}

function numberForm({ type, scale, inferred }: ValueType, stored: string): ColumnForm {
  // It compares a FLOAT as the double that it really is, which is not the one that it reads as.
  if (stored.startsWith('float')) return { parameter: (value: unknown) => Math.fround(Number(value)) };
  // With a scale, the noise beyond it is not read.
  if (stored.startsWith('double') && scale !== undefined)
    return { spelt: true, key: (column) => raw(decimalOf(scale), column), value: decimalOf(scale) };
  if (stored.startsWith('double')) return { parameter: Number };
  if (type === 'float' && stored.startsWith('bigint') && !inferred)
    return { value: ['(', ' + 0e0)'], cells: { value: WHOLE } };
  if (type === 'float')
    return stored.startsWith('decimal') && !/,0\)/.test(stored)
      ? { key: asDouble, joinKey: asDouble, parameter: Number }
      : {};
  if (type === 'int') return {};
  return { value: type === 'bigint' ? WHOLE : decimalOf(scale ?? 30) };
}

function formFor(type: ValueType, stored: string, own: boolean): ColumnForm {
  const kind = type.type;
  if (kind === 'text' || kind === 'enum' || kind === 'custom') return textForm(stored, own, type);
  if (kind === 'json' || kind === 'array') return {};
  if (kind === 'bytes' && TEXT.test(stored)) return BYTES_IN_TEXT;
  if (kind === 'bytes') return stored.startsWith('bit') ? BITS : { sorting: sortingOf(stored) };
  if (TEXT.test(stored) || BINARY.test(stored)) {
    const isLabelled = /^(enum|set)/.test(stored);
    const text = isLabelled || BINARY.test(stored) ? asText : (each: Sql): Sql => each;
    const written = kind === 'boolean' ? booleanLabel(stored) : String;
    return { ...formInText(type, text), spelt: true, written, cells: isLabelled ? { key: asText } : undefined };
  }
  if (kind === 'timestamp')
    return type.unit && !CALENDAR.test(stored) ? epochForm(type, stored || 'bigint') : instantForm(type, stored, own);
  if (kind === 'date') return { ...(stored.startsWith('timestamp') && own ? IN_SESSION_ZONE : {}), isZeroDate };
  if (kind === 'boolean')
    return { cells: { parameter: (cell: unknown) => (cell instanceof Uint8Array ? cell[0] : Number(cell)) } };
  if (kind === 'uuid') return { joinKey: (each) => raw`replace(${asText(each)}, '-', '')` };
  return kind === 'time' ? {} : numberForm(type, stored);
}

/** The text protocol prints a FLOAT to six digits, mysql2 parses what it takes for JSON, and a cast would make text of bits. */
function unspoiltOf({ type }: ValueType, stored: string): ColumnForm['unspoilt'] {
  if (['json', 'array', 'bytes', 'custom'].includes(type)) return undefined;
  if (stored.startsWith('float') && type !== 'text')
    return type === 'float' || type === 'int' ? asDouble : (column) => raw`cast(${asDouble(column)} as char(64))`;
  if (stored.startsWith('bit')) return (column) => column;
  const isMisread = /^(json|longtext)/.test(stored) || (type === 'float' && !/^(double|decimal)/.test(stored));
  return isMisread ? asText : undefined;
}

function formOf(type: ValueType, column: StoredColumn | undefined, own: boolean): ColumnForm {
  const form = { ...formFor(type, column?.type ?? '', own), unspoilt: column && unspoiltOf(type, column.type) };
  // As text, 0 would be the year 2000.
  return column?.type.startsWith('year') && type.type !== 'text' && type.type !== 'custom'
    ? { ...form, written: Number }
    : form;
}

export const storedTypes: StoredTypeRules = {
  lookup: {
    sql: ({ node }) => raw`show columns from ${node}`,
    read(rows) {
      const columns = new Map<string, StoredColumn>();
      for (const [name, type, nullable, , , extra] of rows.map((row) => row.map(cellText))) {
        columns.set(name.toLowerCase(), {
          type,
          nullable: nullable === 'YES',
          computed: /(virtual|stored) generated/i.test(extra),
          followsUpdates: /on update/i.test(extra),
        });
      }
      return { column: (name) => columns.get(name.toLowerCase()), lock: raw`for update` };
    },
  },
  formOf,
  resultVaries: ({ type }, own) => !own || ['timestamp', 'date', 'text', 'custom'].includes(type),
  mustBeFresh: ({ type, unit }) => type === 'timestamp' && !unit,
  resultUnasked,
};
