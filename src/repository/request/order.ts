import { type ColumnField, columnsOf, type Field, type Mapping } from '../../mapping/mapping.js';
import { isPlainObject } from '../../support/checks.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { didYouMean, quoted } from '../../support/names.js';
import type { Arguments } from './arguments.js';
import { isComparable } from './condition.js';

export interface OrderTerm {
  readonly field: ColumnField;
  readonly descending: boolean;
  readonly nullsLast: boolean;
  /** Added to settle ties, so it compares what is stored, however that is spelt. */
  readonly tieBreak?: boolean;
  /** The rows that are sorted have no NULL in it. */
  readonly notNull?: boolean;
}

const DIRECTION = /^(asc|desc)(?: nulls (first|last))?$/;

export function parseOrder(args: Arguments, mapping: Mapping, orderBy: unknown): OrderTerm[] {
  const refuse = (problem: string): never => {
    throw new RowplanError('CONDITION_INVALID', `Order of ${mapping.name}: ${problem}`, { entity: mapping.name });
  };

  function parse(given: unknown, fields: readonly Field[]): OrderTerm[] {
    if (!isPlainObject(given)) return refuse(`expected an object such as { id: 'asc' }, found ${typeName(given)}.`);
    return Object.entries(given).flatMap(([property, direction]) => {
      const field = fields.find((each) => each.property === property);
      if (!field)
        return refuse(
          `there is no column property ${quoted(property)}.${didYouMean(
            property,
            fields.map((each) => each.property),
          )}`,
        );
      if (field.kind === 'embedded') return parse(direction, field.fields);
      if (!isComparable(field)) refuse(`${field.path} is JSON or an array, which engines sort differently.`);
      const [text, sense, nulls] =
        (typeof direction === 'string' && DIRECTION.exec(direction)) ||
        refuse(
          `the direction of ${field.path} must be 'asc' or 'desc', with ' nulls first' or ' nulls last' if wanted.`,
        );
      args.name(field.path);
      args.name(text);
      // NULL is the smallest value unless stated, on every engine.
      return [{ field, descending: sense === 'desc', nullsLast: nulls ? nulls === 'last' : sense === 'desc' }];
    });
  }

  const fields = [...mapping.fields.values()];
  return (Array.isArray(orderBy) ? orderBy : [orderBy]).flatMap((each) => parse(each, fields));
}

/** Leaves the database no choice: ties go by the key or, where there is none, by every column that can be sorted. */
export function totalOrder(mapping: Mapping, terms: readonly OrderTerm[]): OrderTerm[] {
  const fields = mapping.key.length > 0 ? mapping.key : columnsOf(mapping.fields.values()).filter(isComparable);
  const sortsExactly = ({ codec }: ColumnField): boolean => ['int', 'bigint', 'text', 'uuid'].includes(codec.type);
  const missing = fields.filter((field) => !(sortsExactly(field) && terms.some((term) => term.field === field)));
  return [...terms, ...missing.map((field) => ({ field, descending: false, nullsLast: false, tieBreak: true }))];
}
