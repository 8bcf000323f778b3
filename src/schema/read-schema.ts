import { type Adapter, type AnyAdapter, expectAdapter } from '../adapters/adapter.js';
import { partsOf } from '../dialects/all-parts.js';
import type { Catalog, InTable } from '../dialects/catalog.js';
import type { AnyDatabase, DatabaseInfo, ForeignKeyInfo, TableInfo } from '../dialects/metadata.js';
import { checkOptions } from '../support/checks.js';
import { groupBy } from '../support/group-by.js';
import { asking, rowReader } from './read-rows.js';
import type { AnyEngine, Engine, Folding } from '../dialects/dialect.js';
import type { Timing } from '../support/timing.js';

/** By code unit, so that the order depends on no collation or locale. */
function sorted<T>(items: readonly T[], keyOf: (item: T) => readonly unknown[]): T[] {
  const keyed = items.map((item) => [keyOf(item).flat().join('\0'), item] as const);
  return keyed.sort(([a], [b]) => (a < b ? -1 : Number(a > b))).map(([, item]) => item);
}

const tableKey = ({ schema, table }: InTable): string[] => [schema, table];

function assemble(catalog: Catalog): TableInfo[] {
  const keys = [...groupBy(catalog.foreignKeyParts, (part) => [...tableKey(part), part.id]).values()].map(
    (parts): ForeignKeyInfo => {
      const [{ name, schema, table, toSchema, toTable, period, validated }] = parts;
      return {
        name: name ?? undefined,
        from: { schema, table, columns: parts.map(({ column }) => column) },
        to: { schema: toSchema, table: toTable, columns: parts.map(({ toColumn }) => toColumn) },
        ...(period && { period }),
        ...(validated === false && { validated }),
      };
    },
  );
  const foreignKeys = sorted(keys, ({ from, to }) => [...tableKey(from), from.columns, ...tableKey(to), to.columns]);
  const outgoing = groupBy(foreignKeys, ({ from }) => tableKey(from));
  const incoming = groupBy(foreignKeys, ({ to }) => tableKey(to));
  const columns = groupBy(catalog.columns, tableKey);
  const indexParts = groupBy(catalog.indexParts, tableKey);

  return sorted(catalog.tables, tableKey).map(({ schema, table, kind, transactional, inherited, comment }) => {
    const key = JSON.stringify([schema, table]);
    const parts = indexParts.get(key) ?? [];
    const indexes = [
      ...groupBy(
        parts.filter(({ primary }) => !primary),
        ({ name }) => [name],
      ).values(),
    ].map((own) => {
      const [{ name, unique, partial }] = own;
      return { name, columns: own.map(({ column }) => column), unique, partial };
    });
    return {
      schema,
      name: table,
      kind,
      columns: (columns.get(key) ?? []).map(
        ({
          name,
          type,
          baseType,
          dimensions,
          precision,
          scale,
          nullable,
          generated,
          enumValues,
          default: given,
          comment: remark,
        }) => ({
          name,
          type,
          baseType,
          dimensions,
          precision,
          scale,
          nullable,
          default: given,
          generated,
          enumValues,
          ...(remark && { comment: remark }),
        }),
      ),
      primaryKey: parts.filter(({ primary }) => primary).map(({ column }) => column as string),
      foreignKeys: outgoing.get(key) ?? [],
      referencedBy: incoming.get(key) ?? [],
      indexes: sorted(indexes, ({ name }) => [name]),
      ...(transactional === false && { transactional }),
      ...(inherited && { inherited }),
      ...(comment && { comment }),
    };
  });
}

export interface ReadSchemaOptions {
  /** The schemas whose tables to give. By default all, or on MySQL the current database. */
  readonly schemas?: readonly string[];
}

/** Describes a database. It only reads, and gives names as the database keeps them. */
export async function readSchema<E extends AnyEngine = Engine>(
  adapter: Adapter<Timing, E>,
  options: ReadSchemaOptions = {},
): Promise<DatabaseInfo<E>> {
  expectAdapter('readSchema()', adapter);
  checkOptions('ARGUMENT_INVALID', 'readSchema()', options, ['schemas']);
  const database = describe(adapter, await readCatalog(adapter, options.schemas ?? []));
  const { folding } = adapter.connections.dialect;
  const wanted = ({ schema }: { readonly schema: string }): boolean =>
    options.schemas?.some((name) => name === schema || folding?.stored(name) === schema) ?? true;
  return {
    ...database,
    tables: database.tables.filter(wanted),
    enums: database.enums.filter(wanted),
  } as unknown as DatabaseInfo<E>;
}

/** Reads at least the search path and the schemas in `also`, and gives names as a mapping writes them. */
export async function readDatabase(adapter: AnyAdapter, also: readonly string[]): Promise<AnyDatabase> {
  const { folding } = adapter.connections.dialect;
  const catalog = await readCatalog(adapter, also);
  return {
    ...describe(adapter, folding ? asWritten(catalog, folding) : catalog),
    omitted: sorted(catalog.omitted ?? [], ({ schema, name }) => [schema, name]),
  };
}

function asWritten(catalog: Catalog, folding: Folding): Catalog {
  const name = (stored: string): string => folding.written(stored);
  const inTable = <T extends InTable>(row: T): T => ({ ...row, schema: name(row.schema), table: name(row.table) });
  return {
    ...catalog,
    schemas: catalog.schemas.map(name),
    searchPath: catalog.searchPath.map(name),
    tables: catalog.tables.map(inTable),
    columns: catalog.columns.map((row) => ({ ...inTable(row), name: name(row.name) })),
    indexParts: catalog.indexParts.map((row) => ({ ...inTable(row), column: row.column && name(row.column) })),
    foreignKeyParts: catalog.foreignKeyParts.map((row) => ({
      ...inTable(row),
      column: name(row.column),
      toSchema: name(row.toSchema),
      toTable: name(row.toTable),
      toColumn: name(row.toColumn),
    })),
  };
}

function readCatalog(adapter: AnyAdapter, also: readonly string[]): Promise<Catalog> {
  return partsOf(adapter.connections.dialect).catalog.read(rowReader(adapter), also, asking(adapter));
}

function describe({ connections: { dialect } }: AnyAdapter, catalog: Catalog): DatabaseInfo<AnyEngine> {
  const rules = partsOf(dialect).catalog;
  const { product, version, searchPath, returning } = catalog;
  return {
    engine: dialect.engine,
    product,
    version,
    limits: { parameters: dialect.parameters.most, identifierLength: rules.identifierLength },
    returning,
    schemas: sorted(catalog.schemas, (name) => [name]),
    searchPath,
    tables: assemble(catalog),
    enums: sorted(catalog.enums, ({ schema, name }) => [schema, name]),
  };
}
