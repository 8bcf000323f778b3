import type { Expression, ExpressionBuilder, SqlBool } from 'kysely';
import type { IsAny } from '../mapping/declared.js';
import type { Entity } from '../mapping/entity.js';
import type {
  Flatten,
  Having,
  IfSound,
  Relations,
  Result,
  SelectName,
  TargetOf,
  ValueName,
  ValueOf,
  Values,
  Variants,
} from '../mapping/infer.js';
import type { Computed, ExtraOf, Increment, Logic, Some, ValueTest } from './operator-types.js';
import type { Placeholder } from './request/operators.js';

export type Scalar = string | number | bigint | boolean | Date | Uint8Array | readonly unknown[];
type Parts<T> = T extends Scalar
  ? never
  : T extends object
    ? { readonly [K in keyof T]?: ValueCondition<T[K]> }
    : never;
export type ValueCondition<T> = T | Placeholder | ValueTest<T> | Logic<ValueCondition<T>> | Parts<T>;

export type RelationCondition<E, K extends keyof Relations<E>> =
  | Some<Where<TargetOf<E, K>>>
  | Logic<RelationCondition<E, K>>
  | (Relations<E>[K] extends { count: 'many' } ? never : Properties<TargetOf<E, K>> | null);

export type Properties<E> = { readonly [K in keyof Values<E>]?: ValueCondition<Exclude<Values<E>[K], undefined>> } & {
  readonly [K in keyof Relations<E>]?: RelationCondition<E, K>;
};

type ColumnOf<E> = <K extends ValueName<E>>(property: K) => Expression<Values<E>[K]>;

type Tables = Record<string, Record<string, unknown>>;

/** Gives a Kysely expression. `column` gives the column of a property. */
export type ExpressionCallback<E, T> = (
  eb: ExpressionBuilder<Tables, string>,
  column: unknown extends E ? (property: string) => Expression<unknown> : ColumnOf<E>,
) => Expression<T>;

export type WhereCallback<E> = (eb: ExpressionBuilder<Tables, string>, column: ColumnOf<E>) => Expression<SqlBool>;

/** Which entities to find. The conditions of an object must all hold. */
export type Where<E> = Properties<E> | Logic<Where<E>> | WhereCallback<E>;

export type Direction = `${'asc' | 'desc'}${'' | ' nulls first' | ' nulls last'}`;

type Ordering<V> = {
  readonly [K in keyof V]?: Direction | (NonNullable<V[K]> extends Scalar ? never : Ordering<NonNullable<V[K]>>);
};

export type ToOneName<E> = {
  [K in keyof Relations<E>]: Relations<E>[K] extends { count: 'many' } ? never : K;
}[keyof Relations<E>];

export type Order<E> = Ordering<Values<E>> & { readonly [K in ToOneName<E>]?: Order<TargetOf<E, K>> };
export type OrderBy<E> = Order<E> | readonly Order<E>[];

export interface ExtraOptions<E> {
  /** Values that the database computes. `where` and `orderBy` may name them too. */
  readonly extra?: Readonly<Record<string, { readonly '~extra': unknown } | Computed | ExtraOf<E>>>;
}

export interface FetchOptions<E> extends ExtraOptions<E> {
  /** The properties to read. All but the secret ones by default. */
  readonly select?: readonly SelectName<E>[];
  readonly with?: {
    readonly [K in keyof Relations<E>]?: IfSound<
      E,
      K,
      true | (Relations<E>[K] extends { count: 'many' } ? ToManyOptions<TargetOf<E, K>> : ToOneOptions<TargetOf<E, K>>)
    >;
  };
}

export interface FilterOptions<E> extends ExtraOptions<E> {
  readonly where?: Where<E>;
}

export interface ListOptions<E> extends FetchOptions<E>, FilterOptions<E> {
  readonly orderBy?: OrderBy<E>;
}

export interface ToOneOptions<E> extends FetchOptions<E>, FilterOptions<E> {
  /** `join` reads it in its parent's statement, `select` in one more statement for all parents. */
  readonly strategy?: 'join' | 'select';
}

export interface ToManyOptions<E> extends ToOneOptions<E>, ListOptions<E> {
  /** The first so many for each parent. */
  readonly limit?: number | Placeholder;
}

