import type { ColumnType } from '../support/column-type.js';
import type { ColumnInfo } from './metadata.js';

/** The column type that reads a database type exactly. For an array, that of its elements. */
export type Kind = Exclude<ColumnType, 'array' | 'custom'> | 'unknown';

const KINDS: readonly (readonly [RegExp, Kind])[] = [
  [/^bool(ean)?$/, 'boolean'],
  [/^((unsigned )?big ?int( unsigned)?|int8)$/, 'bigint'],
  [/^((tiny|small|medium)?int(eger|2|4)?( unsigned)?|oid|year)$/, 'int'],
  [/^(decimal|numeric)$/, 'decimal'],
  [/^(real|float[48]?|double( precision)?)$/, 'float'],
  [/^((tiny|medium|long|ci)?text|(n?var|n|bp)?char|(varying |native )?character( varying)?|clob|name|set)$/, 'text'],
  [/^uuid$/, 'uuid'],
  [/^date$/, 'date'],
  [/^time$/, 'time'],
  [/^(datetime|timestamp(tz| with(out)? time zone)?)$/, 'timestamp'],
  [/^jsonb?$/, 'json'],
  [/^(bytea|(tiny|medium|long)?blob|(var)?binary)$/, 'bytes'],
];

/** What a type's name means on most engines. */
export function commonKind({ baseType, precision, enumValues }: ColumnInfo): Kind {
  if (enumValues) return enumValues.length > 0 ? 'enum' : 'text';
  if (baseType === 'bit') return (precision ?? 1) === 1 ? 'boolean' : 'unknown';
  return KINDS.find(([pattern]) => pattern.test(baseType))?.[1] ?? 'unknown';
}
