export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';
export const EXTRA_KINDS = ['count', 'exists', 'sum', 'min', 'max', 'expression'] as const;
export type ExtraKind = (typeof EXTRA_KINDS)[number];
export type OperatorKind =
  Comparison | 'in' | 'like' | 'ilike' | 'and' | 'or' | 'not' | 'some' | ExtraKind | 'increment';

export const isExtraKind = (kind: OperatorKind): kind is ExtraKind => EXTRA_KINDS.includes(kind as ExtraKind);
export const isNoCondition = (kind: OperatorKind): boolean => kind === 'increment' || isExtraKind(kind);

/** A named value that a prepared query gets on each call. */
export class Placeholder {
  declare readonly '~placeholder': true;
  readonly name: string;

  /** @internal */
  constructor(name: string) {
    this.name = name;
  }
}

// These three exist for inference only. At run time each is an `Operator`.

export interface ValueTest<T> {
  readonly '~value': T;
}

export interface Logic<Condition> {
  readonly '~logic': Condition;
}

export interface Some<Where> {
  readonly '~some': Where;
}

/** A condition made by `op`. It is a class, so that no JSON from a request can pass for one. */
export class Operator {
  readonly kind: OperatorKind;
  readonly operand: unknown;

  constructor(kind: OperatorKind, operand: unknown) {
    this.kind = kind;
    this.operand = operand;
  }
}

const operator = (kind: OperatorKind, operand: unknown): never => new Operator(kind, operand) as never;

// Operand types come from where the operator stands, so that a misspelt property inside one is a compile error.
type Bound<T> = NoInfer<NonNullable<T>> | Placeholder;

function comparison(kind: Comparison): <T>(value: Bound<T>) => ValueTest<T> {
  return (value) => operator(kind, value);
}

/** The operators of `where`. They follow SQL: a comparison with a NULL column is never true, and neither is its negation. */
export const op = Object.freeze({
  /** `op.ne(null)` is IS NOT NULL. */
  ne: <T>(value: NoInfer<T> | Placeholder): ValueTest<T> => operator('<>', value),
  lt: comparison('<'),
  lte: comparison('<='),
  gt: comparison('>'),
  gte: comparison('>='),
  in: <T>(values: readonly NoInfer<T>[] | Placeholder): ValueTest<T> => operator('in', values),
  /** `%` and `_` are wildcards, and a backslash escapes them. The database decides whether case matters. */
  like: (pattern: string | Placeholder): ValueTest<string> => operator('like', pattern),
  /** Like `like`, ignoring case. */
  ilike: (pattern: string | Placeholder): ValueTest<string> => operator('ilike', pattern),
  and: <C>(...conditions: NoInfer<C>[]): Logic<C> => operator('and', conditions),
  or: <C>(...conditions: NoInfer<C>[]): Logic<C> => operator('or', conditions),
  not: <C>(condition: NoInfer<C>): Logic<C> => operator('not', condition),
  /** On a relation: it has a row that meets `where`, or any row. */
  some: <W>(...where: [where?: NoInfer<W>]): Some<W> => operator('some', where.length === 0 ? {} : where[0]),
  count: (...operands: unknown[]): unknown => operator('count', operands),
  exists: (...operands: unknown[]): unknown => operator('exists', operands),
  sum: (...operands: unknown[]): unknown => operator('sum', operands),
  min: (...operands: unknown[]): unknown => operator('min', operands),
  max: (...operands: unknown[]): unknown => operator('max', operands),
  expression: (...operands: unknown[]): unknown => operator('expression', operands),
  increment: (amount: unknown): unknown => operator('increment', amount),
  /** Stands for a value in `prepare`. */
  param: (name: string): Placeholder => new Placeholder(name),
});
