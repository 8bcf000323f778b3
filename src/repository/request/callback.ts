import {
  expressionBuilder,
  ExpressionWrapper,
  isExpression,
  PrimitiveValueListNode,
  ValueListNode,
  ValueNode,
} from 'kysely';
import { type Sql, valueAt } from '../../dialects/sql-nodes.js';
import { type ColumnField, columnNamed, type Mapping } from '../../mapping/mapping.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { mapNodes } from '../kysely/nodes.js';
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

/** Runs a `where` callback and takes the values out of its expression, so that the rest can be cached. */
export function parseCallback(args: Arguments, mapping: Mapping, callback: (...helpers: unknown[]) => unknown): Sql {
  const fail = (problem: string): Error => new RowplanError('CONDITION_INVALID', problem, { entity: mapping.name });
  const column = (property: string): unknown =>
    new ExpressionWrapper(ValueNode.create(new ColumnMark(columnNamed(mapping, property, fail))));
  const expression = callback(expressionBuilder(), column);
  if (!isExpression(expression))
    throw fail(`A where callback must return a Kysely expression, found ${typeName(expression)}.`);

  const defined = (value: unknown): unknown => {
    if (value === undefined) throw fail(`A value in the where callback of ${mapping.name} is undefined.`);
    return value;
  };
  const extract = (value: unknown): Sql =>
    value instanceof ColumnMark ? ValueNode.create(value) : valueAt(args.add(value, defined));
  const node = mapNodes(args.session.plugins.applyTo(expression.toOperationNode()), (each) => {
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
