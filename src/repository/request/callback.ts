import {
  expressionBuilder,
  ExpressionWrapper,
  isExpression,
  PrimitiveValueListNode,
  TableNode,
  ValueListNode,
  ValueNode,
} from 'kysely';
import { DeferredSql } from '../../adapters/kysely/deferred.js';
import { mapNodes, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import { type ColumnField, columnNamed, type Mapping } from '../../mapping/mapping.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { ANY_SCHEMA } from '../kysely/nodes.js';
import type { Arguments } from './arguments.js';

/** Stands for a property's column. It travels as a value, so that no plugin renames it. */
class ColumnMark {
  readonly field: ColumnField;

  constructor(field: ColumnField) {
    this.field = field;
  }
}

/** Spells, for a cache key, the parts of an expression that JSON would refuse or confuse. */
function keyText(_property: string, value: unknown): unknown {
  if (value instanceof ColumnMark) return [value.field.path];
  const beyondJson = typeof value === 'bigint' || value === Infinity || value === -Infinity;
  return beyondJson ? [0, String(value)] : value;
}

export type Callback = (...helpers: unknown[]) => unknown;

const failure = ({ name }: Mapping, problem: string): Error =>
  new RowplanError('CONDITION_INVALID', problem, { entity: name });

export function runCallback(mapping: Mapping, callback: Callback): unknown {
  const column = (property: string): unknown => {
    const field = columnNamed(mapping, property, (problem) => failure(mapping, problem));
    return new ExpressionWrapper(ValueNode.create(new ColumnMark(field)));
  };
  return callback(expressionBuilder(), column);
}

/** Runs a callback and takes the values out of its expression, so that the rest can be cached. */
export function parseCallback(args: Arguments, mapping: Mapping, callback: Callback, what = 'where callback'): Sql {
  const expression = runCallback(mapping, callback);
  if (!isExpression(expression))
    throw failure(mapping, `A ${what} must return a Kysely expression, found ${typeName(expression)}.`);

  const defined = (value: unknown): unknown => {
    if (value === undefined) throw failure(mapping, `A value in the ${what} of ${mapping.name} is undefined.`);
    if (value instanceof DeferredSql)
      throw failure(mapping, `condition() cannot stand in a ${what}. Use op.some, op.exists or op.count.`);
    return value;
  };
  const extract = (value: unknown): Sql =>
    value instanceof ColumnMark ? ValueNode.create(value) : valueAt(args.add(value, defined));
  const { plugins } = args.session;
  const node = mapNodes(plugins.applyTo(expression.toOperationNode()), (each) => {
    if (TableNode.is(each) && each.table.schema && each.table.schema.name === plugins.schema)
      return TableNode.createWithSchema(ANY_SCHEMA, each.table.identifier.name);
    if (PrimitiveValueListNode.is(each)) return ValueListNode.create(each.values.map(extract));
    return ValueNode.is(each) && !each.immediate ? extract(each.value) : undefined;
  });
  args.key += JSON.stringify(node, keyText);
  return node;
}

export function resolveColumns(node: Sql, columnOf: (field: ColumnField) => Sql): Sql {
  return mapNodes(node, (each) =>
    ValueNode.is(each) && each.value instanceof ColumnMark ? columnOf(each.value.field) : undefined,
  );
}

/** The columns that an expression got from `column`. */
export function columnsNamedIn(node: Sql): ColumnField[] {
  const fields: ColumnField[] = [];
  resolveColumns(node, (field) => (fields.push(field), node));
  return fields;
}
