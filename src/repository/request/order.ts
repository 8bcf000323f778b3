import { MAX_DEPTH, shapeLimitError } from '../../mapping/fetch.js';
import { type Link, linkOf } from '../../mapping/link.js';
import { type ColumnField, columnsOf, type Field, type Mapping } from '../../mapping/mapping.js';
import { isPlainObject } from '../../support/checks.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { didYouMean, quoted } from '../../support/names.js';
import type { Arguments } from './arguments.js';
import { isComparable, parseLinkScope } from './condition.js';
import type { DerivedField, Related } from './derived.js';

export interface OrderTerm {
  readonly field: ColumnField;
  readonly descending: boolean;
  readonly nullsLast: boolean;
  /** Added to settle ties, so it compares what is stored, however that is spelt. */
  readonly tieBreak?: boolean;
  /** The rows that are sorted have no NULL in it. */
  readonly notNull?: boolean;
  /** It sorts the rows of a window function. */
  readonly inWindow?: boolean;
}

const DIRECTION = /^(asc|desc)(?: nulls (first|last))?$/;

/** `term` is of the relation's target. The one that comes back is of its owner. */
function throughRelation(related: Related, term: OrderTerm): OrderTerm {
  const { property, owner } = related.link;
  const { field: of } = term;
  const field: DerivedField = {
    ...of,
    path: `${property}.${of.path}`,
    name: `${property}.${of.name}`,
    table: owner.tables[0],
    key: false,
    nullable: true,
    holdsNull: true,
    derivation: { kind: 'to one', of, ...related },
  };
  return { ...term, field };
}

export function parseOrder(
  args: Arguments,
  root: Mapping,
  orderBy: unknown,
  extras: readonly ColumnField[],
): OrderTerm[] {
  function refuse(problem: string): never {
    throw new RowplanError('CONDITION_INVALID', `Order of ${root.name}: ${problem}`, { entity: root.name });
  }

  function parseColumn(field: ColumnField, direction: unknown): OrderTerm {
    if (field.secret) refuse(`${field.path} is secret, and an order would give it away.`);
    if (!isComparable(field)) refuse(`${field.path} is JSON or an array, which engines sort differently.`);
    const [text, sense, nulls] =
      (typeof direction === 'string' && DIRECTION.exec(direction)) ||
      refuse(`the direction of ${field.path} must be 'asc' or 'desc', with ' nulls first' or ' nulls last' if wanted.`);
    args.name(field.path);
    args.name(text);
    // NULL is the smallest value unless stated, on every engine.
    return { field, descending: sense === 'desc', nullsLast: nulls ? nulls === 'last' : sense === 'desc' };
  }

  function parseRelation(link: Link, given: unknown, depth: number): OrderTerm[] {
    if (link.many) refuse(`${link.property} is a collection. Sort by an extra, such as op.count or op.max of it.`);
    if (depth >= MAX_DEPTH) throw shapeLimitError(root);
    args.name(link.property);
    args.key += '(';
    const related = { link, condition: parseLinkScope(args, link) };
    const terms = parse(given, [...link.target.fields.values()], link.target, depth + 1);
    args.key += ')';
    return terms.map((term) => throughRelation(related, term));
  }

  /** `owner` is left out within an embeddable, which has no relations. */
  function parse(given: unknown, fields: readonly Field[], owner?: Mapping, depth = 0): OrderTerm[] {
    if (!isPlainObject(given)) refuse(`expected an object such as { id: 'asc' }, found ${typeName(given)}.`);
    return Object.entries(given).flatMap(([property, direction]) => {
      const field = fields.find((each) => each.property === property);
      if (field) return field.kind === 'embedded' ? parse(direction, field.fields) : [parseColumn(field, direction)];
      if (owner?.relations.has(property)) return parseRelation(linkOf(owner, property), direction, depth);
      const known = fields.flatMap((each) => (each.kind === 'column' && each.secret ? [] : [each.property]));
      return refuse(`there is no column property ${quoted(property)}.${didYouMean(property, known)}`);
    });
  }

  const fields = [...root.fields.values(), ...extras];
  return (Array.isArray(orderBy) ? orderBy : [orderBy]).flatMap((each) => parse(each, fields, root));
}

/** Leaves the database no choice: ties go by the key or, where there is none, by every column that can be sorted. */
export function totalOrder(mapping: Mapping, terms: readonly OrderTerm[]): OrderTerm[] {
  const isSortable = (field: ColumnField): boolean => isComparable(field) && !field.secret;
  const fields = mapping.key.length > 0 ? mapping.key : columnsOf(mapping.fields.values()).filter(isSortable);
  const sortsExactly = ({ codec }: ColumnField): boolean => ['int', 'bigint', 'text', 'uuid'].includes(codec.type);
  const missing = fields.filter((field) => !(sortsExactly(field) && terms.some((term) => term.field === field)));
  return [...terms, ...missing.map((field) => ({ field, descending: false, nullsLast: false, tieBreak: true }))];
}
