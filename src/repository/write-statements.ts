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
import { targetOn } from '../adapters/kysely/foreign.js';
import type { Target } from '../hydrate/hydrator.js';
import type { Plan } from '../hydrate/plan.js';
import type { ColumnField, Mapping, Table } from '../mapping/mapping.js';
import { allOf, reference, selections } from './nodes.js';
import type { Session } from './session.js';
import { type Statement, valueAt } from './statement.js';
import { Writer } from './writer.js';

export interface Write {
  readonly statement: Statement;
  /** Reads what it returns. */
  readonly target?: Target;
}

export const keyIn = (mapping: Mapping, table: Table): readonly ColumnField[] => table.joined?.key ?? mapping.key;

function complete(session: Session, writer: Writer, node: RootOperationNode, returns: Plan | undefined): Write {
  if (!returns) return { statement: writer.statement(node) };
  const returning = ReturningNode.create(
    selections(writer.outputs(returns.layout.slots, ({ name }) => reference(undefined, name))),
  );
  return {
    statement: writer.statement({ ...node, returning } as RootOperationNode),
    target: targetOn(returns, session.shared.route),
  };
}

/** The key's values start at index `first`. */
function byKey(writer: Writer, key: readonly ColumnField[], first: number): WhereNode {
  return WhereNode.create(
    allOf(
      key.map((field, index) =>
        writer.compare(reference(undefined, field.name), '=', valueAt(first + index), field, 'equal'),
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
  const writer = new Writer(session);
  for (const field of fields) writer.binds(field);
  const rows = Array.from({ length: count }, (_, row) =>
    ValueListNode.create(fields.map((_field, index) => valueAt(row * fields.length + index))),
  );
  const content: Partial<InsertQueryNode> =
    fields.length === 0 && session.engine !== 'mysql'
      ? { defaultValues: true }
      : { columns: fields.map(({ name }) => ColumnNode.create(name)), values: ValuesNode.create(rows) };
  return complete(session, writer, { kind: 'InsertQueryNode', into: writer.table(table), ...content }, returns);
}

/** Its values are those of `fields`, then the key's. */
export function updateStatement(
  session: Session,
  mapping: Mapping,
  table: Table,
  fields: readonly ColumnField[],
  returns?: Plan,
): Write {
  const writer = new Writer(session);
  for (const field of fields) writer.binds(field);
  const updates = fields.map(({ name }, index) => ColumnUpdateNode.create(ColumnNode.create(name), valueAt(index)));
  const node = {
    ...UpdateQueryNode.create([writer.table(table)]),
    updates,
    where: byKey(writer, keyIn(mapping, table), fields.length),
  };
  return complete(session, writer, node, returns);
}

export function deleteStatement(session: Session, mapping: Mapping, table: Table): Write {
  const writer = new Writer(session);
  return complete(
    session,
    writer,
    { ...DeleteQueryNode.create([writer.table(table)]), where: byKey(writer, keyIn(mapping, table), 0) },
    undefined,
  );
}
