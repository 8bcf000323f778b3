import type { CatalogRules } from '../dialects/catalog.js';
import type { Kind } from '../dialects/column-kind.js';
import type { ColumnInfo } from '../dialects/metadata.js';
import { booleanCodec } from '../mapping/codecs/boolean.js';
import type { Codec } from '../mapping/codecs/codec.js';
import { storageOf } from '../mapping/codecs/custom.js';
import { DOUBLE_DIGITS } from '../mapping/codecs/decimal.js';
import { canRead } from '../mapping/codecs/spelling.js';
import type { ColumnType } from '../support/column-type.js';

/** `loose` reads every value, but is not what the column holds. */
export type Fit = 'exact' | 'loose' | 'lossy' | 'incompatible';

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

const LOOSELY_TEXT: readonly ColumnType[] = ['decimal', 'boolean', 'date', 'time', 'timestamp'];

function decimalFit(rules: CatalogRules, scale: number | undefined, column: ColumnInfo, kind: Kind): Fit {
  const stored = kind === 'decimal' ? column.scale : 0;
  // Loose types enforce no scale, so where none is declared there is nothing to disagree with.
  const agrees = stored === undefined ? rules.looseTypes : scale === Math.max(0, stored);
  if (scale !== undefined && !agrees) return 'lossy';
  return rules.looseTypes && (column.precision ?? 0) > DOUBLE_DIGITS ? 'loose' : 'exact';
}

/** How well a codec reads and writes a database's column. */
export function fitOf(rules: CatalogRules, given: Codec, column: ColumnInfo): Fit {
  const { type, inner, scale, unit, zone, values } = storageOf(given);
  const kind = rules.kindOf(column);
  if (type === 'custom' || (rules.looseTypes && kind === 'unknown')) return 'exact';
  if (type === 'array') {
    if (!rules.arrays) return kind === 'json' || kind === 'text' ? 'exact' : 'incompatible';
    // PostgreSQL does not enforce the number of dimensions.
    return column.dimensions === 0
      ? 'incompatible'
      : fitOf(rules, inner as Codec, { ...column, dimensions: Number(inner?.type === 'array') });
  }
  if (column.dimensions > 0) return type === 'text' && kind === 'unknown' ? 'exact' : 'incompatible';
  if (unit)
    return rules.looseTypes || ['int', 'bigint', 'float', 'decimal', 'text'].includes(kind) ? 'exact' : 'incompatible';
  if (rules.alsoFits(column).includes(type)) return 'exact';
  // A number that is stored as a date can be read as one, or as the number that it is.
  if (rules.looseTypes && (kind === 'date' || kind === 'timestamp') && ['int', 'bigint', 'float'].includes(type))
    return 'exact';
  if (type === 'boolean' && kind === 'enum')
    return column.enumValues?.every((label) => canRead(booleanCodec, label)) ? 'exact' : 'lossy';
  if (type === 'decimal' && kind === 'float' && scale !== undefined) return 'loose';
  if (zone && rules.isInSessionZone(column)) return 'incompatible';
  if (type === 'decimal' && ['decimal', 'int', 'bigint'].includes(kind)) return decimalFit(rules, scale, column, kind);
  if (type === 'enum' && kind === 'enum')
    return column.enumValues?.every((value) => values?.includes(value)) ? 'exact' : 'lossy';
  const whole = kind === 'decimal' && column.scale === 0;
  if (whole && (type === 'bigint' || (type === 'int' && (column.precision ?? Infinity) <= DOUBLE_DIGITS)))
    return 'exact';
  if (type === kind || (type === 'int' && column.baseType === 'tinyint')) return 'exact';
  if (rules.looseTypes && kind === 'text' && LOOSELY_TEXT.includes(type)) return 'exact';
  return FITS[type]?.[kind] ?? 'incompatible';
}
