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

/** Whatever `op` makes, but for a placeholder. It is a class, so that no JSON from a request can pass for one. */
export class Operator {
  readonly kind: OperatorKind;
  readonly operand: unknown;

  constructor(kind: OperatorKind, operand: unknown) {
    this.kind = kind;
    this.operand = operand;
  }
}
