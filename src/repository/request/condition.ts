import type { Sql } from '../../dialects/sql-nodes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { textCodec } from '../../mapping/codecs/text.js';
import { type Link, linkOf } from '../../mapping/link.js';
import { type ColumnField, columnsOf, type EmbeddedField, type Field, type Mapping } from '../../mapping/mapping.js';
import { isPlainObject } from '../../support/checks.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { didYouMean, quoted } from '../../support/names.js';
import { idOf } from '../../support/object-id.js';
import { type Arguments, operandFor } from './arguments.js';
import { type Callback, parseCallback } from './callback.js';
import { type Comparison, isNoCondition, Operator } from './operators.js';

const MAX_NESTING = 64;

/** A `where`, checked against its mapping. `value` is an index into the call's values. */
export type Condition =
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly kind: 'not'; readonly part: Condition }
  | { readonly kind: 'null'; readonly field: ColumnField }
  | { readonly kind: Comparison | 'in' | 'like' | 'ilike'; readonly field: ColumnField; readonly value: number }
  | { readonly kind: 'some'; readonly link: Link; readonly condition: Condition }
  | { readonly kind: 'expression'; readonly node: Sql }
  // A row that is not of the subtype passes.
  | { readonly kind: 'subtype'; readonly mapping: Mapping; readonly condition: Condition }
  // Among the conditions on a relation's target: one on the rows of its junction table.
  | { readonly kind: 'junction'; readonly mapping: Mapping; readonly condition: Condition };

/** Both, where either may be missing. */
export function both<C extends Condition | undefined>(a: Condition | undefined, b: C): Condition | C {
  return a && b ? { kind: 'and', parts: [a, b] } : (a ?? b);
}

interface Context {
  readonly args: Arguments;
  readonly mapping: Mapping;
  /** The extras of the call, which a condition may name as it names properties. */
  readonly extras?: readonly ColumnField[];
}

function refuse({ mapping }: Context, path: string, problem: string): never {
  const place = path ? `${mapping.name}.${path}` : mapping.name;
  throw new RowplanError('CONDITION_INVALID', `Condition on ${place}: ${problem}`, { entity: mapping.name, path });
}

export function isComparable({ codec }: ColumnField): boolean {
  const { type } = storageOf(codec);
  return type !== 'json' && type !== 'array';
}

/** A custom codec does not count: adding its stored numbers need not add its values. */
export const isNumeric = ({ codec }: ColumnField): boolean =>
  ['int', 'bigint', 'float', 'decimal'].includes(codec.type);

/** Handles `and`, `or` and `not` at any level, and leaves the rest to `leaf`. */
function parseLogic(
  context: Context,
  path: string,
  given: unknown,
  depth: number,
  leaf: (given: unknown, depth: number) => Condition,
): Condition {
  if (depth > MAX_NESTING)
    throw new RowplanError('LIMIT_EXCEEDED', `A condition may nest ${MAX_NESTING} deep; this one goes further.`);
  if (given === undefined)
    refuse(context, path, 'it is undefined. Leave the condition out, or pass null to match NULL.');
  const operator = given instanceof Operator ? given : undefined;
  const nested = (part: unknown): Condition => parseLogic(context, path, part, depth + 1, leaf);
  context.args.key += `(${operator?.kind ?? ''} `;
  let condition: Condition;
  if (operator?.kind === 'not') condition = { kind: 'not', part: nested(operator.operand) };
  else if (operator?.kind !== 'and' && operator?.kind !== 'or') condition = leaf(given, depth + 1);
  else condition = { kind: operator.kind, parts: (operator.operand as unknown[]).map(nested) };
  context.args.key += ')';
  return condition;
}

