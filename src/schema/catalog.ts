import type { Adapter } from '../adapters/adapter.js';
import { plan } from '../hydrate/plan.js';
import { type AnyColumn, col } from '../mapping/column.js';
import { entity } from '../mapping/entity.js';
import type { FieldValues } from '../mapping/infer.js';
import type { Timing } from '../support/timing.js';
import type { ColumnInfo, DatabaseInfo, TableInfo } from './metadata.js';

export interface InTable {
  readonly schema: string;
  readonly table: string;
}

/** What an engine's catalog says, as flat rows. Columns, and the parts of a key or index, are in order. */
export interface Catalog extends Pick<DatabaseInfo, 'product' | 'version' | 'schemas' | 'searchPath' | 'enums'> {
  readonly tables: readonly (InTable & Pick<TableInfo, 'kind'>)[];
  readonly columns: readonly (InTable & ColumnInfo)[];
  readonly indexParts: readonly (InTable & {
    name: string;
    column: string | null;
    primary: boolean;
    unique: boolean;
    partial: boolean;
  })[];
  readonly foreignKeyParts: readonly (InTable & {
    id: string;
    name: string | null;
    column: string;
    toSchema: string;
    toTable: string;
    toColumn: string;
  })[];
}

export const text = col.text();
export const optionalText = text.nullable();
export const flag = col.boolean();
export const IN_TABLE = { schema: text, table: text };
export const INDEX_PART = { ...IN_TABLE, name: text, column: optionalText, primary: flag, unique: flag, partial: flag };
export const FOREIGN_KEY_PART = {
  ...IN_TABLE,
  id: text,
  name: optionalText,
  column: text,
  toSchema: text,
  toTable: text,
  toColumn: text,
};

/** Runs a catalog query. `expressions` has the SQL of each field, and `rest` what follows the select list. */
export async function readRows<F extends Record<string, AnyColumn>>(
  adapter: Adapter<Timing>,
  fields: F,
  expressions: Record<keyof F, string>,
  rest: string,
  parameters?: readonly string[],
): Promise<FieldValues<F>[]> {
  const rows = plan(entity('catalog', fields as Record<string, AnyColumn>), {}, { mode: 'interpreted' });
  return (await adapter.all(
    rows,
    `select ${adapter.selectList(rows, {}, expressions)} ${rest}`,
    parameters,
  )) as FieldValues<F>[];
}

/** The numbers in `decimal(10, 2)`. */
export function modifiersOf(type: string): Pick<ColumnInfo, 'precision' | 'scale'> {
  const [, precision, scale] = /^[^(']*\(\s*(\d+)\s*(?:,\s*(-?\d+)\s*)?\)/.exec(type) ?? [];
  const isDecimal = /^(decimal|numeric)/i.test(type);
  return {
    precision: precision ? Number(precision) : undefined,
    scale: scale ? Number(scale) : precision && isDecimal ? 0 : undefined,
  };
}

/** Groups in first-seen order. */
export function groupBy<T>(items: readonly T[], keyOf: (item: T) => readonly unknown[]): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
