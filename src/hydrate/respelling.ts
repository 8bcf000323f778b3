import { storageOf } from '../mapping/codecs/custom.js';
import { labelOf } from '../mapping/codecs/padding.js';
import type { Layout } from '../mapping/layout.js';
import { UnpaddedText } from '../support/unpadded-text.js';
import type { Batch } from './batch.js';
import type { Hydrator } from './hydrator.js';

type Rows = readonly (readonly unknown[])[];
type Labelled = readonly (readonly [position: number, labels: readonly string[]])[];

const labelled = new WeakMap<Layout, Labelled>();

/** The enums and discriminators of a layout. */
function labelledIn(layout: Layout): Labelled {
  let found = labelled.get(layout);
  if (found) return found;
  found = [
    ...layout.slots.flatMap(({ field, position }): Labelled => {
      const { values } = storageOf(field.codec);
      return values ? [[position, values]] : [];
    }),
    ...layout.nodes.flatMap(({ choice }): Labelled => {
      if (choice?.discriminator === undefined) return [];
      return [[choice.discriminator, [...choice.subtypes.flatMap(({ values }) => values), ...choice.foreign]]];
    }),
  ];
  labelled.set(layout, found);
  return found;
}

/** Marks the cells that would pass for padded labels. */
function unpadded(rows: Rows, index: number, labels: readonly string[]): Rows {
  function seemsPadded({ [index]: cell }: Rows[number]): boolean {
    return typeof cell === 'string' && cell.endsWith(' ') && (labelOf(labels, cell) ?? cell) !== cell;
  }
  if (!rows.some(seemsPadded)) return rows;
  return rows.map((row) => (seemsPadded(row) ? row.with(index, new UnpaddedText(row[index] as string)) : row));
}

/** The rows with each cell as the type that reads it needs it. Nearly always they are the very same rows. */
export function respelt(
  columns: Batch['columns'],
  rows: readonly unknown[],
  { layout, binding }: Hydrator,
): readonly unknown[] {
  let result = rows as Rows;
  for (let index = 0; index < columns.length; index++) {
    const { respelling } = columns[index];
    const slot = respelling && layout.slots[binding.sources.indexOf(index)];
    if (!slot || storageOf(slot.field.codec).type !== respelling.for) continue;
    result = result.map((row) => (row[index] === null ? row : row.with(index, respelling.apply(row[index] as never))));
  }
  for (const [position, labels] of labelledIn(layout)) {
    const index = binding.sources[position] as number;
    if (columns[index]?.unpadded) result = unpadded(result, index, labels);
  }
  return result;
}
