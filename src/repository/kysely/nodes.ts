import {
  AliasNode,
  ColumnNode,
  FromNode,
  IdentifierNode,
  JoinNode,
  OrderByItemNode,
  OrderByNode,
  ReferenceNode,
  SelectionNode,
  type SelectQueryNode,
  TableNode,
  WhereNode,
} from 'kysely';
import { joinSql, raw, type Sql } from '../../dialects/sql-nodes.js';
import type { TableName } from '../../mapping/mapping.js';

// Statements are Kysely's operation nodes, so that its compiler quotes every name and its plugins see every table.
// Its builders are no use here: they read dots and " as " in a name as syntax.

export const name = (text: string): Sql => IdentifierNode.create(text);
export const aliased = (node: Sql, alias: string): Sql => AliasNode.create(node, name(alias));

/** With no table, the bare column. */
export function reference(table: string | undefined, column: string): Sql {
  return ReferenceNode.create(ColumnNode.create(column), table === undefined ? undefined : TableNode.create(table));
}

/** Stands for the schema of `withSchema` until a statement runs, so that one plan serves every schema. No user's text can hold it. */
export const ANY_SCHEMA = `rowplan_schema_${Math.random().toString(36).slice(2)}`;

export function tableNode(table: TableName, defaultSchema?: string): TableNode {
  const schema = table.schema ?? defaultSchema;
  return schema === undefined ? TableNode.create(table.name) : TableNode.createWithSchema(schema, table.name);
}

/** Long lists are halved, because SQLite limits how deep an expression may be and counts each operator as a level. */
function combine(parts: readonly Sql[], operator: string): Sql {
  if (parts.length === 1) return parts[0];
  const half = parts.length >> 1;
  const groups =
    parts.length > 16 ? [combine(parts.slice(0, half), operator), combine(parts.slice(half), operator)] : parts;
  return joinSql(groups, operator, '(', ')');
}

export const ALWAYS = raw`1 = 1`;
export const NEVER = raw`1 = 0`;

/** Leaves out the parts that say nothing, for not every engine sees through them. */
function folded(parts: readonly Sql[], operator: string, neutral: Sql, decisive: Sql): Sql {
  const telling = parts.filter((part) => part !== neutral);
  if (telling.includes(decisive)) return decisive;
  return telling.length === 0 ? neutral : combine(telling, operator);
}

export const allOf = (parts: readonly Sql[]): Sql => folded(parts, ' and ', ALWAYS, NEVER);
export const anyOf = (parts: readonly Sql[]): Sql => folded(parts, ' or ', NEVER, ALWAYS);

export function equalities(left: readonly Sql[], right: readonly Sql[]): Sql[] {
  return left.map((part, index) => raw`${part} = ${right[index]}`);
}

export function join(type: 'InnerJoin' | 'LeftJoin', table: Sql, conditions: readonly Sql[]): JoinNode {
  return JoinNode.createWithOn(type, table, allOf(conditions));
}

export interface SelectParts {
  readonly columns: readonly Sql[];
  readonly from: Sql;
  readonly joins?: readonly JoinNode[];
  readonly where?: readonly Sql[];
  readonly order?: readonly Sql[];
  readonly limit?: Sql;
  readonly offset?: Sql;
}

export function selections(columns: readonly Sql[]): SelectionNode[] {
  return columns.map((column) => SelectionNode.create(column as AliasNode));
}

export function select({
  columns,
  from,
  joins = [],
  where = [],
  order = [],
  limit,
  offset,
}: SelectParts): SelectQueryNode {
  return {
    kind: 'SelectQueryNode',
    selections: selections(columns),
    from: FromNode.create([from]),
    joins: joins.length > 0 ? joins : undefined,
    where: where.length > 0 ? WhereNode.create(allOf(where)) : undefined,
    orderBy: order.length > 0 ? OrderByNode.create(order.map((term) => OrderByItemNode.create(term))) : undefined,
    // In Kysely 0.27, the factories of these two take a number.
    limit: limit && { kind: 'LimitNode', limit },
    offset: offset && { kind: 'OffsetNode', offset },
  };
}
