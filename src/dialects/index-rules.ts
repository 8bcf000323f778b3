import type { Cells } from './dialect.js';
import type { Lookup } from './lookups.js';
import type { Sql } from './sql-nodes.js';

export interface IndexPart {
  /** Empty for a part that serves no plain order. */
  readonly column: string;
  readonly descending?: boolean;
  /** A cell of it that has been through a subquery may not find its own row. */
  readonly unjoinable?: boolean;
}

/** A table's indexes that give an order, and that hold every row. */
export interface TableIndexes {
  /** The columns that each is sorted by, the implicit ones too. */
  readonly sorted: readonly (readonly IndexPart[])[];
  /** Empty if it has none that a subquery can pass on. */
  readonly primaryKey: readonly string[];
  /** The collation under which each part of the primary key is unique, where that may not be its column's own. */
  readonly keyCollations?: readonly string[];
  /** An integer column that the engine itself finds rows by. */
  readonly rowId?: string;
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
  readonly lookup: Lookup<TableIndexes>;
  /** Every index is sorted by the primary key last. */
  readonly endsInKey: boolean;
  /** Whether an index can give NULLs at either end. */
  readonly placesNulls: boolean;
  /**
   * Given for an engine that sorts every row unless an index gives the whole order, ties and all: a test that two cells are
   * equal or both NULL.
   */
  readonly isTie?: (a: Sql, b: Sql) => Sql;
  /** For an engine that would read a table in key order to spare a sort: a term of ORDER BY that no index gives. */
  readonly unindexed?: (term: Sql) => Sql;
  /** Beside other conditions on a column, it starts an index at the value of a subquery, and not at a cell of a joined row. */
  readonly boundsBySubquery?: boolean;
  /** A join that reads its left side first. */
  readonly joinInOrder: string;
  /** A union keeps its columns' types and collations. Otherwise it is given only keys. */
  readonly unionKeepsTypes: boolean;
  /** A part of a union may have its own order and limit, in parentheses. */
  readonly unionTakesLimits: boolean;
  /** How many parts a union may have, if that is few. */
  readonly unionParts?: number;
  /** How a limited select is run for each of several rows: as a lateral join, as a correlated subquery, or written once for each. */
  readonly forEach: 'lateral' | 'correlated' | 'repeated';
  /** Makes a table, with a column `value`, of the row ids in `column` of a correlated select. */
  readonly rowIdsIn?: (select: Sql, column: Sql) => Sql;

  /** What turns a select into a question for its plan. */
  readonly explain: string;
  planIn(rows: Cells): QueryPlan;
}

/** `parts` are in order within each index. */
export function indexesOf(
  parts: readonly (IndexPart & { index: string; primary: boolean })[],
  endsInKey: boolean,
): TableIndexes {
  const key = parts.filter(({ primary }) => primary);
  const sorted = [...new Set(parts.map(({ index }) => index))].map((name) => {
    const own = parts.filter(({ index }) => index === name);
    // MySQL reads all of a table rather than take an order from the key at the end of a descending index.
    const isExtended = endsInKey && !own.some(({ descending }) => descending);
    const implicit = isExtended ? key.filter((part) => !own.some(({ column }) => column === part.column)) : [];
    return [...own, ...implicit].map(({ column, descending, unjoinable }) => ({ column, descending, unjoinable }));
  });
  const isUsable = key.every(({ column, unjoinable }) => column !== '' && !unjoinable);
  return { sorted, primaryKey: isUsable ? key.map(({ column }) => column) : [] };
}
