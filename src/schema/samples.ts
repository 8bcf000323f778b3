import type { AnyAdapter } from '../adapters/adapter.js';
import { partsOf } from '../dialects/all-parts.js';
import type { CatalogRules } from '../dialects/catalog.js';
import { quoteIdentifier } from '../dialects/dialect.js';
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

/** What is worth looking for in a column whose values are to be read as `type`. */
function sought(rules: CatalogRules, column: ColumnInfo, type: string): 'cells' | 'zero dates' | undefined {
  if (!SPELT_TYPES.includes(type) || column.dimensions > 0) return undefined;
  const kind = rules.kindOf(column);
  if (rules.looseTypes || kind === 'text' || kind === 'enum') return 'cells';
  return rules.isZeroDate && (kind === 'date' || kind === 'timestamp') ? 'zero dates' : undefined;
}

/** Selects `cell` from those of a table's first rows that pass `test`. Both call the column `c`. */
async function sample(
  adapter: AnyAdapter,
  table: TableInfo,
  column: ColumnInfo,
  { cell, test, count }: { readonly cell: string; readonly test: string; readonly count: number },
): Promise<unknown[]> {
  const { dialect } = adapter.connections;
  const qualified = (...names: string[]): string =>
    names
      .filter(Boolean)
      .map((each) => quoteIdentifier(dialect, each))
      .join('.');
  const { firstRows = (rows) => `limit ${rows}` } = partsOf(dialect).catalog;
  const first = `(select t.${qualified(column.name)} as c from ${qualified(table.schema, table.name)} t ${firstRows(SAMPLED_ROWS)}) s`;
  const rows = await adapter.all(
    CELLS,
    `select ${adapter.selectList(CELLS, {}, { cell })} from ${first} where ${test} ${firstRows(count)}`,
  );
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
  const wanted = sought(rules, column, type);
  if (!wanted) return [];
  return await sample(
    adapter,
    table,
    column,
    wanted === 'cells'
      ? { cell: 'c', test: 'c is not null', count: SAMPLED_CELLS }
      : { cell: `'0000-00-00'`, test: `${rules.isZeroDate?.('c')}`, count: 1 },
  );
}

/** False too for a table that cannot be read, whose catalog is still worth checking. */
export function hasNullInSample(adapter: AnyAdapter, table: TableInfo, column: ColumnInfo): Promise<boolean> {
  return sample(adapter, table, column, { cell: '1', test: 'c is null', count: 1 }).then(
    (cells) => cells.length > 0,
    () => false,
  );
}
