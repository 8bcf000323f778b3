import { storageOf } from '../mapping/codecs/custom.js';
import type { Batch } from './batch.js';
import type { Hydrator } from './hydrator.js';

/** The rows with each cell as the type that reads it needs it. Nearly always they are the very same rows. */
export function respelt(
  columns: Batch['columns'],
  rows: readonly unknown[],
  { layout, binding }: Hydrator,
): readonly unknown[] {
  let result = rows;
  for (let index = 0; index < columns.length; index++) {
    const { respelling } = columns[index];
    const slot = respelling && layout.slots[binding.sources.indexOf(index)];
    if (!slot || storageOf(slot.field.codec).type !== respelling.for) continue;
    result = (result as unknown[][]).map((row) =>
      row[index] === null ? row : row.with(index, respelling.apply(row[index] as never)),
    );
  }
  return result;
}
