import { Reading } from '../../hydrate/reading.js';
import { RowplanError } from '../../support/errors.js';
import type { Call } from '../kysely/call.js';
import type { Page } from '../options.js';
import type { OrderTerm } from '../request/order.js';
import { writeToken } from '../request/page-token.js';
import type { Segment } from '../sql/segment.js';
import { followAll, type Loaded } from './load.js';

/** An engine that sorts by the start of a text only would lose the rows that share it. */
function expectSorted(
  { sortedLengths }: Segment,
  terms: readonly OrderTerm[],
  rows: readonly { cells: readonly unknown[] }[],
): void {
  for (const [index, { field }] of terms.entries()) {
    const characters = sortedLengths?.[index];
    if (characters === undefined) continue;
    const cells = rows.map((row) => row.cells[index]) as (string | Uint8Array | null)[];
    const starts = cells.flatMap((cell) =>
      cell && cell.length > characters ? [String(cell.slice(0, characters)).toLowerCase()] : [],
    );
    if (new Set(starts).size === starts.length) continue;
    const message = `Cannot page by ${field.path}: the database sorts by its first ${characters} characters, and two rows share them.`;
    throw new RowplanError('LIMIT_EXCEEDED', message, { path: field.path });
  }
}

/** The statement asks for one root more than `size`, to learn whether there is another page. */
export async function loadPage(
  call: Call,
  segment: Segment,
  values: readonly unknown[],
  terms: readonly OrderTerm[],
  size: number,
): Promise<() => Page<unknown>> {
  const reading = new Reading(segment.target) as Loaded;
  await call.execute(segment.statement, { values }, reading);
  const { roots, captured } = reading.run;
  if (roots.length > 1) expectSorted(segment, terms, captured[0]);
  const [beyond] = roots.splice(size);
  for (const list of captured) if (beyond && list.at(-1)?.object === beyond) list.pop();
  await followAll(call, segment, reading, values);
  const next = beyond ? writeToken(terms, captured[0][size - 1].cells) : undefined;
  return () => ({ items: reading.finish(), next });
}
