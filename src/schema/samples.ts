import type { AnyAdapter } from '../adapters/adapter.js';
import { partsOf } from '../dialects/all-parts.js';
import type { Telltale } from '../dialects/catalog.js';
import { fromFirstCells } from '../dialects/catalog-query.js';
import type { ColumnInfo, TableInfo } from '../dialects/metadata.js';
import { plan } from '../hydrate/plan.js';
import { SPELT_TYPES } from '../mapping/codecs/spelling.js';
import { col } from '../mapping/column.js';
import { entity } from '../mapping/entity.js';

/** How many of a table's first rows are looked at, and how many cells are taken from them. */
const SAMPLED_ROWS = 10_000;
const SAMPLED_CELLS = 500;

const CELLS = plan(
  entity('sample', { cell: col.custom({ decode: (cell) => cell, encode: (value) => value }) }),
  {},
  { mode: 'interpreted' },
);

/** Selects from the first rows of a table. */
async function sample(
  adapter: AnyAdapter,
  table: TableInfo,
  column: ColumnInfo,
  { cell, test }: Telltale,
): Promise<unknown[]> {
  const { dialect } = adapter.connections;
  const from = fromFirstCells(dialect, partsOf(dialect).catalog.reader.syntax, {
    schema: table.schema,
    table: table.name,
    column: column.name,
    test,
    rows: SAMPLED_ROWS,
    // A constant says all that it can the first time.
    cells: cell === 'c' ? SAMPLED_CELLS : 1,
  });
  const rows = await adapter.all(CELLS, `select ${adapter.selectList(CELLS, {}, { cell })} ${from}`);
  return rows.map((row) => row.cell);
}

/** Some cells of a column that are not NULL, where they say more than the catalog does. */
export async function sampleCells(
  adapter: AnyAdapter,
  table: TableInfo,
  column: ColumnInfo,
  type: string,
): Promise<unknown[]> {
  const rules = partsOf(adapter.connections.dialect).catalog;
  const telltale = SPELT_TYPES.includes(type) && column.dimensions === 0 && rules.telltaleOf(rules.kindOf(column));
  return telltale ? await sample(adapter, table, column, telltale) : [];
}

/** False too for a table that cannot be read, whose catalog is still worth checking. */
export function hasNullInSample(adapter: AnyAdapter, table: TableInfo, column: ColumnInfo): Promise<boolean> {
  return sample(adapter, table, column, { cell: '1', test: 'c is null' }).then(
    (cells) => cells.length > 0,
    () => false,
  );
}
