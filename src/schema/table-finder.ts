import { partsOf } from '../dialects/all-parts.js';
import type { CatalogRules } from '../dialects/catalog.js';
import type { ColumnInfo, AnyDatabase, OmittedTable, TableInfo } from '../dialects/metadata.js';
import type { TableName } from '../mapping/mapping.js';

/** Finds tables and columns by the rules that the database itself would use for a quoted name. */
export class TableFinder {
  readonly database: AnyDatabase;
  readonly rules: CatalogRules;

  constructor(database: AnyDatabase) {
    this.database = database;
    this.rules = partsOf(database).catalog;
  }

  table(name: TableName): TableInfo | undefined {
    const found = this.#find(name);
    return found && 'reason' in found ? undefined : found;
  }

  /** Why a table that exists is not described. */
  omitted(name: TableName): OmittedTable | undefined {
    const found = this.#find(name);
    return found && 'reason' in found ? found : undefined;
  }

  #find({ schema, name }: TableName): TableInfo | OmittedTable | undefined {
    const { tables, omitted, searchPath } = this.database;
    const same = (stored: string, written: string): boolean => this.rules.sameTable(stored, written);
    for (const each of schema === undefined ? searchPath : [schema]) {
      const isNamed = (table: Required<TableName>): boolean => same(table.schema, each) && same(table.name, name);
      const found = omitted.find(isNamed) ?? tables.find(isNamed);
      if (found) return found;
    }
    return undefined;
  }

  column({ columns }: TableInfo, name: string): ColumnInfo | undefined {
    return (
      columns.find((column) => column.name === name) ??
      columns.find((column) => this.rules.sameColumn(column.name, name))
    );
  }

  /** The names as the database spells them, or undefined if one is missing. */
  names(table: TableInfo | undefined, names: readonly string[]): string[] | undefined {
    const found = names.flatMap((name) => (table && this.column(table, name)?.name) ?? []);
    return found.length === names.length ? found : undefined;
  }
}
