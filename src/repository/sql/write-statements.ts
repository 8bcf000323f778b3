import {
  ColumnNode,
  ColumnUpdateNode,
  DeleteQueryNode,
  type InsertQueryNode,
  ReturningNode,
  type RootOperationNode,
  UpdateQueryNode,
  ValueListNode,
  ValuesNode,
  WhereNode,
} from 'kysely';
import { aliasAt } from '../../adapters/kysely/foreign.js';
import { type KeyLists, raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import type { Plan } from '../../hydrate/plan.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { aliased, allOf, reference, select, selections } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import { Dependence } from '../kysely/variants.js';
import type { TableColumn } from './comparisons.js';
import { StatementBuilder } from './statement-builder.js';

export const keyIn = (mapping: Mapping, table: Table): readonly ColumnField[] => table.joined?.key ?? mapping.key;

function outputsOf(builder: StatementBuilder, { layout }: Plan): Sql[] {
  return builder.outputs(layout.slots, ({ name }) => reference(undefined, name));
}

function complete(builder: StatementBuilder, node: RootOperationNode, returns: readonly Sql[] | undefined): Statement {
  const returning = returns && ReturningNode.create(selections(returns));
  return builder.statement({ ...node, returning } as RootOperationNode);
}

const inTable = ({ name: entity }: Mapping, field: ColumnField): TableColumn => ({
  entity,
  field,
  table: field.table,
  name: field.name,
  node: reference(undefined, field.name),
});

/** The key's values start at index `first`. */
function hasKey(builder: StatementBuilder, mapping: Mapping, table: Table, first: number): Sql[] {
  return keyIn(mapping, table).map((field, index) => builder.compare(inTable(mapping, field), '=', first + index));
}

/** Its values are those of `count` rows, one after another. */
export function insertStatement(
  session: Session,
  table: Table,
  fields: readonly ColumnField[],
  count: number,
  returns?: Plan,
): Statement {
  const builder = new StatementBuilder(session);
  const assigners = fields.map((field) => builder.assigning(field));
  const rows = Array.from({ length: count }, (_, row) =>
    ValueListNode.create(assigners.map((assign, index) => assign(valueAt(row * fields.length + index)))),
  );
  const content: Partial<InsertQueryNode> =
    fields.length === 0 && session.forms.defaultValues
      ? { defaultValues: true }
      : { columns: fields.map(({ name }) => ColumnNode.create(name)), values: ValuesNode.create(rows) };
  const node: InsertQueryNode = { kind: 'InsertQueryNode', into: builder.table(table), ...content };
  return complete(builder, node, returns && outputsOf(builder, returns));
}

/** Its values are those of `fields`, then the key's. `kept` are set to what they hold. */
export function updateStatement(
  session: Session,
  mapping: Mapping,
  table: Table,
  fields: readonly ColumnField[],
  kept: readonly ColumnField[],
  returns?: Plan,
): Statement {
  const builder = new StatementBuilder(session);
  const updates = fields.map((field, index) =>
    ColumnUpdateNode.create(ColumnNode.create(field.name), builder.assigning(field)(valueAt(index))),
  );
  updates.push(...kept.map(({ name }) => ColumnUpdateNode.create(ColumnNode.create(name), reference(undefined, name))));
  const where = WhereNode.create(allOf(hasKey(builder, mapping, table, fields.length)));
  const node = { ...UpdateQueryNode.create([builder.table(table)]), updates, where };
  return complete(builder, node, returns && outputsOf(builder, returns));
}

/** With `returns`, it gives a row for each that it deletes. */
export function deleteStatement(session: Session, mapping: Mapping, table: Table, returns: boolean): Statement {
  const builder = new StatementBuilder(session);
  const where = WhereNode.create(allOf(hasKey(builder, mapping, table, 0)));
  const node = { ...DeleteQueryNode.create([builder.table(table)]), where };
  return complete(builder, node, returns ? [aliased(raw`1`, aliasAt(0))] : undefined);
}

/** Reads from one table what RETURNING would have. Its values are the cells of `given`, and then any that `also` binds. */
export function lookBackStatement(
  session: Session,
  mapping: Mapping,
  table: Table,
  returns: Plan,
  given: readonly ColumnField[],
  also: readonly Sql[],
): Statement {
  const builder = new StatementBuilder(session);
  const where = [
    ...given.map((field, index) => builder.compareCell(inTable(mapping, field), '=', index, true)),
    ...also,
  ];
  return builder.statement(select({ columns: outputsOf(builder, returns), from: builder.table(table), where }));
}

/** Reads what an update is about to replace. Its values are the key's. */
export function oldCellsStatement(session: Session, mapping: Mapping, table: Table, plan: Plan): Statement {
  const builder = new StatementBuilder(session);
  const where = hasKey(builder, mapping, table, 0);
  return builder.statement(select({ columns: outputsOf(builder, plan), from: builder.table(table), where }));
}

/** Reads a column's cells that hold the values which are given as the statement's `keys`. */
export function matchingCellsStatement(session: Session, mapping: Mapping, field: ColumnField, plan: Plan): Statement {
  const builder = new StatementBuilder(session);
  const where = [builder.inList([inTable(mapping, field)], ({ keys }) => keys as KeyLists, 'values')];
  return builder.statement(select({ columns: outputsOf(builder, plan), from: builder.table(field.table), where }));
}

/** A select with a clause added at its end. */
export function endingIn({ node, dependence }: Statement, clause: Sql): Statement {
  const endModifiers = [{ kind: 'SelectModifierNode', rawModifier: clause }];
  return {
    node: { ...node, endModifiers } as RootOperationNode,
    dependence: dependence && new Dependence(dependence.columns, dependence.settings),
  };
}
