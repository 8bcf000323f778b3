import type { AnyAdapter } from '../adapters/adapter.js';
import type { CellType, ReadRows } from '../dialects/catalog.js';
import { plan } from '../hydrate/plan.js';
import { type AnyColumn, col } from '../mapping/column.js';
import { entity } from '../mapping/entity.js';
import type { Ask, Cells } from '../dialects/dialect.js';

const COLUMNS: Readonly<Record<CellType, AnyColumn>> = {
  text: col.text(),
  'optional text': col.text().nullable(),
  integer: col.int(),
  flag: col.boolean(),
  texts: col.array(col.text()),
  'optional texts': col.array(col.text()).nullable(),
  'table kind': col.enum(['table', 'view', 'partition']),
};

/** Runs a dialect's catalog queries on an adapter. */
export function rowReader(adapter: AnyAdapter): ReadRows {
  return async (fields, expressions, rest, parameters) => {
    const columns = Object.fromEntries(Object.entries(fields).map(([name, type]) => [name, COLUMNS[type]]));
    const rows = plan(entity('catalog', columns), {}, { mode: 'interpreted' });
    const sql = `select ${adapter.selectList(rows, {}, expressions)} ${rest}`;
    return (await adapter.all(rows, sql, parameters)) as never;
  };
}

/** Runs a dialect's own questions, and gives their cells. */
export function asking({ connections }: AnyAdapter): Ask {
  return async (sql) => {
    const lease = await connections.acquire();
    try {
      const batches: Cells[] = [];
      await lease.execute({ sql, parameters: [], housekeeping: true }, ({ rows }) => batches.push(rows));
      return batches.flat();
    } finally {
      connections.release(lease);
    }
  };
}
