import type { Batch } from '../../hydrate/batch.js';
import { ignore } from '../../support/errors.js';
import type { Query } from '../driver.js';

// Another copy of rowplan may stream in the same transaction.
let prefix: string | undefined;

/** Names are used again, since Bun keeps each statement that it has seen prepared. */
const inUse = new Set<number>();

/** Streams a select through an SQL cursor, for a driver with no portals to offer. A transaction must be open, and `end` is called last. */
export async function* cursorBatches(
  run: (query: Query) => Promise<Batch>,
  query: Query,
  fetchSize: number,
  end: () => Promise<unknown>,
): AsyncGenerator<Batch, void, undefined> {
  let number = 0;
  while (inUse.has(number)) number++;
  inUse.add(number);
  const name = (prefix ??= `rowplan_${Math.random().toString(36).slice(2)}_`) + number;
  try {
    await run({ ...query, sql: `declare ${name} no scroll cursor for ${query.sql}` });
    for (let more = true; more;) {
      const batch = await run({ sql: `fetch ${fetchSize} from ${name}`, parameters: [], objects: query.objects });
      more = (batch.objects ?? batch.rows).length === fetchSize;
      yield batch;
    }
  } finally {
    // After an SQL error both fail, and the transaction takes the cursor with it.
    await run({ sql: `close ${name}`, parameters: [] })
      .finally(() => inUse.delete(number))
      .then(end, () => end().catch(ignore));
  }
}
