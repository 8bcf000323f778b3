import type { ColumnType, ValueType } from '../../support/column-type.js';
import { formatBytes } from '../../support/parameter-text.js';
import { BYTES_IN_TEXT, type ColumnForm, refuseOperand } from '../column-form.js';
import type { EvidentType } from '../evident-type.js';
import { raw, type Sql } from '../sql-nodes.js';
import type { SqlRules } from '../sql-rules.js';
import type { StoredColumn } from '../table-facts.js';
import { asDouble, asText, jsonAsText, WHOLE } from './casts.js';
import { labelsOf } from './catalog.js';
import { decimalFor, decimalForm, floatAmongWhole } from './decimal-forms.js';
import { booleanLabel, formInText } from './in-text-forms.js';
import { needing } from './settings.js';
import { epochForm, instantForm, isZeroDate, timeForm } from './time-forms.js';
import { DATETIME_IN_UTC, inSessionZone, ONLY_IN_UTC } from './timestamp-form.js';

// A stored type here is as SHOW COLUMNS gives it, such as `int(5) unsigned zerofill` or `enum('a','b')`.

const TEXT = /^((var)?char|(tiny|medium|long)?text|enum|set)\b/;
const BINARY = /^((var)?binary|(tiny|medium|long)?blob)\b/;
const CALENDAR = /^(date|datetime|timestamp)\b/;
const TIME = /^time\b/;
/** mysql2 makes objects and arrays of these. */
const PARSED = /^(geom|(multi)?(point|linestring|polygon)|vector)/;

/** By default a sort sees the first 1,024 bytes of a value. Each row that is sorted takes up this many instead. */
const SORTED_BYTES = 16_384;

