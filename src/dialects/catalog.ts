import type { ValueType } from '../support/column-type.js';
import type { Steps } from '../support/steps.js';
import type { Ask, QuerySyntax, Select } from './catalog-query.js';
import { commonKind, type Kind } from './column-kind.js';
import type { Dialect } from './dialect.js';
import type { ColumnInfo, AnyDatabase, OmittedTable, TableInfo } from './metadata.js';
import type { IndexPart, StoredColumn, StoredIndex, TableFacts } from './table-facts.js';

export interface InTable {
  readonly schema: string;
  readonly table: string;
}

export const tableKey = ({ schema, table }: InTable): string => JSON.stringify([schema, table]);

export interface IndexPartRow extends Draft<
  Omit<IndexPart, 'column' | 'collation'> & Pick<StoredIndex, 'nullsEqual' | 'noArbiter'>
> {
  readonly name: string;
  readonly column: string | null;
  readonly place: number;
  readonly primary: boolean;
  readonly unique: boolean;
  readonly partial: boolean;
  readonly collation?: string | null;
  readonly condition?: string | null;
}

/** What does not apply to a column may be left out. */
export interface ColumnRow extends InTable, Partial<Omit<ColumnInfo, 'default' | 'comment'>> {
  readonly name: string;
  readonly place: number;
  readonly type: string;
  readonly baseType: string;
  readonly nullable: boolean;
  readonly default?: string | null;
  readonly comment?: string | null;
}

/** What an engine's catalog says, as flat rows. The parts of a foreign key are in order. */
export interface Catalog extends Pick<
  AnyDatabase,
  'product' | 'version' | 'schemas' | 'searchPath' | 'enums' | 'returning'
> {
  readonly identifierLength?: number;
  readonly tables: readonly (InTable &
    Pick<TableInfo, 'kind' | 'transactional'> & { inherited?: boolean; comment?: string | null })[];
  readonly omitted?: readonly OmittedTable[];
  readonly columns: readonly ColumnRow[];
  readonly indexParts: readonly (InTable & IndexPartRow)[];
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

/** A table to read, by the names that a mapping writes. */
export interface TableName {
  readonly schema?: string;
  readonly name: string;
  /** A temporary table may hide a real one of this name. */
  readonly mayBeTemporary?: boolean;
}

/** The same with flags that may be false. */
type Draft<T> = { readonly [K in keyof T]: true extends T[K] ? boolean : T[K] };

/** What an engine's catalog says of a named table, in any order. */
export interface TableRows extends Draft<Omit<TableFacts, 'columns' | 'indexes'>> {
  readonly columns: readonly Draft<StoredColumn>[];
  readonly indexParts: readonly IndexPartRow[];
  /** The columns that this role may not select, and so cannot sample. */
  readonly denied?: readonly string[];
  /** Its name could resolve to another table, in another session. */
  readonly hasNamesake?: boolean;
  /** False if the session reads some timestamps in another zone. */
  readonly inUtc?: boolean;
}

/** An engine's catalog queries, put to their two uses. */
export interface CatalogReader {
  readonly syntax: QuerySyntax;
  /** Reads at least the search path and the schemas in `wanted`. */
  readSchemas(select: Select, wanted: readonly string[], ask: Ask): Steps<Catalog>;
  /** Reads the tables that these names resolve to, with one `select` where the engine allows that. */
  readTables(select: Select, tables: readonly TableName[], ask: Ask, dialect: Dialect): Steps<TableRows[]>;
  /** Whether a statement may fail if it reads this table twice. */
  readonly opensOnce?: (table: TableName) => boolean;
}

/** `loose` reads every value, but is not what the column holds. */
export type Fit = 'exact' | 'loose' | 'lossy' | 'incompatible';

/** What to select of a column `c`, from the rows that pass a test. */
export interface Telltale {
  readonly cell: string;
  readonly test: string;
}

/** What an engine's names and types mean, and how to read them. */
export interface CatalogRules {
  readonly reader: CatalogReader;
  /** Whether a quoted name finds the table or schema that is stored under another. */
  readonly sameTable: (stored: string, written: string) => boolean;
  readonly sameColumn: (stored: string, written: string) => boolean;
  kindOf(column: ColumnInfo): Kind;
  /** The column type that reads a column of the kind `unknown`. */
  readonly unknownAs: 'text' | 'custom';
  /** How well a type suits a column, where that is not what their kinds say on other engines. */
  fitOf(type: ValueType, column: ColumnInfo, kind: Kind): Fit | undefined;
  /** The cells of a column of this kind that say more than the catalog does, if any can. */
  telltaleOf(kind: Kind): Telltale | undefined;
}

export const ignoringCase = (stored: string, written: string): boolean =>
  stored.toLowerCase() === written.toLowerCase();

export const ANY_CELL: Telltale = { cell: 'c', test: 'c is not null' };

/** What an engine overrides. */
export const COMMON_RULES: Omit<CatalogRules, 'reader'> = {
  sameTable: ignoringCase,
  sameColumn: ignoringCase,
  kindOf: commonKind,
  unknownAs: 'custom',
  fitOf: () => undefined,
  telltaleOf: (kind) => (kind === 'text' || kind === 'enum' ? ANY_CELL : undefined),
};

/** The numbers in `decimal(10, 2)`. */
export function modifiersOf(type: string): Pick<ColumnInfo, 'precision' | 'scale'> {
  const [, precision, scale] = /^[^(']*\(\s*(\d+)\s*(?:,\s*(-?\d+)\s*)?\)/.exec(type) ?? [];
  const isDecimal = /^(decimal|numeric)/i.test(type);
  return {
    precision: precision ? Number(precision) : undefined,
    scale: scale ? Number(scale) : precision && isDecimal ? 0 : undefined,
  };
}
