import { partsOf } from '../dialects/all-parts.js';
import type { CatalogRules } from '../dialects/catalog.js';
import type { ColumnInfo, AnyDatabase, TableInfo } from '../dialects/metadata.js';
import type { TableName } from '../mapping/mapping.js';

/** Finds tables and columns by the rules that the database itself would use for a quoted name. */
export class TableFinder {
  readonly database: AnyDatabase;
  readonly rules: CatalogRules;

  constructor(database: AnyDatabase) {
    this.database = database;
    this.rules = partsOf(database).catalog;
  }

  table({ schema, name }: TableName): TableInfo | undefined {
    const { tables, searchPath } = this.database;
    const same = (stored: string, written: string): boolean => this.rules.sameTable(stored, written);
    return (schema === undefined ? searchPath : [schema])
      .map((each) => tables.find((table) => same(table.schema, each) && same(table.name, name)))
      .find(Boolean);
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
