import type { AnyEngine, Engine } from './dialect.js';

export interface ColumnInfo {
  readonly name: string;
  /** As declared, such as `numeric(10,2)`. It is empty for an SQLite column that declares none. */
  readonly type: string;
  /** In lower case and without modifiers; for a domain its base type, and for an array that of its elements. */
  readonly baseType: string;
  /** 0 unless it is an array. */
  readonly dimensions: number;
  /** Digits of a decimal, fraction digits of a time, or the length of a string. */
  readonly precision: number | undefined;
  readonly scale: number | undefined;
  readonly nullable: boolean;
  /** As SQL. */
  readonly default: string | undefined;
  readonly generated: 'identity' | 'computed' | undefined;
  readonly enumValues: readonly string[] | undefined;
  /** Left out if there is none. SQLite keeps none. */
  readonly comment?: string;
}

export interface ColumnList {
  readonly schema: string;
  readonly table: string;
  /** In key order. */
  readonly columns: readonly string[];
}

export interface ForeignKeyInfo {
  /** SQLite does not report it. */
  readonly name: string | undefined;
  readonly from: ColumnList;
  readonly to: ColumnList;
  /** Its last column is a period, which the other table's rows must cover and need not equal. Otherwise left out. */
  readonly period?: true;
  /** False if the database says that some rows may break it, as for NOT VALID and NOT ENFORCED. Otherwise left out. */
  readonly validated?: false;
}

export interface IndexInfo {
  readonly name: string;
  /** Null stands for an expression. */
  readonly columns: readonly (string | null)[];
  readonly unique: boolean;
  readonly partial: boolean;
}

export interface TableInfo {
  readonly schema: string;
  readonly name: string;
  readonly kind: 'table' | 'view' | 'partition';
  readonly columns: readonly ColumnInfo[];
  /** In key order; empty if there is none. */
  readonly primaryKey: readonly string[];
  readonly foreignKeys: readonly ForeignKeyInfo[];
  /** The foreign keys that point here, among the tables that were read. */
  readonly referencedBy: readonly ForeignKeyInfo[];
  /** Other than the primary key's. */
  readonly indexes: readonly IndexInfo[];
  /** False for a table that cannot roll back, such as one of MyISAM. Otherwise left out. */
  readonly transactional?: false;
  /** Other tables inherit from it, so it shows their rows, which its keys do not cover. Otherwise left out. */
  readonly inherited?: true;
  readonly comment?: string;
}

export interface EnumInfo {
  readonly schema: string;
  /** On MySQL, `table.column`. */
  readonly name: string;
  readonly values: readonly string[];
}

export interface DatabaseInfo<E extends AnyEngine = Engine> {
  readonly engine: E;
  /** Over JDBC, what the driver calls its database. */
  readonly product: E extends Engine ? 'SQLite' | 'PostgreSQL' | 'MySQL' | 'MariaDB' : string;
  readonly version: string;
  /** `identifierLength` counts bytes on PostgreSQL and characters on MySQL. SQLite has no such limit. */
  readonly limits: { readonly parameters: number; readonly identifierLength: number | undefined };
  /** Which statements can have RETURNING. */
  readonly returning: { readonly insert: boolean; readonly update: boolean; readonly delete: boolean };
  /** All but the system's own. */
  readonly schemas: readonly string[];
  /** Where an unqualified table is looked for, in order. */
  readonly searchPath: readonly string[];
  /** Sorted by schema and name. */
  readonly tables: readonly TableInfo[];
  readonly enums: readonly EnumInfo[];
}

/** A table or view that exists, and that cannot be mapped. */
export interface OmittedTable {
  readonly schema: string;
  readonly name: string;
  /** A clause, such as "it holds the data of a virtual table". */
  readonly reason: string;
}

export interface AnyDatabase extends DatabaseInfo<AnyEngine> {
  readonly omitted: readonly OmittedTable[];
}

/** Whether these columns, or some of them, are sure to be unique in the table. */
export function isUnique({ primaryKey, indexes, inherited }: TableInfo, columns: readonly string[]): boolean {
  if (inherited) return false;
  const keys = [
    primaryKey,
    ...indexes.filter(({ unique, partial }) => unique && !partial).map((index) => index.columns),
  ];
  return keys.some((key) => key.length > 0 && key.every((name) => name !== null && columns.includes(name)));
}
