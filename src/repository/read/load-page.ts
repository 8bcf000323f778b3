import { Reading } from '../../hydrate/reading.js';
import type { Session } from '../kysely/session.js';
import type { Page } from '../options.js';
import type { OrderTerm } from '../request/order.js';
import { writeToken } from '../request/page-token.js';
import type { Segment } from '../sql/planner.js';
import { followAll, type Loaded } from './load.js';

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
  const [beyond] = roots.splice(size);
  for (const list of captured) if (beyond && list.at(-1)?.object === beyond) list.pop();
  await followAll(session, segment, reading, values);
  return { items: reading.finish(), next: beyond ? writeToken(terms, captured[0][size - 1].cells) : undefined };
}
