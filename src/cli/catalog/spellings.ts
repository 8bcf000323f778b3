import type { AnyAdapter } from '../../adapters/adapter.js';
import { partsOf } from '../../dialects/all-parts.js';
import { qualifiedName } from '../../dialects/catalog-query.js';
import type { ColumnForm } from '../../dialects/column-form.js';
import { type Dialect, quoteIdentifier } from '../../dialects/dialect.js';
import type { Sample, SpeltType, StoredColumn } from '../../dialects/table-facts.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import type { TableName } from '../../mapping/mapping.js';
import { isSpeltType, sampleOf, Sampler } from '../../mapping/codecs/sampler.js';
import { fetchOptions } from '../../support/streaming.js';

/** A column whose rows decide how its values are written. */
export interface SpeltColumn {
  readonly name: string;
  readonly type: SpeltType;
  readonly codec: Codec;
  readonly form: ColumnForm;
}

export interface ScannedColumn extends SpeltColumn {
  readonly sample: Sample;
}

/** Undefined if the stored type leaves the codec's values one spelling. */
export function speltColumn(dialect: Dialect, stored: StoredColumn, codec: Codec): SpeltColumn | undefined {
  const { type } = codec;
  if (!isSpeltType(type)) return undefined;
  const form = partsOf(dialect).sql.formOf({ type }, stored, true);
  return form.spelt ? { name: stored.name, type, codec, form } : undefined;
}

/** Samples every row of these columns, in one pass over their table. */
export async function scan(
  { connections }: AnyAdapter,
  table: TableName,
  columns: readonly SpeltColumn[],
): Promise<ScannedColumn[]> {
  if (columns.length === 0) return [];
  const { dialect } = connections;
  const samplers = columns.map(({ type }) => new Sampler(type));
  const list = columns.map(({ name }, at) => `t.${quoteIdentifier(dialect, name)} as c${at}`).join(', ');
  const sql = `select ${list} from ${qualifiedName(dialect, table.schema, table.name)} t`;
  const lease = await connections.acquire(true);
  try {
    for await (const { rows } of lease.stream({ sql, parameters: [], housekeeping: true }, fetchOptions())) {
      for (const row of rows) samplers.forEach((sampler, at) => sampler.add(row[at]));
    }
  } finally {
    connections.release(lease);
  }
  return columns.map((column, at) => ({ ...column, sample: samplers[at].sample() }));
}

/** Whether the rows are spelt as rowplan writes them to a column that has no rows to follow. */
export function isSpeltByDefault({ encoding }: Dialect, { type, codec, form, sample }: ScannedColumn): boolean {
  const { spelling, mixed, numeric, unreadable } = sample;
  // A sample knows of no unit, so it takes every epoch for unreadable.
  if (codec.unit) return numeric === true && spelling === undefined;
  if (unreadable || (mixed && !codec.irregular)) return false;
  if (spelling === undefined || codec.spelling !== undefined) return true;
  // The example's fraction is all zeros, which rowplan would leave out.
  const cell = spelling.replace(/\[?\.(0+)\]?/, (_, zeros: string) => `.${'1'.repeat(zeros.length)}`);
  const parameter = codec.encode(codec.decode(cell), encoding);
  const written = form.written ? form.written(parameter as never) : parameter;
  return sampleOf(type, [String(written)]).spelling === sampleOf(type, [cell]).spelling;
}