/** Checks a value that a column is compared with, and encodes it. */
function encodeOperand(context: Context, field: ColumnField, value: unknown): unknown {
  if (value === undefined) refuse(context, field.path, 'a value is undefined.');
  if (value === null)
    refuse(context, field.path, 'null cannot be compared with here. Write the condition as null or op.ne(null).');
  if (field.codec.type !== 'custom' && (Array.isArray(value) || isPlainObject(value))) {
    refuse(
      context,
      field.path,
      `expected a value, found an ${typeName(value)}. Conditions are made with op, as in op.in([...]).`,
    );
  }
  return operandFor(context.mapping, field, value, context.args.session.dialect.encoding);
}

function parseIn(context: Context, field: ColumnField, operand: unknown): Condition {
  const withNull = Array.isArray(operand) && operand.includes(null);
  const encodeAll = (list: unknown): unknown[] =>
    Array.isArray(list)
      ? Array.from(list, (item) => encodeOperand(context, field, item))
      : refuse(context, field.path, `op.in takes a list, found ${typeName(list)}.`);
  const value = context.args.add(withNull ? operand.filter((item) => item !== null) : operand, encodeAll);
  if (!withNull) return { kind: 'in', field, value };
  context.args.key += 'null';
  return {
    kind: 'or',
    parts: [
      { kind: 'in', field, value },
      { kind: 'null', field },
    ],
  };
}

function parseColumn(context: Context, field: ColumnField, given: unknown): Condition {
  const [kind, operand] = given instanceof Operator ? [given.kind, given.operand] : ['=' as const, given];
  if (operand === null && (kind === '=' || kind === '<>')) {
    context.args.key += 'null';
    return kind === '=' ? { kind: 'null', field } : { kind: 'not', part: { kind: 'null', field } };
  }
  if (!isComparable(field))
    refuse(context, field.path, 'engines compare JSON and arrays differently; use a callback for anything but null.');
  if (isNoCondition(kind)) refuse(context, field.path, `op.${kind} is no condition.`);
  if (kind === 'some') refuse(context, field.path, 'op.some applies to relations.');
  if (kind === 'in') return parseIn(context, field, operand);
  const isPattern = kind === 'like' || kind === 'ilike';
  if (isPattern && storageOf(field.codec).type !== 'text')
    refuse(context, field.path, `op.${kind} applies to text columns.`);
  const encodeAs = isPattern ? { ...field, codec: textCodec } : field;
  return {
    kind: kind as Comparison,
    field,
    value: context.args.add(operand, (value) => encodeOperand(context, encodeAs, value)),
  };
}

function parseEmbedded(context: Context, field: EmbeddedField, given: unknown, depth: number): Condition {
  const negated = given instanceof Operator && given.kind === '<>' && given.operand === null;
  if (given === null || negated) {
    context.args.key += 'null';
    const absent: Condition = {
      kind: 'and',
      parts: columnsOf(field.fields).map((column) => ({ kind: 'null', field: column })),
    };
    return negated ? { kind: 'not', part: absent } : absent;
  }
  if (typeof given !== 'object' || given instanceof Operator || Object.keys(given).length === 0) {
    refuse(context, field.path, 'expected null, or an object with a condition on at least one of its properties.');
  }
  return parseProperties(context, field, given, depth);
}

function parseRelation(context: Context, link: Link, given: unknown, depth: number): Condition {
  const some = (where: unknown): Condition => ({
    kind: 'some',
    link,
    condition: both(
      parseLinkScope(context.args, link),
      parseCondition({ args: context.args, mapping: link.target }, where, depth),
    ),
  });
  if (given instanceof Operator && given.kind === 'some') return some(given.operand);
  if (link.many || !(given === null || isPlainObject(given))) {
    refuse(
      context,
      link.property,
      `expected op.some(...)${link.many ? '' : ', null or an object of conditions'}, found ${typeName(given)}.`,
    );
  }
  if (given !== null) return some(given);
  context.args.key += 'null';
  return { kind: 'not', part: some({}) };
}

