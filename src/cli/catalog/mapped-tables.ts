import type { Codec } from '../../mapping/codecs/codec.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { type Link, linksOf } from '../../mapping/link.js';
import { type ColumnField, columnsOf, type Mapping, type TableName } from '../../mapping/mapping.js';
import { groupBy } from '../../support/group-by.js';
import { quoted } from '../../support/names.js';

export interface MappedColumn {
  readonly name: string;
  /** The codec that decides how it is stored. */
  readonly codec: Codec;
}

export interface MappedTable extends TableName {
  /** A column is listed once for each way in which it is read. */
  readonly columns: readonly MappedColumn[];
}

interface PlacedColumn extends MappedColumn {
  readonly table: TableName;
}

/** A table's name for a message. No two tables have the same one. */
export const labelOf = ({ schema, name }: TableName): string =>
  schema === undefined ? quoted(name) : `${quoted(schema)}.${quoted(name)}`;

/** The names that a table is recorded under. */
export function inSchemas({ schema, name }: TableName, schemas: readonly string[]): TableName[] {
  if (schema !== undefined) return [{ schema, name }];
  return schemas.length === 0 ? [{ name }] : schemas.map((each) => ({ schema: each, name }));
}

const placed = ({ table, name, codec }: ColumnField): PlacedColumn => ({ table, name, codec: storageOf(codec) });

/** The columns that a relation reads with the codec of the key at their other end. */
function linkedColumns({ local, remote, junction }: Link): PlacedColumn[] {
  if (junction) {
    const keys = [...local, ...remote];
    return [...junction.from, ...junction.to].map((name, at) => ({ ...placed(keys[at]), table: junction.table, name }));
  }
  // Text that is linked to a UUID is one.
  return local.flatMap((field, part) => {
    const ends = [placed(field), placed(remote[part])];
    const uuid = ends.find(({ codec }) => codec.type === 'uuid');
    return uuid ? ends.filter(({ codec }) => codec.type === 'text').map((end) => ({ ...end, codec: uuid.codec })) : [];
  });
}

function columnsUsedBy(mapping: Mapping): PlacedColumn[] {
  const joinedKeys = mapping.tables.flatMap(({ joined }) => joined?.key ?? []);
  const fields = [...columnsOf(mapping.fields.values()), ...joinedKeys];
  return [...fields.map(placed), ...linksOf(mapping).flatMap(linkedColumns)];
}

/** The tables of these mappings and of their junctions. Those that name no schema are given once for each of `schemas`. */
export function mappedTables(mappings: Iterable<Mapping>, schemas: readonly string[]): MappedTable[] {
  const columns = [...mappings]
    .flatMap(columnsUsedBy)
    .flatMap((column) => inSchemas(column.table, schemas).map((table) => ({ ...column, table })));
  return [...groupBy(columns, ({ table }) => [labelOf(table)]).values()].map((own) => ({
    ...own[0].table,
    columns: own,
  }));
}
