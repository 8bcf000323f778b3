import type { Codec } from '../mapping/codecs/codec.js';
import type { Layout } from '../mapping/layout.js';
import { RowplanError, typeName } from '../support/errors.js';

/** Where a row keeps the cell of each position of a plan. */
export interface Binding {
  /** The length of an array row. None for object rows. */
  readonly width?: number;
  /** By position: an index into an array row, or a property of an object row. */
  readonly sources: readonly (number | string)[];
  /** By position: the label for errors to name. */
  readonly labels: readonly string[];
  /** Replaces a codec's `decode`, for rows that have been through another driver's conversions. */
  readonly decoderOf?: (codec: Codec) => Codec['decode'];
  /** JSON has been parsed, so its null looks like NULL. */
  readonly parsedJson?: boolean;
}

export function positionalBinding({ slots }: Layout): Binding {
  return { width: slots.length, sources: slots.map(({ position }) => position), labels: slots.map(({ name }) => name) };
}

export function fitsBinding({ width }: Binding, row: unknown): row is Record<number | string, unknown> {
  if (width !== undefined) return Array.isArray(row) && row.length === width;
  return typeof row === 'object' && row !== null && !Array.isArray(row);
}

export function rowError({ width }: Pick<Binding, 'width'>, row: unknown, number: number): RowplanError {
  let problem = `must be an object, found ${typeName(row)}. For array rows, use the plan without byName().`;
  if (width !== undefined && Array.isArray(row)) {
    problem = `has ${row.length} cells, but the plan reads ${width}. Select what plan.explain() lists, or use selectList.`;
  } else if (width !== undefined) {
    problem =
      `must be an array of cells, found ${typeName(row)}. Pass a list of array rows (raw() in better-sqlite3, ` +
      `rowMode: 'array' in pg, rowsAsArray in mysql2), or use plan.byName() for object rows.`;
  }
  return new RowplanError('ROW_INVALID', `Row ${number} ${problem}`, { row: number });
}

export function expectRows<Row>(rows: Iterable<Row>): Iterable<Row> {
  if (typeof rows?.[Symbol.iterator] === 'function') return rows;
  throw new RowplanError('ARGUMENT_INVALID', `hydrate takes a list of rows, found ${typeName(rows)}.`);
}
