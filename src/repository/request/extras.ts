import { isExpression } from 'kysely';
import { booleanCodec } from '../../mapping/codecs/boolean.js';
import type { Codec } from '../../mapping/codecs/codec.js';
import { intCodec } from '../../mapping/codecs/numbers.js';
import { Column, type ColumnSpec } from '../../mapping/column.js';
import { extraField } from '../../mapping/fetch.js';
import { type Link, linkOf } from '../../mapping/link.js';
import { type ColumnField, columnsOf, type Mapping } from '../../mapping/mapping.js';
import { expectObject } from '../../support/checks.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { didYouMean, quoted } from '../../support/names.js';
import { idOf } from '../../support/object-id.js';
import { Arguments } from './arguments.js';
import { type Callback, columnsNamedIn, parseCallback } from './callback.js';
import { both, isComparable, isNumeric, parseLinkScope, parseWhere } from './condition.js';
import type { Derivation, DerivedField, Related } from './derived.js';
import { type ExtraKind, isExtraKind, Operator } from './operators.js';

type Fail = (problem: string) => RowplanError;

interface Parsed {
  readonly spec: ColumnSpec;
  readonly derivation: Derivation;
}

/** A call may make its column anew each time, and must find its statement all the same. Only user code has no description. */
function describe(codec: Codec): unknown {
  if (codec.type === 'custom' || codec.validated) return idOf(codec);
  const { type, scale, zone, unit, exact, values, inner } = codec;
  return [type, scale, zone, unit, exact, values, inner && idOf(inner)];
}

function parseExpression(args: Arguments, mapping: Mapping, [type, given]: readonly unknown[], fail: Fail): Parsed {
  if (!(type instanceof Column) || !(typeof given === 'function' || isExpression(given)))
    throw fail('op.expression takes a column type, such as col.int(), and then a Kysely expression or a callback.');
  const { codec, nullable, zeroDateIsNull } = type.spec;
  const node = parseCallback(
    args,
    mapping,
    isExpression(given) ? () => given : (given as Callback),
    'callback of an extra',
  );
  args.key += JSON.stringify([describe(codec), nullable, zeroDateIsNull]);
  const secret = columnsNamedIn(node).some((field) => field.secret);
  return { spec: { codec, nullable, zeroDateIsNull, secret }, derivation: { kind: 'expression', node } };
}

/** The column that a sum, a least or a greatest value is taken of. `path` may lead into an embeddable. */
function columnToAggregate({ target }: Link, kind: ExtraKind, path: unknown, fail: Fail): ColumnField {
  const columns = columnsOf(target.fields.values());
  const field = columns.find((each) => each.path === path);
  if (!field) {
    const known = columns.map((each) => each.path);
    throw fail(`${target.name} has no column property ${quoted(String(path))}.${didYouMean(String(path), known)}`);
  }
  const place = `${target.name}.${field.path}`;
  if (field.secret) throw fail(`${place} is secret.`);
  if (kind === 'sum' && !isNumeric(field))
    throw fail(`op.sum needs an int, bigint, float or decimal, and ${place} is none.`);
  if (!isComparable(field)) throw fail(`${place} is JSON or an array, which engines sort differently.`);
  return field;
}

function parseAggregate(
  args: Arguments,
  mapping: Mapping,
  kind: Exclude<ExtraKind, 'expression'>,
  [relation, ...rest]: readonly unknown[],
  fail: Fail,
): Parsed {
  if (typeof relation !== 'string' || !mapping.relations.has(relation)) {
    const name = String(relation);
    throw fail(`${mapping.name} has no relation ${quoted(name)}.${didYouMean(name, mapping.relations.keys())}`);
  }
  args.name(relation);
  const link = linkOf(mapping, relation);
  function related(where: readonly unknown[]): Related {
    const scope = parseLinkScope(args, link);
    return { link, condition: both(scope, where.length === 0 ? undefined : parseWhere(args, link.target, where[0])) };
  }
  if (kind === 'count' || kind === 'exists')
    return { spec: { codec: kind === 'count' ? intCodec : booleanCodec }, derivation: { kind, ...related(rest) } };

  const of = columnToAggregate(link, kind, rest[0], fail);
  args.name(of.path);
  return { spec: { codec: of.codec, nullable: kind !== 'sum' }, derivation: { kind, of, ...related(rest.slice(1)) } };
}

export function parseExtras(args: Arguments, mapping: Mapping, extra: unknown, failInShape: Fail): DerivedField[] {
  return Object.entries(expectObject('SHAPE_INVALID', 'The option "extra"', extra)).map(([property, given]) => {
    const fail: Fail = (problem) => failInShape(`the extra ${quoted(property)}: ${problem}`);
    if (!(given instanceof Operator && isExtraKind(given.kind)))
      throw fail(`expected op.count, op.exists, op.sum, op.min, op.max or op.expression, found ${typeName(given)}.`);
    const { kind } = given;
    const operands = given.operand as readonly unknown[];
    args.name(property);
    args.key += `(${kind} `;
    const { spec, derivation } =
      kind === 'expression'
        ? parseExpression(args, mapping, operands, fail)
        : parseAggregate(args, mapping, kind, operands, fail);
    args.key += ')';
    return { ...extraField(mapping, property, new Column(spec), failInShape), derivation };
  });
}
