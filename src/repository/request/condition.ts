import type { Sql } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { textCodec } from '../../mapping/codecs/text.js';
import { type Link, linkOf } from '../../mapping/link.js';
import { type ColumnField, columnsOf, type EmbeddedField, type Mapping } from '../../mapping/mapping.js';
import { isPlainObject } from '../../support/checks.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { didYouMean, quoted } from '../../support/names.js';
import { type Arguments, operandFor } from './arguments.js';
import { parseCallback } from './callback.js';
import { type Comparison, Operator } from './operators.js';

const MAX_NESTING = 64;

/** A `where`, checked against its mapping. `value` is an index into the call's values. */
export type Condition =
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly kind: 'not'; readonly part: Condition }
  | { readonly kind: 'null'; readonly field: ColumnField }
  | { readonly kind: Comparison | 'in' | 'like' | 'ilike'; readonly field: ColumnField; readonly value: number }
  | { readonly kind: 'some'; readonly link: Link; readonly condition: Condition }
  | { readonly kind: 'expression'; readonly node: Sql };

interface Scope {
  readonly args: Arguments;
  readonly mapping: Mapping;
}

function refuse({ mapping }: Scope, path: string, problem: string): never {
  const place = path ? `${mapping.name}.${path}` : mapping.name;
  throw new RowplanError('CONDITION_INVALID', `Condition on ${place}: ${problem}`, { entity: mapping.name, path });
}

export function isComparable({ codec }: ColumnField): boolean {
  const { type } = storageOf(codec);
  return type !== 'json' && type !== 'array';
}

/** Handles `and`, `or` and `not` at any level, and leaves the rest to `leaf`. */
function parseLogic(
  scope: Scope,
  path: string,
  given: unknown,
  depth: number,
  leaf: (given: unknown, depth: number) => Condition,
): Condition {
  if (depth > MAX_NESTING)
    throw new RowplanError('LIMIT_EXCEEDED', `A condition may nest ${MAX_NESTING} deep; this one goes further.`);
  if (given === undefined) refuse(scope, path, 'it is undefined. Leave the condition out, or pass null to match NULL.');
  const operator = given instanceof Operator ? given : undefined;
  const nested = (part: unknown): Condition => parseLogic(scope, path, part, depth + 1, leaf);
  scope.args.key += `(${operator?.kind ?? ''} `;
  let condition: Condition;
  if (operator?.kind === 'not') condition = { kind: 'not', part: nested(operator.operand) };
  else if (operator?.kind !== 'and' && operator?.kind !== 'or') condition = leaf(given, depth + 1);
  else condition = { kind: operator.kind, parts: (operator.operand as unknown[]).map(nested) };
  scope.args.key += ')';
  return condition;
}

/** Checks a value that a column is compared with, and encodes it. */
function encodeOperand(scope: Scope, field: ColumnField, value: unknown): unknown {
  if (value === undefined) refuse(scope, field.path, 'a value is undefined.');
  if (value === null)
    refuse(scope, field.path, 'null cannot be compared with here. Write the condition as null or op.ne(null).');
  if (field.codec.type !== 'custom' && (Array.isArray(value) || isPlainObject(value))) {
    refuse(
      scope,
      field.path,
      `expected a value, found an ${typeName(value)}. Conditions are made with op, as in op.in([...]).`,
    );
  }
  return operandFor(scope.mapping, field, value, scope.args.session.dialect.encoding);
}

function parseIn(scope: Scope, field: ColumnField, operand: unknown): Condition {
  const withNull = Array.isArray(operand) && operand.includes(null);
  const encodeAll = (list: unknown): unknown[] =>
    Array.isArray(list)
      ? Array.from(list, (item) => encodeOperand(scope, field, item))
      : refuse(scope, field.path, `op.in takes a list, found ${typeName(list)}.`);
  const value = scope.args.add(withNull ? operand.filter((item) => item !== null) : operand, encodeAll);
  if (!withNull) return { kind: 'in', field, value };
  scope.args.key += 'null';
  return {
    kind: 'or',
    parts: [
      { kind: 'in', field, value },
      { kind: 'null', field },
    ],
  };
}

function parseColumn(scope: Scope, field: ColumnField, given: unknown): Condition {
  const [kind, operand] = given instanceof Operator ? [given.kind, given.operand] : ['=' as const, given];
  if (operand === null && (kind === '=' || kind === '<>')) {
    scope.args.key += 'null';
    return kind === '=' ? { kind: 'null', field } : { kind: 'not', part: { kind: 'null', field } };
  }
  if (!isComparable(field))
    refuse(scope, field.path, 'engines compare JSON and arrays differently; use a callback for anything but null.');
  if (kind === 'some') refuse(scope, field.path, 'op.some applies to relations.');
  if (kind === 'in') return parseIn(scope, field, operand);
  const isPattern = kind === 'like' || kind === 'ilike';
  if (isPattern && storageOf(field.codec).type !== 'text')
    refuse(scope, field.path, `op.${kind} applies to text columns.`);
  const encodeAs = isPattern ? { ...field, codec: textCodec } : field;
  return {
    kind: kind as Comparison,
    field,
    value: scope.args.add(operand, (value) => encodeOperand(scope, encodeAs, value)),
  };
}

