// A stored type here is the base type as SQL names it, such as `timestamp(3) without time zone`. If it is not compared plainly, a
// comment before it says how.

/**
 * - `as text`: it has no order, or its text does not lead back to it. No list of arrays can be bound either.
 * - `as its enum`: no operator takes a domain over an enum.
 * - `with a typed parameter`: the server would take a bare one for an anonymous record, or for the number of an object.
 */
type Comparison = 'enum' | 'as text' | 'as its enum' | 'with a typed parameter';

export interface StoredType {
  /** It has no precision, which in a cast would round a bound. */
  readonly name: string;
  readonly precision: number | undefined;
  readonly comparison: Comparison | undefined;
}

export function parseType(stored: string): StoredType {
  const [, comparison, type] = /^(?:\/\* ([a-z ]+) \*\/ )?(.*)$/s.exec(stored) ?? [];
  const precision = /^timestamp\((\d)\)/.exec(type)?.[1];
  return {
    name: precision ? type.replace(`(${precision})`, '') : type,
    precision: precision ? Number(precision) : undefined,
    comparison: comparison as Comparison | undefined,
  };
}

/** A function or an operator is printed without its arguments, and a text search query without its grouping. */
const AMBIGUOUS = /^(regproc|regoper|tsquery)$/;
const ARRAY = /\[\]$|^int2vector$/;
const OBJECT_NAME = /^reg(class|collation|config|dictionary|namespace|operator|procedure|role|type)$/;

function comparisonOf(type: string, sort: string, isDomain: boolean, isOrdered: boolean): Comparison | undefined {
  if (sort === 'e') return isDomain ? 'as its enum' : 'enum';
  if (!isOrdered || ARRAY.test(type) || AMBIGUOUS.test(type)) return 'as text';
  return sort === 'c' || OBJECT_NAME.test(type) ? 'with a typed parameter' : undefined;
}

/** The inverse of `parseType`. A plain enum goes unnamed, so that schemas which each have their own give equal facts. */
export function markedType(type: string, sort: string, isDomain: boolean, isOrdered: boolean): string {
  const comparison = comparisonOf(type, sort, isDomain, isOrdered);
  return comparison ? `/* ${comparison} */ ${comparison === 'enum' ? 'anyenum' : type}` : type;
}
