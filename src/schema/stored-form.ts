import type { CatalogRules } from '../dialects/catalog.js';
import type { Kind } from '../dialects/column-kind.js';
import type { ColumnInfo } from '../dialects/metadata.js';
import { booleanCodec } from '../mapping/codecs/boolean.js';
import { dateCodec, isZeroDate, timeCodec } from '../mapping/codecs/calendar.js';
import type { Codec } from '../mapping/codecs/codec.js';
import { canRead, commonSpelling, isNumberCell } from '../mapping/codecs/spelling.js';
import { isRegularUuid, uuidCodec } from '../mapping/codecs/text.js';
import { type EpochUnit, timestampCodec } from '../mapping/codecs/timestamp.js';

/** What a column's rows show that its type does not. */
export interface StoredForm {
  /** What reads it. */
  readonly kind: Kind;
  readonly unit?: EpochUnit;
  /** Left out where it is the one that rowplan writes anyway. */
  readonly spelling?: string;
  readonly zeroDate?: boolean;
  /** Why `kind` is not the one that was expected, or may not read every row. */
  readonly doubt?: string;
}

const OWN_SPELLINGS = [
  '1',
  'ffffffff-ffff-ffff-ffff-ffffffffffff',
  '00:00:00',
  '2000-01-01 00:00:00[.000]',
  '2000-01-01 00:00:00',
];

function codecOf(kind: Kind): Codec | undefined {
  if (kind === 'timestamp') return timestampCodec({});
  return ({ boolean: booleanCodec, uuid: uuidCodec, date: dateCodec, time: timeCodec } as Partial<Record<Kind, Codec>>)[
    kind
  ];
}

/** By their size: as seconds, 10^11 is in the year 5138, and as milliseconds in 1973. */
function epochForm(numbers: readonly number[]): StoredForm {
  const sizes = numbers
    .map(Math.abs)
    .filter((size) => size > 1)
    .sort((a, b) => a - b);
  const median = sizes[sizes.length >> 1] ?? 0;
  if (median >= 1e14) return { kind: 'bigint', doubt: 'holds numbers that are too large for seconds or milliseconds' };
  if (median >= 1e11) return { kind: 'timestamp', unit: 'milliseconds' };
  // Julian days, and dates written as the digits YYYYMMDD, are smaller than any second since 1973.
  if (median >= 1e8 || median === 0) return { kind: 'timestamp', unit: 'seconds' };
  return { kind: 'float', doubt: 'holds numbers that are too small to be sure of their unit' };
}

export function storedFormOf(
  rules: CatalogRules,
  column: ColumnInfo,
  expected: Kind,
  sample: readonly unknown[],
): StoredForm {
  const isCalendar = expected === 'date' || expected === 'timestamp';
  const zeroByDefault = /^'?0000-00-00/.test(column.default ?? '');
  const zeroDate = isCalendar && (zeroByDefault || sample.some(isZeroDate));
  const cells = zeroDate ? sample.filter((cell) => !isZeroDate(cell)) : sample;
  const numbers = isCalendar ? cells.filter(isNumberCell) : [];
  if (numbers.length > 0) return epochForm(numbers.map(Number));

  const hasTimes =
    expected === 'date' &&
    rules.fitOf({ type: 'timestamp' }, column, expected) === 'exact' &&
    cells.some((cell) => !canRead(dateCodec, cell) && canRead(timestampCodec({}), cell));
  const kind = hasTimes ? 'timestamp' : expected;
  const codec = codecOf(kind);
  if (!codec) return { kind };
  const readable = cells.filter((cell) => canRead(codec, cell));
  const spelling = kind === 'uuid' && !readable.every(isRegularUuid) ? 'mixed' : commonSpelling(codec, readable);
  const isOwn =
    spelling === undefined || OWN_SPELLINGS.includes(spelling) || (kind === 'date' && spelling.length === 10);
  return {
    kind,
    zeroDate,
    spelling: isOwn ? undefined : spelling,
    doubt: readable.length === cells.length ? undefined : `holds values that col.${kind} cannot read`,
  };
}
