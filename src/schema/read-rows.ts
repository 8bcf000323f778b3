import type { AnyAdapter } from '../adapters/adapter.js';
import type { Ask } from '../dialects/catalog-query.js';
import type { Cells } from '../dialects/dialect.js';
import { awaited } from '../support/steps.js';

/** Runs a dialect's own questions, and gives their cells. */
export function asking({ connections }: AnyAdapter): Ask {
  async function cellsOf(sql: string, parameters: readonly string[]): Promise<Cells> {
    const lease = await connections.acquire();
    try {
      const batches: Cells[] = [];
      await lease.execute({ sql, parameters, housekeeping: true }, ({ rows }) => batches.push(rows));
      return batches.flat();
    } finally {
      connections.release(lease);
    }
  }
  return (sql, parameters = []) => awaited(cellsOf(sql, parameters));
}
