import type { TableName } from '../mapping/mapping.js';
import type { ColumnInfo, DatabaseInfo, TableInfo } from './metadata.js';

/** Finds tables and columns by the rules that the database itself would use for a quoted name. */
export class Lookup {
  readonly database: DatabaseInfo;

  constructor(database: DatabaseInfo) {
    this.database = database;
  }

  table({ schema, name }: TableName): TableInfo | undefined {
    const { tables, searchPath, engine } = this.database;
    const same = (stored: string, written: string): boolean =>
      engine === 'mysql' ? stored === written : this.#same(stored, written);
    return (schema === undefined ? searchPath : [schema])
      .map((each) => tables.find((table) => same(table.schema, each) && same(table.name, name)))
      .find(Boolean);
  }

  column({ columns }: TableInfo, name: string): ColumnInfo | undefined {
    return columns.find((column) => column.name === name) ?? columns.find((column) => this.#same(column.name, name));
  }

  /** The names as the database spells them, or undefined if one is missing. */
  names(table: TableInfo | undefined, names: readonly string[]): string[] | undefined {
    const found = names.flatMap((name) => (table && this.column(table, name)?.name) ?? []);
    return found.length === names.length ? found : undefined;
  }

  #same(stored: string, written: string): boolean {
    const { engine, limits } = this.database;
    if (engine !== 'postgres') return stored.toLowerCase() === written.toLowerCase();
    // PostgreSQL cuts a long name short, at the end of a character.
    if (stored === written || !written.startsWith(stored)) return stored === written;
    return (
      written.slice(0, new TextEncoder().encodeInto(written, new Uint8Array(limits.identifierLength ?? 0)).read) ===
      stored
    );
  }
}
