import type { KeyLists, Sql } from '../../dialects/sql-nodes.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { reference } from '../kysely/nodes.js';
import type { Condition } from '../request/condition.js';
import type { TableColumn } from './comparisons.js';
import { rowsNamed } from './entity-rows.js';
import { StatementBuilder } from './statement-builder.js';

export const keyIn = (mapping: Mapping, table: Table): readonly ColumnField[] => table.joined?.key ?? mapping.key;

export const inTable = ({ name: entity }: Mapping, field: ColumnField): TableColumn => ({
  entity,
  field,
  table: field.table,
  name: field.name,
  node: reference(undefined, field.name),
});

/** The rows of one of an entity's tables that a statement is about. */
export type RowFilter = (builder: StatementBuilder, table: Table) => Sql[];

/** Its values are the key's. */
export function hasKey(mapping: Mapping): RowFilter {
  return (builder, table) =>
    keyIn(mapping, table).map((field, index) => builder.compare(inTable(mapping, field), '=', index));
}

/** The cells of those columns, or else of the key, are given as the statement's `keys`. */
export function hasCells(mapping: Mapping, fields?: readonly ColumnField[]): RowFilter {
  return (builder, table) => {
    const columns = (fields ?? keyIn(mapping, table)).map((field) => inTable(mapping, field));
    return [builder.inList(columns, ({ keys }) => keys as KeyLists, 'cells')];
  };
}

/** Each column holds one of the values of its own list, among the statement's `keys`. */
export function hasValues(mapping: Mapping, fields: readonly ColumnField[]): RowFilter {
  return (builder) =>
    fields.map((field, part) =>
      builder.inList([inTable(mapping, field)], ({ keys }) => [(keys as KeyLists)[part]], 'values'),
    );
}

/** For an entity in one table. Not every engine lets a write give it an alias. */
export function meets(mapping: Mapping, where: Condition | undefined): RowFilter {
  return (builder, table) => rowsNamed(builder, mapping, table.name, where).filters;
}
