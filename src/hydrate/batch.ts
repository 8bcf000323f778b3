import { RowplanError } from '../support/errors.js';
import type { ResultColumn } from './result-row.js';

/** Some rows of a result. A result has at least one batch, even if it has no rows. */
export interface Batch {
  readonly columns: readonly ResultColumn[];
  /** Cells as the database sent them: null, text, bytes or exact numbers. Not rounded, shifted or parsed. */
  readonly rows: readonly (readonly unknown[])[];
  /** The same rows as the application gets them from the driver. If left out, they are made of the cells. */
  readonly objects?: readonly object[];
}

export function labelsOf(columns: readonly ResultColumn[]): string[] {
  return columns.map(({ label }) => label);
}

export function objectsOf({ columns, rows, objects }: Batch): readonly object[] {
  return objects ?? rows.map((row) => Object.fromEntries(columns.map(({ label }, index) => [label, row[index]])));
}

const NO_COLUMNS: Batch['columns'] = [];

/** Object rows with no cells behind them: the caller's own, or those of a driver that cannot give both at once. */
export const objectBatch = (objects: readonly unknown[]): Batch => ({
  columns: NO_COLUMNS,
  rows: [],
  objects: objects as object[],
});

export const hasCells = ({ columns }: Batch): boolean => columns !== NO_COLUMNS;

export function noBatch(): never {
  throw new RowplanError(
    'UNSUPPORTED',
    'The driver gave no batch; it must give one with the columns even when there are no rows.',
  );
}
