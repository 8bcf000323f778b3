import type { ColumnType } from '../support/column-type.js';
import type { Kind } from './column-kind.js';
import type { ColumnInfo, AnyDatabase, OmittedTable, TableInfo } from './metadata.js';
import type { Ask } from './dialect.js';

export interface InTable {
  readonly schema: string;
  readonly table: string;
}

interface Commented {
  readonly comment?: string | null;
}

/** What an engine's catalog says, as flat rows. Columns, and the parts of a key or index, are in order. */
export interface Catalog extends Pick<
  AnyDatabase,
  'product' | 'version' | 'schemas' | 'searchPath' | 'enums' | 'returning'
> {
  readonly tables: readonly (InTable &
    Pick<TableInfo, 'kind' | 'transactional'> &
    Commented & { inherited?: boolean })[];
  readonly omitted?: readonly OmittedTable[];
  readonly columns: readonly (InTable & Omit<ColumnInfo, 'comment'> & Commented)[];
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
    period?: boolean;
    validated?: boolean;
  })[];
}

/** What a column of a catalog query holds. */
interface CellTypes {
  text: string;
  'optional text': string | null;
  integer: number;
  flag: boolean;
  texts: string[];
  'optional texts': string[] | null;
  'table kind': TableInfo['kind'];
}
export type CellType = keyof CellTypes;

/** Runs a catalog query. `expressions` has the SQL of each field, and `rest` what follows the select list. */
export type ReadRows = <const F extends Record<string, CellType>>(
  fields: F,
  expressions: Record<keyof F, string>,
  rest: string,
  parameters?: readonly string[],
) => Promise<{ -readonly [K in keyof F]: CellTypes[F[K]] }[]>;

/** How an engine describes its tables, and what their types mean. */
export interface CatalogRules {
  /** Reads at least the search path and the schemas in `wanted`. */
  read(readRows: ReadRows, wanted: readonly string[], ask: Ask): Promise<Catalog>;
  /** What ends a select to give its first rows, if that is not LIMIT. */
  readonly firstRows?: (count: number) => string;
  readonly identifierLength: number | undefined;
  /** Whether a quoted name finds the table or schema that is stored under another. */
  sameTable(stored: string, written: string): boolean;
  readonly sameColumn: (stored: string, written: string) => boolean;
  kindOf(column: ColumnInfo): Kind;
  /** It sends every type as text, even one that no column type reads. */
  readonly allTypesAsText: boolean;
  /** It has array types. */
  readonly arrays: boolean;
  /** An enum's type has a name, which does not show its labels. */
  readonly namedEnums: boolean;
  /** A declared type is only a hint: any column can hold anything. */
  readonly looseTypes: boolean;
  /** Whether a column's cells are instants that the server writes in the session's zone, with no offset. */
  isInSessionZone(column: ColumnInfo): boolean;
  /** Where a date column can hold `0000-00-00`: SQL that tests for it. */
  readonly isZeroDate?: (quoted: string) => string;
  /** The column types that are exact on a database type, beyond what its kind says. */
  alsoFits(column: ColumnInfo): readonly ColumnType[];
}

export const ignoringCase = (stored: string, written: string): boolean =>
  stored.toLowerCase() === written.toLowerCase();

export const text = 'text';
export const optionalText = 'optional text';
export const flag = 'flag';
export const IN_TABLE = { schema: text, table: text } as const;
export const INDEX_PART = {
  ...IN_TABLE,
  name: text,
  column: optionalText,
  primary: flag,
  unique: flag,
  partial: flag,
} as const;
export const FOREIGN_KEY_PART = {
  ...IN_TABLE,
  id: text,
  name: optionalText,
  column: text,
  toSchema: text,
  toTable: text,
  toColumn: text,
} as const;

/** The numbers in `decimal(10, 2)`. */
export function modifiersOf(type: string): Pick<ColumnInfo, 'precision' | 'scale'> {
  const [, precision, scale] = /^[^(']*\(\s*(\d+)\s*(?:,\s*(-?\d+)\s*)?\)/.exec(type) ?? [];
  const isDecimal = /^(decimal|numeric)/i.test(type);
  return {
    precision: precision ? Number(precision) : undefined,
    scale: scale ? Number(scale) : precision && isDecimal ? 0 : undefined,
  };
}