export type Lock = `${'update' | 'share'}${'' | ' skip locked' | ' nowait'}`;

export interface ByIdOptions<E> extends FetchOptions<E> {
  /** Locks the roots' rows until the transaction ends. */
  readonly lock?: Lock;
}

export interface FindOneOptions<E> extends ListOptions<E>, ByIdOptions<E> {
  readonly offset?: number | Placeholder;
}

/**
 * Check an object with `satisfies FindOptions<E>`, which keeps its own type. An annotation hides what it selects, and the result is
 * then typed as if nothing were, unless `Selected` says which properties it may name.
 */
export interface FindOptions<E, Selected extends SelectName<E> = SelectName<E>> extends FindOneOptions<E> {
  readonly select?: readonly Selected[];
  /** Counts roots, as `offset` does. */
  readonly limit?: number | Placeholder;
}

export interface PageOptions<E> extends ListOptions<E> {
  readonly limit: number;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
}

export interface Page<T> {
  items: T[];
  /** Undefined on the last page. */
  next: string | undefined;
}

export interface TreeOptions<E> extends ListOptions<E> {
  /** What to do where the data loops: fail (the default), or leave out the link that closes the loop. */
  readonly cycles?: 'error' | 'cut';
}

/** The relations that lead from `E` to `E`. */
export type SelfRelation<E> = {
  [K in keyof Relations<E>]: ValueName<E> extends ValueName<TargetOf<E, K>> ? K : never;
}[keyof Relations<E>] &
  string;

export type Tree<Node, K extends string, Count> = Node & {
  [P in K]: Count extends 'many' ? Tree<Node, K, Count>[] : Tree<Node, K, Count> | null;
};

type KeyValues<F> = { [K in Having<F, 'key'>]: ValueOf<F[K]> };
type Single<V, K extends keyof V = keyof V> = K extends unknown ? ([keyof V] extends [K] ? V[K] : never) : never;

/** The key's value, or an object of its parts. Types cannot see which properties of a decorated class are its key. */
export type Id<E> =
  E extends Entity<infer F>
    ? [Having<F, 'key'>] extends [never]
      ? never
      : Single<KeyValues<F>> | Readonly<KeyValues<F>>
    : string | number | bigint | Date | Uint8Array | Partial<Values<E>>;

type InsertOf<V> =
  V extends Entity<infer F>
    ? Flatten<Omit<Values<V>, Having<F, 'nullable' | 'generated'>> & Partial<Values<V>>>
    : Partial<Values<V>>;

/** What `insert` takes. Nullable and generated properties may be left out. */
export type Insert<E> = InsertOf<Variants<E>>;

/** What an update takes. */
export type Changes<E> = {
  [K in keyof Values<E>]?: Values<E>[K] | Increment<Extract<Values<E>[K], number | bigint | string>>;
};

/** What `updateMany` takes for one entity: its key, and the changes to it. */
export type KeyedChanges<E> = Changes<E> & (E extends Entity<infer F> ? KeyValues<F> : unknown);

/** What a write gives back in place of the whole entity: these properties, or with `false` a count. */
export type Returning<E> = false | readonly SelectName<E>[];

/**
 * What a write gives with that option. The compiler checks a subclass's override
 * against this with `any` for `R`, and one that takes no options must pass.
 */
export type Returned<E, R, Whole extends 'one' | 'many' | 'maybe'> =
  IsAny<R> extends true
    ? unknown
    : R extends false
      ? number
      : { one: Part<E, R>; many: Part<E, R>[]; maybe: Part<E, R> | undefined }[Whole];

type Part<E, R> = Result<E, { readonly select: R }>;

export interface UpsertOptions<E> {
  /** The properties to find a row by, which a unique index must have. The key by default. */
  readonly on?: readonly ValueName<E>[];
  /** For a row that is found: which of the given properties to write, or other changes. All that are given by default. */
  readonly update?: readonly ValueName<E>[] | Changes<E>;
}

/** What the database would do for one statement of a query. */
export interface StatementAnalysis {
  readonly sql: string;
  /** In the database's own words. */
  readonly plan: string;
  /** A sentence or two for each table that it reads whole. */
  readonly advice: readonly string[];
}