function parseProperties(context: Context, within: EmbeddedField | undefined, given: object, depth: number): Condition {
  const { args, mapping, extras = [] } = context;
  const parts = Object.entries(given).map(([property, value]: [string, unknown]) => {
    args.name(property);
    const named = (each: Field): boolean => each.property === property;
    const field = within ? within.fields.find(named) : (mapping.fields.get(property) ?? extras.find(named));
    if (field?.kind === 'column')
      return parseLogic(context, field.path, value, depth, (leaf) => parseColumn(context, field, leaf));
    if (field)
      return parseLogic(context, field.path, value, depth, (leaf, next) => parseEmbedded(context, field, leaf, next));
    if (!within && mapping.relations.has(property)) {
      return parseLogic(context, property, value, depth, (leaf, next) =>
        parseRelation(context, linkOf(mapping, property), leaf, next),
      );
    }
    const known = within?.fields.map((each) => each.property) ?? [
      ...Object.keys(mapping.declared),
      ...extras.map((each) => each.property),
    ];
    return refuse(
      context,
      within?.path ?? '',
      `there is no property ${quoted(property)}.${didYouMean(property, known)}`,
    );
  });
  return { kind: 'and', parts };
}

function parseCondition(context: Context, where: unknown, depth: number): Condition {
  const { args, mapping } = context;
  return parseLogic(context, '', where, depth, (given, next) => {
    if (isPlainObject(given)) return parseProperties(context, undefined, given, next);
    if (typeof given === 'function')
      return { kind: 'expression', node: parseCallback(args, mapping, given as Callback) };
    return refuse(
      context,
      '',
      `expected an object of properties, op.and, op.or, op.not or a callback, found ${typeName(given)}.`,
    );
  });
}

export function parseWhere(
  args: Arguments,
  mapping: Mapping,
  where: unknown,
  extras?: readonly ColumnField[],
): Condition {
  return parseCondition({ args, mapping, extras }, where, 0);
}

/** What the call's scopes ask of the rows of an entity. */
export function parseScope(args: Arguments, mapping: Mapping): Condition | undefined {
  const { scopes } = args;
  if (!scopes) return undefined;
  const parts = scopes.on(mapping).map((applied): Condition => {
    args.key += `scope ${idOf(applied.mapping)}`;
    const condition = scopes.open(applied, args, (where) => parseWhere(args, applied.mapping, where));
    return applied.mapping === mapping ? condition : { kind: 'subtype', mapping: applied.mapping, condition };
  });
  return parts.length > 0 ? { kind: 'and', parts } : undefined;
}

/** The same for the target of a relation, and for its junction table if a scoped entity maps that. */
export function parseLinkScope(args: Arguments, { target, junction }: Link): Condition | undefined {
  let all = parseScope(args, target);
  for (const mapping of (junction && args.scopes?.mapping(junction.table)) ?? []) {
    args.key += 'junction';
    all = both(all, { kind: 'junction', mapping, condition: parseScope(args, mapping) as Condition });
  }
  return all;
}

export function expectKey({ key, name }: Mapping): void {
  if (key.length === 0)
    throw new RowplanError('MAPPING_INVALID', `${name} has no key. Mark its key columns with .key().`, {
      entity: name,
    });
}

/** Makes the parts of a key the call's first values. `id` is the key's value, or an object of its parts. */
export function addId(args: Arguments, mapping: Mapping, id: unknown): void {
  const { key, name } = mapping;
  expectKey(mapping);
  const isParts = typeof id === 'object' && id !== null && key.every(({ property }) => property in id);
  if (!isParts && key.length > 1) {
    const message = `The key of ${name} is an object with ${key.map(({ property }) => property).join(' and ')}, found ${typeName(id)}.`;
    throw new RowplanError('CONDITION_INVALID', message, { entity: name });
  }
  for (const field of key)
    args.values.push(encodeOperand({ args, mapping }, field, isParts ? (id as never)[field.property] : id));
}

/** Matches the entity whose key is the call's first values. */
export const keyCondition = ({ key }: Mapping): Condition => ({
  kind: 'and',
  parts: key.map((field, value) => ({ kind: '=', field, value })),
});
