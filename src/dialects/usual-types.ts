import type { ColumnType } from '../support/column-type.js';
import { raw, type Sql } from './sql-nodes.js';
import type { TypedColumn } from './sql-rules.js';

/** For each column type, the stored types that an engine has for it. */
export type UsualTypes = Partial<Record<ColumnType, RegExp>>;

export function isUsual(usual: UsualTypes, { type, stored }: TypedColumn): boolean {
  return !type.unit && !type.zone && !type.irregular && usual[type.type]?.test(stored?.type ?? '') === true;
}

export const isSafeInteger = (column: Sql): Sql => raw`${column} between -9007199254740991 and 9007199254740991`;
