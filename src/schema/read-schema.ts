import { type Adapter, type AnyAdapter, expectAdapter } from '../adapters/adapter.js';
import { partsOf } from '../dialects/all-parts.js';
import type { Catalog, ColumnRow, InTable } from '../dialects/catalog.js';
import { selecting } from '../dialects/catalog-query.js';
import type { AnyDatabase, ColumnInfo, DatabaseInfo, ForeignKeyInfo, TableInfo } from '../dialects/metadata.js';
import { checkOptions } from '../support/checks.js';
import { groupBy } from '../support/group-by.js';
import { sorted } from '../support/sorted.js';
import { runSteps } from '../support/steps.js';
import { asking } from './read-rows.js';
import type { AnyEngine, Engine, Folding } from '../dialects/dialect.js';
import type { Timing } from '../support/timing.js';

const namesOf = ({ schema, table }: InTable): string[] => [schema, table];
const inOrder = <T extends { place: number }>(rows: readonly T[]): T[] => [...rows].sort((a, b) => a.place - b.place);

function columnInfo(row: ColumnRow): ColumnInfo {
  const { name, type, baseType, dimensions = 0, precision, scale, nullable, generated, enumValues, comment } = row;
  return {
    name,
    type,
    baseType,
    dimensions,
    precision,
    scale,
    nullable,
    default: row.default ?? undefined,
    generated,
    enumValues,
    ...(comment && { comment }),
  };
}

function assemble(catalog: Catalog): TableInfo[] {
  const keys = [...groupBy(catalog.foreignKeyParts, (part) => [...namesOf(part), part.id]).values()].map(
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
  const foreignKeys = sorted(keys, ({ from, to }) => [...namesOf(from), from.columns, ...namesOf(to), to.columns]);
  const outgoing = groupBy(foreignKeys, ({ from }) => namesOf(from));
  const incoming = groupBy(foreignKeys, ({ to }) => namesOf(to));
  const columns = groupBy(inOrder(catalog.columns), namesOf);
  const indexParts = groupBy(inOrder(catalog.indexParts), namesOf);

  return sorted(catalog.tables, namesOf).map(({ schema, table, kind, transactional, inherited, comment }) => {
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
      columns: (columns.get(key) ?? []).map(columnInfo),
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
  const { reader } = partsOf(adapter.connections.dialect).catalog;
  const ask = asking(adapter);
  return runSteps(reader.readSchemas(selecting(reader.syntax, ask), also, ask));
}

function describe({ connections: { dialect } }: AnyAdapter, catalog: Catalog): DatabaseInfo<AnyEngine> {
  const { product, version, searchPath, returning, identifierLength } = catalog;
  return {
    engine: dialect.engine,
    product,
    version,
    limits: { parameters: dialect.parameters.most, identifierLength },
    returning,
    schemas: sorted(catalog.schemas, (name) => [name]),
    searchPath,
    tables: assemble(catalog),
    enums: sorted(catalog.enums, ({ schema, name }) => [schema, name]),
  };
}
