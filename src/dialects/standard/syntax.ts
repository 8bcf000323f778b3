/** How one engine's statements differ from standard SQL. */
export interface Syntax {
  /** The table of one row, for a select that needs no other. */
  readonly dual?: string;
  /** How a write gives rows back: by RETURNING, or as a table to select from. Otherwise it cannot. */
  readonly returning?: 'clause' | 'table';
  /** A column that a subquery is sorted by becomes one of its results, where its name may be taken. */
  readonly exposesSortedColumns?: boolean;
}
