import type { TableNode } from 'kysely';
import type { ColumnForm, Comparer, StoredColumn } from '../../dialects/column-form.js';
import type { TableIndexes } from '../../dialects/index-rules.js';
import { raw, type Sql } from '../../dialects/sql-nodes.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { commonSpelling, isNumberCell, isUniform, readsAll } from '../../mapping/codecs/spelling.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { tableNode } from './nodes.js';
import type { Plugins } from './plugins.js';

/** A column that a statement needs to know more about than its mapping says. */
export interface AskedColumn {
  readonly table: TableNode;
  readonly name: string;
  /** The codec that decides how it is stored. */
  readonly codec: Codec;
  readonly zeroDateIsNull?: boolean;
  /** If its values can have several spellings, its rows are to be sampled. */
  readonly sampled?: boolean;
  /** Its table's indexes are to be looked up. */
  readonly indexed?: boolean;
}

export function askedColumn(
  { plugins }: { readonly plugins: Plugins },
  field: ColumnField,
  sampled = false,
): AskedColumn {
  const { table, name, codec, zeroDateIsNull } = field;
  return { table: tableNode(table, plugins.schema), name, codec: storageOf(codec), zeroDateIsNull, sampled };
}

/** How many rows a sample looks at, and how many cells it takes from them. */
export const SAMPLE = { rows: 2000, cells: 200 };

/** What the first cells of a column show. */
export interface Sample {
  /** An example of their commonest spelling. */
  readonly spelling: string | undefined;
  /** The codec reads them all, and none has a year of five digits. */
  readonly ordinary: boolean;
  /** Most are numbers. */
  readonly numeric: boolean;
  /** There are too many to take them all, and those that were taken are spelt alike. */
  readonly regular: boolean;
}

export interface ColumnFacts {
  /** Undefined where nothing was looked up, or the column was not found. */
  readonly stored: StoredColumn | undefined;
  readonly form: ColumnForm;
  readonly sample?: Sample;
  readonly indexes?: TableIndexes;
}

const samples = new WeakMap<readonly unknown[], WeakMap<Codec, Sample>>();

/** This decodes the cells, so a codec that remembers odd spellings sees them. */
export function sampleOf(codec: Codec, cells: readonly unknown[]): Sample {
  const byCodec = samples.get(cells) ?? new WeakMap<Codec, Sample>();
  samples.set(cells, byCodec);
  let sample = byCodec.get(codec);
  if (!sample) {
    const allRead = readsAll(codec, cells);
    sample = {
      spelling: commonSpelling(codec, cells),
      ordinary: allRead && !cells.some((cell) => typeof cell === 'string' && /^\d{5,6}-\d\d-/.test(cell)),
      numeric: cells.filter(isNumberCell).length * 2 > cells.length,
      regular: allRead && cells.length === SAMPLE.cells && isUniform(codec, cells),
    };
    byCodec.set(codec, sample);
  }
  return sample;
}

const isZeroText = (column: Sql): Sql => raw`substr(${column}, 1, 10) = '0000-00-00'`;

/** The form of a column whose zero dates are read as null, and so must compare as NULL does. */
export function withZeroAsNull(form: ColumnForm, stored: StoredColumn | undefined): ColumnForm {
  const isZero = form.isZeroDate ?? (form.spelt ? isZeroText : undefined);
  if (!isZero) return form;
  function nulled({ key, bound, ...rest }: Comparer, isZeroDate: (column: Sql) => Sql): Comparer {
    return {
      ...rest,
      key: (column) => raw`case when ${isZeroDate(column)} then null else ${key?.(column) ?? column} end`,
      shortcut: key ? undefined : (column, test) => raw`(${test(column)} or ${isZeroDate(column)})`,
      bound: bound && ((column, end, value) => raw`(${bound(column, end, value)} or ${isZeroDate(column)})`),
    };
  }
  return {
    ...form,
    ...nulled(form, isZero),
    equality: form.equality && nulled(form.equality, isZero),
    list: form.list && nulled(form.list, isZero),
    cells: form.cells && !form.spelt ? nulled(form.cells, isZero) : form.cells,
    isZeroDate: isZero,
    regions: undefined,
    // Converting a zero date gives NULL, which such a column would refuse or replace.
    assigned:
      form.assigned && stored?.nullable === false
        ? [`coalesce(${form.assigned[0]}`, `${form.assigned[1]}, '0000-00-00')`]
        : form.assigned,
    // Zero sorts first, as NULL does, but the two are no tie.
    sortsBare: !form.spelt && stored?.nullable === false,
  };
}
