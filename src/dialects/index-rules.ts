import type { Cells } from './dialect.js';
import type { Sql } from './sql-nodes.js';
import type { IndexPart, TableFacts } from './table-facts.js';

export interface OrderPart extends Pick<IndexPart, 'column' | 'descending'> {
  /** A cell of it that has been through a subquery may not find its own row. */
  readonly unjoinable: boolean;
}

/** The orders that a table's indexes give of all its rows. */
export interface IndexOrders {
  /** The columns that each is sorted by, the implicit ones too. A part that serves no plain order has no column. */
  readonly orders: readonly (readonly OrderPart[])[];
  /** They are sorted by the primary key last. */
  readonly endInKey: boolean;
  /** They can give NULLs at either end. */
  readonly placeNulls?: boolean;
  /** What finds a row again, where a union would change the types of whole rows. It is empty if nothing does. */
  readonly rowKey?: readonly Pick<IndexPart, 'column' | 'collation'>[];
}

/** What a database says that it would do for a statement. */
export interface QueryPlan {
  readonly text: string;
  /** The aliases of the tables that it reads from their start, by no condition. */
  readonly scans: readonly { readonly alias: string; readonly inIndexOrder: boolean }[];
  readonly sorts: boolean;
}

/** How an engine is brought to read no more of an index than a limit needs. */
export interface IndexRules {
  ordersOf(table: TableFacts): IndexOrders;
  /** The rows of selects that each have their own order and limit. */
  union(selects: readonly Sql[]): Sql;
  /** A join that reads its tables in this order. */
  joinInOrder(tables: readonly Sql[]): Sql;
  /**
   * Given for an engine that sorts every row unless an index gives the whole order, ties and all: a test that two cells are
   * equal or both NULL. Such an engine also starts an index at the value of a subquery, and not at a cell of a joined row.
   */
  readonly isTie?: (a: Sql, b: Sql) => Sql;
  /** For an engine that would read a table in key order to spare a sort: a term of ORDER BY that no index gives. */
  readonly unindexed?: (term: Sql) => Sql;
  /** How a limited select is run for each of several rows: as a lateral join, as a correlated subquery, or written once for each. */
  readonly forEach: 'lateral' | 'correlated' | 'repeated';
  /** Whether the engine joins a table by an expression only through a subquery in FROM, for which it then makes an index. */
  indexesSubqueriesOf(table: TableFacts): boolean;
  /** Makes a table, with a column `value`, of the row ids in `column` of a correlated select. */
  readonly rowIdsIn?: (select: Sql, column: Sql) => Sql;
  /** `ask` runs the select with these words before it. */
  explain(ask: (words: string) => Promise<Cells>): Promise<QueryPlan>;
}

export function indexOrders(
  { columns, indexes }: TableFacts,
  endInKey: boolean,
): Required<Omit<IndexOrders, 'placeNulls'>> {
  const stored = new Map(columns.map((column) => [column.name, column]));
  const orderOf = (parts: readonly IndexPart[]): OrderPart[] =>
    parts.map(({ column, descending, unsorted }) => ({
      column: unsorted ? '' : column,
      descending,
      unjoinable: stored.get(column)?.losesInstant !== undefined,
    }));
  const primary = indexes.find((index) => index.primary)?.parts ?? [];
  const key = orderOf(primary);
  const orders = indexes
    .filter(({ partial }) => !partial)
    .map(({ parts }) => {
      const own = orderOf(parts);
      // MySQL reads all of a table rather than take an order from the key at the end of a descending index.
      const isExtended = endInKey && !own.some(({ descending }) => descending);
      return isExtended ? [...own, ...key.filter((part) => !own.some(({ column }) => column === part.column))] : own;
    });
  const findsRows = key.every(({ column, unjoinable }) => column && !unjoinable && !stored.get(column)?.nullable);
  return { orders, endInKey, rowKey: findsRows ? primary : [] };
}