function parseEmbedded(scope: Scope, field: EmbeddedField, given: unknown, depth: number): Condition {
  const negated = given instanceof Operator && given.kind === '<>' && given.operand === null;
  if (given === null || negated) {
    scope.args.key += 'null';
    const absent: Condition = {
      kind: 'and',
      parts: columnsOf(field.fields).map((column) => ({ kind: 'null', field: column })),
    };
    return negated ? { kind: 'not', part: absent } : absent;
  }
  if (typeof given !== 'object' || given instanceof Operator || Object.keys(given).length === 0) {
    refuse(scope, field.path, 'expected null, or an object with a condition on at least one of its properties.');
  }
  return parseProperties(scope, field, given, depth);
}

function parseRelation(scope: Scope, link: Link, given: unknown, depth: number): Condition {
  const some = (where: unknown): Condition => ({
    kind: 'some',
    link,
    condition: parseWhere(scope.args, link.target, where, depth),
  });
  if (given instanceof Operator && given.kind === 'some') return some(given.operand);
  if (link.many || !(given === null || isPlainObject(given))) {
    refuse(
      scope,
      link.property,
      `expected op.some(...)${link.many ? '' : ', null or an object of conditions'}, found ${typeName(given)}.`,
    );
  }
  if (given !== null) return some(given);
  scope.args.key += 'null';
  return { kind: 'not', part: some({}) };
}

function parseProperties(scope: Scope, within: EmbeddedField | undefined, given: object, depth: number): Condition {
  const { args, mapping } = scope;
  const parts = Object.entries(given).map(([property, value]: [string, unknown]) => {
    args.name(property);
    const field = within ? within.fields.find((each) => each.property === property) : mapping.fields.get(property);
    if (field?.kind === 'column')
      return parseLogic(scope, field.path, value, depth, (leaf) => parseColumn(scope, field, leaf));
    if (field)
      return parseLogic(scope, field.path, value, depth, (leaf, next) => parseEmbedded(scope, field, leaf, next));
    if (!within && mapping.relations.has(property)) {
      return parseLogic(scope, property, value, depth, (leaf, next) =>
        parseRelation(scope, linkOf(mapping, property), leaf, next),
      );
    }
    const known = within?.fields.map((each) => each.property) ?? Object.keys(mapping.declared);
    return refuse(scope, within?.path ?? '', `there is no property ${quoted(property)}.${didYouMean(property, known)}`);
  });
  return { kind: 'and', parts };
}

export function parseWhere(args: Arguments, mapping: Mapping, where: unknown, depth = 0): Condition {
  const scope = { args, mapping };
  return parseLogic(scope, '', where, depth, (given, next) => {
    if (isPlainObject(given)) return parseProperties(scope, undefined, given, next);
    if (typeof given === 'function')
      return { kind: 'expression', node: parseCallback(args, mapping, given as () => unknown) };
    return refuse(
      scope,
      '',
      `expected an object of properties, op.and, op.or, op.not or a callback, found ${typeName(given)}.`,
    );
  });
}

export function expectKey({ key, name }: Mapping): void {
  if (key.length === 0)
    throw new RowplanError('MAPPING_INVALID', `${name} has no key. Mark its key columns with .key().`, {
      entity: name,
    });
}

/** The parts of a key, in key order, from its value or an object of its parts. */
export function keyParts(mapping: Mapping, id: unknown): unknown[] {
  const { key, name } = mapping;
  expectKey(mapping);
  const isParts = typeof id === 'object' && id !== null && key.every(({ property }) => property in id);
  if (isParts) return key.map(({ property }) => (id as Record<string, unknown>)[property]);
  if (key.length === 1) return [id];
  const message = `The key of ${name} is an object with ${key.map(({ property }) => property).join(' and ')}, found ${typeName(id)}.`;
  throw new RowplanError('CONDITION_INVALID', message, { entity: name });
}

/** Matches the entity with this key. */
export function parseId(args: Arguments, mapping: Mapping, id: unknown): Condition {
  const scope = { args, mapping };
  const parts = keyParts(mapping, id).map((part, index): Condition => {
    const field = mapping.key[index];
    return { kind: '=', field, value: args.values.push(encodeOperand(scope, field, part)) - 1 };
  });
  return { kind: 'and', parts };
}
