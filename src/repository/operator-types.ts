// These exist for inference only. At run time each is an `Operator`.

/** A comparison with a value of type `T`. */
export interface ValueTest<T> {
  readonly '~value': T;
}

/** `op.and`, `op.or` or `op.not` of conditions of this type. */
export interface Logic<Condition> {
  readonly '~logic': Condition;
}

/** `op.some`. */
export interface Some<Where> {
  readonly '~some': Where;
}

/** A `Logic` whose operands are yet to be checked. */
export interface Combined<Given> {
  readonly '~combined': Given;
}

/** A `Some` whose operand is yet to be checked. */
export interface SomeOf<Given> {
  readonly '~someOf': Given;
}

/** `op.count`, `op.exists`, `op.sum`, `op.min` or `op.max`. */
export interface Aggregate<Kind = unknown, Relation = unknown, Property = unknown, Where = unknown> {
  readonly '~extra': {
    readonly kind: Kind;
    readonly relation: Relation;
    readonly property: Property;
    readonly where: Where;
  };
}

/** `op.expression`, of type `T`. */
export interface Computed<T = unknown> {
  readonly '~computed': T;
}

/** Tells an extra which entity it is of. No value has this type. */
export interface ExtraOf<E> {
  readonly '~extraOf': E;
}

/** `op.increment`. */
export interface Increment<T> {
  readonly '~increment': T;
}
