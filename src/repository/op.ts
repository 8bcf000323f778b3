import type { Expression } from 'kysely';
import { Column } from '../mapping/column.js';
import type { Relations, TargetOf, ValueName } from '../mapping/infer.js';
import type { Box } from '../mapping/mistakes.js';
import type {
  Aggregate,
  Combined,
  Computed,
  ExtraOf,
  Increment,
  Logic,
  Some,
  SomeOf,
  ValueTest,
} from './operator-types.js';
import type { Opaque } from './option-mistakes.js';
import type { ExpressionCallback, Where, WhereCallback } from './options.js';
import { type Comparison, Operator, type OperatorKind, Placeholder } from './request/operators.js';

const operator = (kind: OperatorKind, operand: unknown): never => new Operator(kind, operand) as never;

type Comparing<T> = ValueTest<Exclude<T, Placeholder>>;

function comparison(kind: Comparison): <const T = never>(value: NonNullable<T> | Placeholder) => Comparing<T> {
  return (value) => operator(kind, value);
}

type Nothing = Record<never, never>;
/** As `unknown`, which would swallow the rest of a union. */
type Anything = Nothing | null | undefined;

/** Lets `Context` be inferred from the place where an operator stands, and is no part of its type. */
type Standing<Context, Recorded> = Recorded extends unknown ? never : Context;

/** As `NoInfer`, which would stay in the type. */
type Uninferred<T, Pending> = [T][[Pending] extends [Anything] ? 0 : 0];

type KeysOf<T> = T extends unknown ? keyof T : never;
type At<T, K> = T extends unknown ? T[K & keyof T] : never;

/** The properties of a literal, at any depth, that `C` lacks. */
type Strays<Given, C> = Given extends Opaque
  ? never
  : {
      [K in keyof Given]-?: K extends KeysOf<C>
        ? Nothing extends Pick<Given, K>
          ? never
          : Strays<Given[K], At<C, K>>
        : K;
    }[keyof Given];

/**
 * What `and`, `or`, `not` and `some` take, `C`, is known from where they stand. Operands that are anything else may be a mistake or
 * may name an extra, so they are kept for the repository's method to check.
 */
type Fitted<Given, C, Fits, Otherwise> =
  Box<[Given, C]> extends Box<[C, Given]>
    ? Fits
    : Box<Given> extends Box<C>
      ? [Strays<Given, C>] extends [never]
        ? Fits
        : Otherwise
      : Otherwise;

type Combining<Given, C> = Uninferred<Fitted<Given, C, Logic<C>, Combined<Given>>, C> | Standing<Logic<C>, Given>;

type Combination = <C extends Anything = never, const Given extends readonly Anything[] = C[]>(
  ...conditions: Given | readonly (NoInfer<C> | Anything)[]
) => Combining<Given[number], C>;
type Negation = <C extends Anything = never, const Given extends Anything = C>(
  condition: Given | NoInfer<C>,
) => Combining<Given, C>;
type Existence = <W extends Anything = never, const Given extends Anything = W>(
  ...where: [where?: Given | NoInfer<W>]
) => Uninferred<Fitted<Given, W, Some<W>, SomeOf<Given>>, W> | Standing<Some<W>, Given>;

type WhereOn<E, K> = unknown extends E ? WhereCallback<E> : Where<TargetOf<E, K>>;

type OverRows<Kind> = <E, const K extends string, const W = Nothing>(
  relation: K | NoInfer<keyof Relations<E> & string>,
  ...where: [where?: W | WhereOn<E, K>]
) => Aggregate<Kind, K, never, W> | Standing<ExtraOf<E>, K>;

type OverValues<Kind> = <E, const K extends string, const Path extends string, const W = Nothing>(
  relation: K | NoInfer<keyof Relations<E> & string>,
  property: Path | NoInfer<ValueName<TargetOf<E, K>>>,
  ...where: [where?: W | WhereOn<E, K>]
) => Aggregate<Kind, K, Path, W> | Standing<ExtraOf<E>, K>;

/** An operator whose operand is the list of its arguments, typed as `Signature`. */
function taking<Signature>(kind: OperatorKind): Signature {
  return ((...operands: unknown[]) => operator(kind, operands)) as Signature;
}

const not: Negation = (condition: unknown) => operator('not', condition);
const some: Existence = (...where: unknown[]) => operator('some', where.length === 0 ? {} : where[0]);

/** The operators of repositories. Conditions follow SQL: a comparison with a NULL column is never true, and neither is its negation. */
export const op = Object.freeze({
  /** `op.ne(null)` is IS NOT NULL. */
  ne: <const T = never>(value: T | Placeholder): Comparing<T> => operator('<>', value),
  lt: comparison('<'),
  lte: comparison('<='),
  gt: comparison('>'),
  gte: comparison('>='),
  in: <const T = never>(values: readonly T[] | Placeholder): Comparing<T> => operator('in', values),
  /** `%` and `_` are wildcards, and a backslash escapes them. The database decides whether case matters. */
  like: (pattern: string | Placeholder): ValueTest<string> => operator('like', pattern),
  /** Like `like`, ignoring case. */
  ilike: (pattern: string | Placeholder): ValueTest<string> => operator('ilike', pattern),
  and: taking<Combination>('and'),
  or: taking<Combination>('or'),
  not,
  /** On a relation: it has a row that meets `where`, or any row. */
  some,
  /** Stands for a value in `prepare`. */
  param: (name: string): Placeholder => new Placeholder(name),

  /** An extra: how many rows a relation has, or how many that meet `where`. */
  count: taking<OverRows<'count'>>('count'),
  /** An extra: whether it has any. */
  exists: taking<OverRows<'exists'>>('exists'),
  /** An extra: the sum of a property over those rows, or 0 if there are none. */
  sum: taking<OverValues<'sum'>>('sum'),
  /** An extra: the least value of a property among those rows, or null. */
  min: taking<OverValues<'min'>>('min'),
  /** An extra: the greatest, or null. */
  max: taking<OverValues<'max'>>('max'),
  /**
   * An extra: any Kysely expression, read as a column of the given type.
   *
   * @example
   * op.expression(col.int(), (eb, column) => eb.fn('length', [column('body')]))
   */
  expression: <E, T>(
    type: Column<T, string>,
    expression: Expression<unknown> | ExpressionCallback<NoInfer<E>, unknown>,
  ): Computed<T> | Standing<ExtraOf<E>, T> => operator('expression', [type, expression]),

  /** In an update: adds to the number that the row holds, in the database. NULL stays NULL. */
  increment: <T extends number | bigint | string>(amount: T): Increment<T> => operator('increment', amount),
});
