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
import { targetOn } from '../../adapters/kysely/foreign.js';
import { valueAt } from '../../dialects/sql-nodes.js';
import type { Target } from '../../hydrate/hydrator.js';
import type { Plan } from '../../hydrate/plan.js';
import type { ColumnField, Mapping, Table } from '../../mapping/mapping.js';
import { allOf, reference, selections } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import { StatementBuilder } from './statement-builder.js';

export interface Write {
  readonly statement: Statement;
  /** Reads what it returns. */
  readonly target?: Target;
}

export const keyIn = (mapping: Mapping, table: Table): readonly ColumnField[] => table.joined?.key ?? mapping.key;

function complete(
  session: Session,
  builder: StatementBuilder,
  node: RootOperationNode,
  returns: Plan | undefined,
): Write {
  if (!returns) return { statement: builder.statement(node) };
  const returning = ReturningNode.create(
    selections(builder.outputs(returns.layout.slots, ({ name }) => reference(undefined, name))),
  );
  return {
    statement: builder.statement({ ...node, returning } as RootOperationNode),
    target: targetOn(returns, session.shared.route),
  };
}

/** The key's values start at index `first`. */
function byKey(builder: StatementBuilder, key: readonly ColumnField[], first: number): WhereNode {
  return WhereNode.create(
    allOf(
      key.map((field, index) =>
        builder.compare(reference(undefined, field.name), '=', valueAt(first + index), field, 'equal'),
      ),
    ),
  );
}

/** Its values are those of `count` rows, one after another. */
export function insertStatement(
  session: Session,
  table: Table,
  fields: readonly ColumnField[],
  count: number,
  returns?: Plan,
): Write {
  const builder = new StatementBuilder(session);
  for (const field of fields) builder.binds(field);
  const rows = Array.from({ length: count }, (_, row) =>
    ValueListNode.create(fields.map((_field, index) => valueAt(row * fields.length + index))),
  );
  const content: Partial<InsertQueryNode> =
    fields.length === 0 && session.forms.defaultValues
      ? { defaultValues: true }
      : { columns: fields.map(({ name }) => ColumnNode.create(name)), values: ValuesNode.create(rows) };
  return complete(session, builder, { kind: 'InsertQueryNode', into: builder.table(table), ...content }, returns);
}

/** Its values are those of `fields`, then the key's. */
export function updateStatement(
  session: Session,
  mapping: Mapping,
  table: Table,
  fields: readonly ColumnField[],
  returns?: Plan,
): Write {
  const builder = new StatementBuilder(session);
  for (const field of fields) builder.binds(field);
  const updates = fields.map(({ name }, index) => ColumnUpdateNode.create(ColumnNode.create(name), valueAt(index)));
  const node = {
    ...UpdateQueryNode.create([builder.table(table)]),
    updates,
    where: byKey(builder, keyIn(mapping, table), fields.length),
  };
  return complete(session, builder, node, returns);
}

export function deleteStatement(session: Session, mapping: Mapping, table: Table): Write {
  const builder = new StatementBuilder(session);
  return complete(
    session,
    builder,
    { ...DeleteQueryNode.create([builder.table(table)]), where: byKey(builder, keyIn(mapping, table), 0) },
    undefined,
  );
}
