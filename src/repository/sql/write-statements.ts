import {
  ColumnNode,
  ColumnUpdateNode,
  DeleteQueryNode,
  type InsertQueryNode,
  ReturningNode,
  type RootOperationNode,
  type UpdateQueryNode,
  ValueListNode,
  ValuesNode,
  WhereNode,
} from 'kysely';
import { aliasAt } from '../../adapters/kysely/foreign.js';
import type { UpsertRules } from '../../dialects/sql-rules.js';
import { raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import type { Plan } from '../../hydrate/plan.js';
import { columnsOf, type ColumnField, type Mapping, type Table } from '../../mapping/mapping.js';
import { aliased, allOf, name, reference, select, selections } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { conjuncts } from '../request/condition-parts.js';
import type { Condition } from '../request/condition.js';
import { columnFacts } from './column-facts.js';
import { wrapped } from './comparisons.js';
import { entityRows } from './entity-rows.js';
import { inTable, meets, type RowFilter } from './row-filters.js';
import { StatementBuilder } from './statement-builder.js';

function outputsOf(builder: StatementBuilder, { layout }: Plan): Sql[] {
  return builder.outputs(layout.slots, ({ name }) => reference(undefined, name));
}

function complete(builder: StatementBuilder, node: RootOperationNode, returns: readonly Sql[] | undefined): Statement {
  const returning = returns && ReturningNode.create(selections(returns));
  return builder.statement({ ...node, returning } as RootOperationNode);
}

/** What an update does to its columns. */
export interface Assignments {
  /** Each takes a value, in this order, from index `first` on. */
  readonly fields: readonly ColumnField[];
  readonly first: number;
  /** Those among them whose value is an amount to add. */
  readonly incremented: readonly ColumnField[];
  /** These are set to what they hold. */
  readonly kept: readonly ColumnField[];
}

function assignedValues(
  builder: StatementBuilder,
  mapping: Mapping,
  { fields, first, incremented, kept }: Assignments,
  existing: (field: ColumnField) => Sql,
): [ColumnField, Sql][] {
  function valueOf(field: ColumnField, value: Sql): Sql {
    if (!incremented.includes(field)) return wrapped(columnFacts(builder.context, field).form.assigned, value);
    return builder.calculating({ ...inTable(mapping, field), node: existing(field) }, (column) =>
      builder.rules.increment(column, value),
    );
  }
  return [
    ...fields.map((field, index): [ColumnField, Sql] => [field, valueOf(field, valueAt(first + index))]),
    ...kept.map((field): [ColumnField, Sql] => [field, existing(field)]),
  ];
}

/** The values of `count` rows stand one after another, from index `first` on. */
function insertNode(
  builder: StatementBuilder,
  mapping: Mapping,
  table: Table,
  fields: readonly ColumnField[],
  count: number,
  first: number,
): InsertQueryNode {
  const insert: InsertQueryNode = { kind: 'InsertQueryNode', into: builder.table(table) };
  if (fields.length === 0) {
    const [column] = table.joined?.key ?? columnsOf(mapping.fields.values());
    return { ...insert, values: builder.rules.defaultRow(name(column.name)) };
  }
  const assigned = fields.map((field) => columnFacts(builder.context, field).form.assigned);
  const rows = Array.from({ length: count }, (_, row) =>
    ValueListNode.create(
      assigned.map((around, index) => wrapped(around, valueAt(first + row * fields.length + index))),
    ),
  );
  return { ...insert, columns: fields.map(({ name }) => ColumnNode.create(name)), values: ValuesNode.create(rows) };
}

/** Its values are those of `count` rows, one after another. */
export function insertStatement(
  context: PlanContext,
  mapping: Mapping,
  table: Table,
  fields: readonly ColumnField[],
  count: number,
  returns?: Plan,
): Statement {
  const builder = new StatementBuilder(context);
  return complete(
    builder,
    insertNode(builder, mapping, table, fields, count, 0),
    returns && outputsOf(builder, returns),
  );
}

/** What an insert does to a row that has its values in the columns `on`, and is within the scope. */
export interface OnConflict extends Assignments {
  readonly on: readonly ColumnField[];
  readonly scope: Condition | undefined;
  /** These take the value that was to be inserted. */
  readonly replaced: readonly ColumnField[];
}

/** Its values are the scope's, those of the assignments, and those of `count` rows. */
export function upsertStatement(
  context: PlanContext,
  mapping: Mapping,
  fields: readonly ColumnField[],
  count: number,
  conflict: OnConflict,
  returns?: Plan,
): Statement {
  const builder = new StatementBuilder(context);
  const upsert = context.rules.upsert as UpsertRules;
  const [table] = mapping.tables;
  const { on, scope, replaced } = conflict;
  const bare = ({ name }: ColumnField): Sql => reference(undefined, name);
  const values = [
    ...replaced.map((field): [ColumnField, Sql] => [field, upsert.proposed(bare(field))]),
    ...assignedValues(builder, mapping, conflict, ({ name }) => reference(table.name, name)),
  ];
  const nulls = conjuncts(scope).flatMap((part) => (part.kind === 'null' ? [raw`${bare(part.field)} is null`] : []));
  const onConflict = upsert.clause({
    on: on.map(bare),
    partial: nulls.length > 0 ? allOf(nulls) : undefined,
    guard: scope && allOf(meets(mapping, scope)(builder, table)),
    assignments: values.map(([field, value]) => raw`${bare(field)} = ${value}`),
    existing: (column) => raw`${name(table.name)}.${column}`,
  });
  const node = insertNode(builder, mapping, table, fields, count, conflict.first + conflict.fields.length);
  return complete(builder, { ...node, onConflict } as InsertQueryNode, returns && outputsOf(builder, returns));
}

export function updateStatement(
  context: PlanContext,
  mapping: Mapping,
  table: Table,
  filter: RowFilter,
  assignments: Assignments,
  returns?: Plan,
): Statement {
  const builder = new StatementBuilder(context);
  const updates = assignedValues(builder, mapping, assignments, ({ name }) => reference(table.name, name)).map(
    ([field, value]) => ColumnUpdateNode.create(ColumnNode.create(field.name), value),
  );
  const where = WhereNode.create(allOf(filter(builder, table)));
  const node: UpdateQueryNode = { kind: 'UpdateQueryNode', table: builder.table(table), updates, where };
  return complete(builder, node, returns && outputsOf(builder, returns));
}

/** With `returns`, it gives a row for each that it deletes. */
export function deleteStatement(context: PlanContext, table: Table, filter: RowFilter, returns: boolean): Statement {
  const builder = new StatementBuilder(context);
  const where = WhereNode.create(allOf(filter(builder, table)));
  const node = { ...DeleteQueryNode.create([builder.table(table)]), where };
  return complete(builder, node, returns ? [aliased(raw`1`, aliasAt(0))] : undefined);
}

/** Reads from one table what RETURNING would have. Its values are the cells of `given`, and then any that `also` binds. */
export function lookBackStatement(
  context: PlanContext,
  mapping: Mapping,
  table: Table,
  returns: Plan,
  given: readonly ColumnField[],
  also: readonly Sql[],
): Statement {
  const builder = new StatementBuilder(context);
  const where = [
    ...given.map((field, index) => builder.compareCell(inTable(mapping, field), '=', index, true)),
    ...also,
  ];
  return builder.statement(select({ columns: outputsOf(builder, returns), from: builder.table(table), where }));
}

/** Reads some columns of one table. */
export function cellsStatement(context: PlanContext, table: Table, filter: RowFilter, plan: Plan): Statement {
  const builder = new StatementBuilder(context);
  const where = filter(builder, table);
  return builder.statement(select({ columns: outputsOf(builder, plan), from: builder.table(table), where }));
}

/** Reads the keys of the entities that meet a condition, in whatever tables they are stored. */
export function keysStatement(context: PlanContext, mapping: Mapping, where: Condition, plan: Plan): Statement {
  const builder = new StatementBuilder(context);
  const source = entityRows(builder, mapping, where, true);
  const columns = builder.outputs(plan.layout.slots, ({ position }) => source.column(mapping.key[position]));
  return builder.statement(select({ columns, from: source.table, where: source.filters }));
}
