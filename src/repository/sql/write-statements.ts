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
import { NEEDS_TRANSACTION } from '../../adapters/kysely/atomically.js';
import { aliasAt } from '../../adapters/kysely/foreign.js';
import { raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import type { Plan } from '../../hydrate/plan.js';
import { columnsOf, type ColumnField, type Mapping, type Table } from '../../mapping/mapping.js';
import { aliased, allOf, ALWAYS, name, reference, select, selections } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import type { Condition } from '../request/condition.js';
import { columnFacts } from './column-facts.js';
import { wrapped } from './comparisons.js';
import { entityRows } from './entity-rows.js';
import { readableTest } from './guards.js';
import { inTable, type RowFilter } from './row-filters.js';
import { StatementBuilder } from './statement-builder.js';

export function outputsOf(builder: StatementBuilder, { layout }: Plan): Sql[] {
  return builder.outputs(layout.slots, ({ name }) => reference(undefined, name));
}

/** Adds RETURNING. If nothing will undo the write, a last column fails it where the plan might not read its row. */
export function returning(
  builder: StatementBuilder,
  node: RootOperationNode,
  returns: Plan | 'a row' | undefined,
): Statement {
  const { context, rules } = builder;
  if (!returns) return builder.statement(node);
  const columns = returns === 'a row' ? [aliased(raw`1`, aliasAt(0))] : outputsOf(builder, returns);
  const test = context.isAlone && returns !== 'a row' ? readableTest(context, returns) : ALWAYS;
  const guard = test && test !== ALWAYS ? rules.guards?.failUnless?.(test) : undefined;
  if (test !== ALWAYS && !guard) throw NEEDS_TRANSACTION;
  const all = guard ? [...columns, aliased(guard, 'rowplan_guard')] : columns;
  const statement = builder.statement({
    ...node,
    returning: ReturningNode.create(selections(all)),
  } as RootOperationNode);
  return { ...statement, endsInGuard: guard !== undefined };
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

/** For each row of an insert, whether it gives each of the statement's columns. */
export type Given = readonly (readonly boolean[])[];

/** The values that are given stand one after another, from index `first` on. */
export function insertNode(
  builder: StatementBuilder,
  mapping: Mapping,
  table: Table,
  fields: readonly ColumnField[],
  given: Given,
  first: number,
): InsertQueryNode {
  const insert: InsertQueryNode = { kind: 'InsertQueryNode', into: builder.table(table) };
  if (fields.length === 0) {
    const [column] = table.joined?.key ?? columnsOf(mapping.fields.values());
    return { ...insert, values: builder.rules.defaultRow(name(column.name)) };
  }
  const columns = fields.map((field) => columnFacts(builder.context, field));
  let next = first;
  const rows = given.map((row) =>
    ValueListNode.create(
      columns.map(({ form, stored }, index) =>
        row[index] ? wrapped(form.assigned, valueAt(next++)) : (builder.rules.omitted(stored) as Sql),
      ),
    ),
  );
  return { ...insert, columns: fields.map(({ name }) => ColumnNode.create(name)), values: ValuesNode.create(rows) };
}

export const allGiven = (fields: readonly ColumnField[], count: number): Given =>
  Array.from({ length: count }, () => fields.map(() => true));

export function insertStatement(
  context: PlanContext,
  mapping: Mapping,
  table: Table,
  fields: readonly ColumnField[],
  given: Given,
  returns?: Plan,
): Statement {
  const builder = new StatementBuilder(context);
  return returning(builder, insertNode(builder, mapping, table, fields, given, 0), returns);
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
  return returning(builder, node, returns);
}

/** With `returns`, it gives a row for each that it deletes. */
export function deleteStatement(context: PlanContext, table: Table, filter: RowFilter, returns: boolean): Statement {
  const builder = new StatementBuilder(context);
  const where = WhereNode.create(allOf(filter(builder, table)));
  const node = { ...DeleteQueryNode.create([builder.table(table)]), where };
  return returning(builder, node, returns ? 'a row' : undefined);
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
