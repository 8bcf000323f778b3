import type { Expression, ExpressionBuilder, SqlBool } from 'kysely';
import type { Entity, Thunk } from '../mapping/entity.js';
import type {
  Flatten,
  IfSound,
  Relations,
  SelectName,
  TargetOf,
  ValueName,
  ValueOf,
  Values,
  Variants,
} from '../mapping/infer.js';
import type { Logic, Placeholder, Some, ValueTest } from './request/operators.js';

type Scalar = string | number | bigint | boolean | Date | Uint8Array | readonly unknown[];
type Parts<T> = T extends Scalar
  ? never
  : T extends object
    ? { readonly [K in keyof T]?: ValueCondition<T[K]> }
    : never;
type ValueCondition<T> = T | Placeholder | ValueTest<T> | Logic<ValueCondition<T>> | Parts<T>;

type RelationCondition<E, K extends keyof Relations<E>> =
  | Some<Where<TargetOf<E, K>>>
  | Logic<RelationCondition<E, K>>
  | (Relations<E>[K] extends { count: 'many' } ? never : Properties<TargetOf<E, K>> | null);

type Properties<E> = { readonly [K in keyof Values<E>]?: ValueCondition<Exclude<Values<E>[K], undefined>> } & {
  readonly [K in keyof Relations<E>]?: RelationCondition<E, K>;
};

type Tables = Record<string, Record<string, unknown>>;

/** A Kysely expression. `column` gives the column of a property. */
export type WhereCallback<E> = (
  eb: ExpressionBuilder<Tables, string>,
  column: <K extends ValueName<E>>(property: K) => Expression<Values<E>[K]>,
) => Expression<SqlBool>;

/** Which entities to find. The conditions of an object must all hold. */
export type Where<E> = Properties<E> | Logic<Where<E>> | WhereCallback<E>;

export type Direction = `${'asc' | 'desc'}${'' | ' nulls first' | ' nulls last'}`;

type Ordering<V> = {
  readonly [K in keyof V]?: Direction | (NonNullable<V[K]> extends Scalar ? never : Ordering<NonNullable<V[K]>>);
};
export type OrderBy<E> = Ordering<Values<E>> | readonly Ordering<Values<E>>[];

export interface FetchOptions<E> {
  readonly select?: readonly SelectName<E>[];
  readonly with?: { readonly [K in keyof Relations<E>]?: IfSound<E, K, true | RelationOptions<TargetOf<E, K>>> };
}

export interface FilterOptions<E> {
  readonly where?: Where<E>;
}

export interface ListOptions<E> extends FetchOptions<E>, FilterOptions<E> {
  readonly orderBy?: OrderBy<E>;
}

export interface RelationOptions<E> extends ListOptions<E> {
  /** The first so many for each parent. */
  readonly limit?: number | Placeholder;
  /** `join` reads it in its parent's statement, `select` in one more statement for all parents. */
  readonly strategy?: 'join' | 'select';
}

export interface FindOneOptions<E> extends ListOptions<E> {
  readonly offset?: number | Placeholder;
}

export interface FindOptions<E> extends FindOneOptions<E> {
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

type TraitsOf<F> = F extends { '~column': { traits: infer T } }
  ? T
  : F extends { '~embedded': { traits: infer T } }
    ? T
    : never;
type Having<F, Trait> = {
  [K in keyof F]: F[K] extends Thunk ? never : [Trait & TraitsOf<F[K]>] extends [never] ? never : K;
}[keyof F];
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

/** What the database would do for one statement of a query. */
export interface StatementAnalysis {
  readonly sql: string;
  /** In the database's own words. */
  readonly plan: string;
  /** A sentence or two for each table that it reads whole. */
  readonly advice: readonly string[];
}
