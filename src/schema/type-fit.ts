import type { CatalogRules, Fit } from '../dialects/catalog.js';
import type { Kind } from '../dialects/column-kind.js';
import type { ColumnInfo } from '../dialects/metadata.js';
import { booleanCodec } from '../mapping/codecs/boolean.js';
import type { Codec } from '../mapping/codecs/codec.js';
import { storageOf } from '../mapping/codecs/custom.js';
import { DOUBLE_DIGITS } from '../mapping/codecs/decimal.js';
import { canRead } from '../mapping/codecs/spelling.js';
import type { ColumnType } from '../support/column-type.js';

/** Beside the same kind, which is exact. */
const FITS: Partial<Record<ColumnType, Partial<Record<Kind, Fit>>>> = {
  int: { bigint: 'lossy', decimal: 'lossy', float: 'lossy' },
  bigint: { int: 'exact', decimal: 'lossy', float: 'lossy' },
  float: { int: 'exact', bigint: 'lossy', decimal: 'lossy' },
  decimal: { float: 'lossy' },
  text: {
    unknown: 'exact',
    uuid: 'loose',
    enum: 'loose',
    date: 'loose',
    time: 'loose',
    timestamp: 'loose',
    json: 'loose',
  },
  uuid: { text: 'exact' },
  enum: { text: 'exact' },
  boolean: { int: 'exact', text: 'exact' },
  date: { timestamp: 'lossy' },
  timestamp: { date: 'lossy' },
  json: { text: 'exact' },
};

function decimalFit(scale: number | undefined, column: ColumnInfo, kind: Kind): Fit {
  const stored = kind === 'decimal' ? column.scale : 0;
  return scale === undefined || (stored !== undefined && scale === Math.max(0, stored)) ? 'exact' : 'lossy';
}

/** How well a codec reads and writes a database's column. */
export function fitOf(rules: CatalogRules, given: Codec, column: ColumnInfo): Fit {
  const storage = storageOf(given);
  const { type, inner, scale, unit, values } = storage;
  const kind = rules.kindOf(column);
  const own = type === 'custom' ? 'exact' : rules.fitOf(storage, column, kind);
  if (own) return own;
  if (type === 'array') {
    if (column.dimensions === 0) return kind === 'json' || kind === 'text' ? 'exact' : 'incompatible';
    // PostgreSQL does not enforce the number of dimensions.
    return fitOf(rules, inner as Codec, { ...column, dimensions: Number(inner?.type === 'array') });
  }
  if (column.dimensions > 0) return type === 'text' && kind === 'unknown' ? 'exact' : 'incompatible';
  if (unit) return ['int', 'bigint', 'float', 'decimal', 'text'].includes(kind) ? 'exact' : 'incompatible';
  if (type === 'boolean' && kind === 'enum')
    return column.enumValues?.every((label) => canRead(booleanCodec, label)) ? 'exact' : 'lossy';
  if (type === 'decimal' && kind === 'float' && scale !== undefined) return 'loose';
  if (type === 'decimal' && ['decimal', 'int', 'bigint'].includes(kind)) return decimalFit(scale, column, kind);
  if (type === 'enum' && kind === 'enum')
    return column.enumValues?.every((value) => values?.includes(value)) ? 'exact' : 'lossy';
  const whole = kind === 'decimal' && column.scale === 0;
  if (whole && (type === 'bigint' || (type === 'int' && (column.precision ?? Infinity) <= DOUBLE_DIGITS)))
    return 'exact';
  if (type === kind || (type === 'int' && column.baseType === 'tinyint')) return 'exact';
  return FITS[type]?.[kind] ?? 'incompatible';
}
