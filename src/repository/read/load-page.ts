import { Reading } from '../../hydrate/reading.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { RowplanError } from '../../support/errors.js';
import { runSteps } from '../../support/steps.js';
import { askedColumn } from '../kysely/column-facts.js';
import type { Session } from '../kysely/session.js';
import type { Page } from '../options.js';
import { storedFieldOf } from '../request/derived.js';
import type { OrderTerm } from '../request/order.js';
import { writeToken } from '../request/page-token.js';
import type { Segment } from '../sql/segment.js';
import { followAll, type Loaded } from './load.js';

/** No engine sorts by fewer characters than this. */
const ALWAYS_SORTED = 1000;

/** An engine that sorts by the start of a text only would lose the rows that share it. */
async function expectSorted(
  session: Session,
  terms: readonly OrderTerm[],
  rows: readonly { cells: readonly unknown[] }[],
): Promise<void> {
  for (const [index, { field }] of terms.entries()) {
    const cells = rows.map((row) => row.cells[index]) as (string | Uint8Array | null)[];
    if (!cells.some((cell) => (cell?.length ?? 0) > ALWAYS_SORTED)) continue;
    const stored = storedFieldOf(field);
    const form = stored
      ? (await runSteps(session.lookups.factsOf(askedColumn(session, stored)))).form
      : session.forms.storedTypes.formUnasked(storageOf(field.codec), session.shared.route.own);
    const characters = form.sorting?.characters ?? Infinity;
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
  session: Session,
  segment: Segment,
  values: readonly unknown[],
  terms: readonly OrderTerm[],
  size: number,
): Promise<Page<unknown>> {
  const reading = new Reading(segment.target) as Loaded;
  await session.execute(segment.statement, { values }, reading);
  const { roots, captured } = reading.run;
  if (roots.length > 1) await expectSorted(session, terms, captured[0]);
  const [beyond] = roots.splice(size);
  for (const list of captured) if (beyond && list.at(-1)?.object === beyond) list.pop();
  await followAll(session, segment, reading, values);
  return { items: reading.finish(), next: beyond ? writeToken(terms, captured[0][size - 1].cells) : undefined };
}
