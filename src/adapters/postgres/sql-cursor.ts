import type { Batch } from '../../hydrate/batch.js';
import { ignore } from '../../support/errors.js';
import type { Query } from '../driver.js';

let cursors = 0;

/** Streams a select through an SQL cursor, for a driver with no portals to offer. A transaction must be open, and `end` is called last. */
export async function* cursorBatches(
  run: (query: Query) => Promise<Batch>,
  query: Query,
  fetchSize: number,
  end: () => Promise<unknown>,
): AsyncGenerator<Batch, void, undefined> {
  const name = `rowplan_${cursors++}`;
  try {
    await run({ ...query, sql: `declare ${name} no scroll cursor for ${query.sql}` });
    for (let more = true; more;) {
      const batch = await run({ sql: `fetch ${fetchSize} from ${name}`, parameters: [], objects: query.objects });
      more = (batch.objects ?? batch.rows).length === fetchSize;
      yield batch;
    }
  } finally {
    // After an SQL error both fail, and the transaction takes the cursor with it.
    await run({ sql: `close ${name}`, parameters: [] }).then(end, () => end().catch(ignore));
  }
}