function longSort(stored: string): ColumnForm {
  const length = Number(
    /^var(?:char|binary)\((\d+)/.exec(stored)?.[1] ?? (/text|blob|json/.test(stored) ? Infinity : 0),
  );
  if (length < 256 || /^(enum|set|tiny)/.test(stored)) return {};
  // A character takes up to four bytes of a sort key, and the length of the value some more.
  const sortedLength = length * 4 + 8 <= SORTED_BYTES ? undefined : SORTED_BYTES / 4 - 8;
  return { sortBy: (term) => needing({ max_sort_length: SORTED_BYTES }, term), sortedLength };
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

function textForm(stored: string, valueType: ValueType): ColumnForm {
  const { type } = valueType;
  if (/^(enum|set)\(/.test(stored))
    return type === 'custom' ? { ...labelledForm(stored), written: String } : labelledForm(stored);
  if (stored.startsWith('float')) return { parameter: (value: unknown) => Math.fround(Number(value)) };
  if (stored.startsWith('bit')) return BITS;
  if (TIME.test(stored)) return timeForm(valueType);
  // Given a number, it would compare text as numbers.
  const parameter = (value: unknown): unknown => (typeof value === 'number' ? String(value) : value);
  if (stored === 'json') return { key: jsonAsText, joinKey: jsonAsText, parameter, ...longSort(stored) };
  if (type === 'custom') return { ...longSort(stored), parameter: TEXT.test(stored) ? parameter : undefined };
  const result = stored.includes('zerofill') ? asText : undefined;
  if (/^(bigint|decimal)/.test(stored)) return { ...decimalForm(stored), result };
  return { result, ...longSort(stored) };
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

function numberForm({ type, scale, inferred }: ValueType, stored: string): ColumnForm {
  // It compares a FLOAT as the double that it really is, which is not the one that it reads as.
  if (stored.startsWith('float')) return { parameter: (value: unknown) => Math.fround(Number(value)) };
  // With a scale, the noise beyond it is not read.
  if (stored.startsWith('double') && scale !== undefined)
    return { spelt: true, key: (column) => raw(decimalFor('', scale), column), value: decimalFor('', scale) };
  if (stored.startsWith('double')) return { parameter: Number };
  if (type === 'float' && stored.startsWith('bigint') && !inferred)
    return { ...floatAmongWhole(['(', ' + 0e0)']), cells: { value: WHOLE } };
  if (type === 'float' && stored.startsWith('decimal') && !/,0\)/.test(stored))
    return { key: asDouble, joinKey: asDouble, parameter: Number };
  if (type === 'float') return stored === '' ? {} : floatAmongWhole();
  if (type === 'int') return {};
  if (type === 'bigint') return stored.startsWith('decimal') ? decimalForm(stored, 0) : { value: WHOLE };
  return decimalForm(stored, scale);
}

/** `zoned` is given for a TIMESTAMP that is read in UTC. */
function formFor(type: ValueType, stored: string, zoned?: ColumnForm): ColumnForm {
  const kind = type.type;
  if (kind === 'text' || kind === 'enum' || kind === 'custom') return zoned ?? textForm(stored, type);
  if (kind === 'json' || kind === 'array') return {};
  if (kind === 'bytes' && TEXT.test(stored)) return BYTES_IN_TEXT;
  if (kind === 'bytes') return stored.startsWith('bit') ? BITS : longSort(stored);
  if (TEXT.test(stored) || BINARY.test(stored) || stored === 'json') {
    const comparesOtherwise = /^(enum|set|json)/.test(stored);
    const text = comparesOtherwise || BINARY.test(stored) ? asText : (each: Sql): Sql => each;
    const written = kind === 'boolean' ? booleanLabel(stored) : String;
    return { ...formInText(type, text), spelt: true, written, cells: comparesOtherwise ? { key: asText } : undefined };
  }
  if (kind === 'timestamp')
    return type.unit && !CALENDAR.test(stored) ? epochForm(type, stored || 'bigint') : instantForm(type, stored, zoned);
  if (kind === 'date') return { ...zoned, isZeroDate };
  if (kind === 'boolean')
    return { cells: { parameter: (cell: unknown) => (cell instanceof Uint8Array ? cell[0] : Number(cell)) } };
  if (kind === 'uuid') return { joinKey: (each) => raw`replace(${asText(each)}, '-', '')` };
  return kind === 'time' ? timeForm(type) : numberForm(type, stored);
}

/** The text protocol prints a FLOAT to six digits, mysql2 parses what it takes for JSON, and a cast would make text of bits. */
function foreignResultOf({ type }: ValueType, stored: string): ColumnForm['foreignResult'] {
  if (type === 'bytes' && PARSED.test(stored)) return (column) => raw`cast(${column} as binary)`;
  if (['json', 'array', 'bytes', 'custom'].includes(type)) return undefined;
  if (stored.startsWith('float') && type !== 'text')
    return type === 'float' || type === 'int' ? asDouble : (column) => raw`cast(${asDouble(column)} as char(64))`;
  if (stored.startsWith('bit')) return (column) => column;
  const isMisread = /^(json|longtext)/.test(stored) || (type === 'float' && !/^(double|decimal)/.test(stored));
  return isMisread ? asText : undefined;
}

/** MariaDB gives the bits of a subquery as the digits of their number. */
function bytesOfBits({ type }: ValueType, stored: string): ColumnForm['throughSubquery'] {
  const [, bits] = /^bit\((\d+)/.exec(stored) ?? [];
  if (!bits || !['text', 'bytes', 'boolean', 'custom'].includes(type)) return undefined;
  return (column) => raw(['unhex(lpad(hex(', `), ${Math.ceil(Number(bits) / 8) * 2}, '0'))`], column);
}

function formOf(type: ValueType, column: StoredColumn | undefined, own: boolean): ColumnForm {
  // Our adapters read a TIMESTAMP in UTC. On another dialect it stays local as text, and where a mapping's zone stands for the session's.
  const isInUtc = column?.type.startsWith('timestamp') && (own || (type.type === 'timestamp' && !type.zone));
  const form = {
    ...formFor(type, column?.type ?? '', isInUtc ? inSessionZone(column) : undefined),
    foreignResult: column && foreignResultOf(type, column.type),
    throughSubquery: column && bytesOfBits(type, column.type),
  };
  // As text, 0 would be the year 2000.
  return column?.type.startsWith('year') && type.type !== 'text' && type.type !== 'custom'
    ? { ...form, written: Number }
    : form;
}

/** Types whose forms suit the other columns that such values are usually stored in. */
const WIDEST: Partial<Record<ColumnType, string>> = {
  text: 'text',
  uuid: 'char(36)',
  boolean: 'varbinary(5)',
  timestamp: 'datetime(6)',
};

function formWithoutFacts(type: ValueType): ColumnForm {
  const form = formFor(type, (type.unit ? undefined : WIDEST[type.type]) ?? '');
  // A FLOAT must be compared as the digits that it is read as, which its text has if they are few.
  if (type.type === 'float') return { key: (column) => asDouble(asText(column)), cells: {} };
  if (type.type === 'enum') {
    const parameter = (): never =>
      refuseOperand('UNSUPPORTED', 'An ENUM has an order of its own, which is not known here.');
    return { parameter, equality: {}, cells: {} };
  }
  if (type.type !== 'timestamp' || type.unit || type.zone) return form;
  const value = DATETIME_IN_UTC;
  const foreignResult = (column: Sql): Sql => raw(ONLY_IN_UTC, asText(column));
  return { ...form, value, list: form.list && { ...form.list, value }, cells: { value: ONLY_IN_UTC }, foreignResult };
}

/** An ENUM sorts otherwise than it compares, and JSON equals no text. This makes text of both, and keeps a collation. */
const asOwnText = (expression: Sql): Sql => raw`concat(${expression})`;

/** The usual forms of the other types suit text already. */
const IN_TEXT: readonly ColumnType[] = ['int', 'bigint', 'decimal', 'date', 'time', 'timestamp'];

function formOfExpression(type: ValueType, evident: EvidentType | undefined): ColumnForm {
  const [kind, usual] = [type.type, formWithoutFacts(type)];
  // A quotient has more digits than it shows, so it is read as the double that is compared.
  if (kind === 'float') return { result: asDouble, key: asDouble };
  if (kind === 'text' && evident !== 'text') return { ...usual, key: asOwnText };
  if (kind === 'enum' && evident !== 'text')
    return { ...usual, key: asOwnText, equality: { key: asOwnText }, cells: { key: asOwnText } };
  const isNumber = kind === 'int' || kind === 'bigint' || kind === 'decimal';
  if ((evident === (isNumber ? 'number' : kind) && !type.unit) || !IN_TEXT.includes(kind)) return usual;
  const form = formFor(type, 'json');
  if (kind !== 'timestamp' || type.unit || type.zone) return form;
  const { value, foreignResult } = usual;
  return { ...form, value, list: form.list && { ...form.list, value }, keyedCell: ONLY_IN_UTC, foreignResult };
}

export const storedTypes = {
  formOf,
  formWithoutFacts,
  formOfExpression,
  // In UTC, a TIMESTAMP is written as a DATETIME is.
  mustBeFresh: ({ type, unit }, { inUtc }) => type === 'timestamp' && !unit && !inUtc,
} satisfies Partial<SqlRules>;
