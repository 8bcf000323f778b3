import type { AnyColumn } from './column.js';
import type { Class } from './construction.js';
import type { IsAny, IsDeclared, Retied } from './declared.js';
import type { Entity, Thunk } from './entity.js';

/** Makes an editor show a plain object type. */
export type Flatten<T> = { [K in keyof T]: T[K] } & {};

export type ValueOf<F> = F extends { '~column': { value: infer T } }
  ? T
  : F extends { '~embedded': { value: infer T } }
    ? T
    : never;

export type FieldValues<F> = { -readonly [K in keyof F as F[K] extends Thunk ? never : K]: ValueOf<F[K]> };

// Types cannot see decorators, so a class's relations are told from its values by their declared types.

/** Marks a property of a decorated class as a relation. It also keeps the target out of emitted metadata. */
export type Related<T> = T extends object ? T & { readonly '~related'?: T } : T;

/** Marks a property of a class or interface type as stored in the entity's own columns, rather than a relation. */
export type Stored<T> = T extends object ? T & { readonly '~stored'?: true } : T;

/** Marks a property of a decorated class whose column is `.secret()`, so that results lack it in their types too. */
export type Secret<T> = T extends null | undefined ? T : T & { readonly '~secret'?: T };

export type Method = (...args: never) => unknown;
type Unmarked<T> = '~related' extends keyof T ? NonNullable<T['~related']> : T;
type Element<T> = T extends readonly (infer E)[] ? E : T;
type Data = string | number | bigint | Date | Uint8Array | Method | Iterable<unknown> | Record<string, unknown>;

type IsRelation<T> = 0 extends 1 & T
  ? false
  : '~related' extends keyof T
    ? true
    : '~stored' extends keyof T
      ? false
      : [Element<T>] extends [object]
        ? [Element<T>] extends [Data | { '~stored'?: true }]
          ? false
          : true
        : false;

type ClassRelationName<I> = { [K in keyof I]-?: IsRelation<NonNullable<I[K]>> extends true ? K : never }[keyof I];
type MethodName<I> = { [K in keyof I]-?: 0 extends 1 & I[K] ? never : I[K] extends Method ? K : never }[keyof I];
type ClassValues<I> = Omit<I, ClassRelationName<I> | MethodName<I>>;
type IsSecret<T> =
  IsAny<T> extends true ? false : '~secret' extends keyof T ? (string extends keyof T ? false : true) : false;
type Revealed<T> = T extends unknown ? ('~secret' extends keyof T ? NonNullable<T['~secret']> : T) : never;

type TraitsOfField<F> = F extends { '~column': { traits: infer T } }
  ? T
  : F extends { '~embedded': { traits: infer T } }
    ? T
    : never;

/** The names of the fields that have a trait. */
export type Having<F, Trait> = {
  [K in keyof F]: F[K] extends Thunk ? never : [Trait & TraitsOfField<F[K]>] extends [never] ? never : K;
}[keyof F];

export type SecretName<E> =
  E extends Entity<infer F>
    ? Having<F, 'secret'>
    : E extends Class<infer I>
      ? {
          [K in keyof I]-?: [NonNullable<I[K]>] extends [never]
            ? never
            : IsSecret<NonNullable<I[K]>> extends true
              ? K
              : never;
        }[keyof I]
      : never;

/** The properties of `E` that its own columns hold, with their types. */
export type Values<E> = E extends Entity<infer F> ? FieldValues<F> : E extends Class<infer I> ? ClassValues<I> : never;
export type ValueName<E> = keyof Values<E> & string;

type ClassRelation<T> = {
  target: Class<Element<T> & object>;
  count: [T] extends [readonly unknown[]] ? 'many' : 'optional';
  own: never;
};

type FieldRelations<F> = {
  [K in keyof F as F[K] extends Thunk ? K : never]: F[K] extends () => { '~relation': infer R } ? R : never;
};

/** The relations of `E`, each as `{ target, count, own }`. */
export type Relations<E> =
  E extends Entity<infer F, infer Traits>
    ? IsDeclared<Traits> extends true
      ? { [K in keyof FieldRelations<F>]: Retied<FieldRelations<F>[K], E, Traits> }
      : FieldRelations<F>
    : E extends Class<infer I>
      ? { [K in ClassRelationName<I>]: ClassRelation<Unmarked<NonNullable<I[K]>>> }
      : never;

export type TargetOf<E, K> = K extends keyof Relations<E>
  ? Relations<E>[K] extends { target: infer T }
    ? T
    : never
  : never;

type TraitsOf<E> = E extends Entity<unknown, infer Traits> ? Traits : never;
type HierarchyOf<E> = E extends Entity
  ? TraitsOf<E> extends { subtypes: Thunk }
    ? TraitsOf<E>
    : HierarchyOf<TraitsOf<E>[keyof TraitsOf<E> & 'base']>
  : undefined;
type Lineage<E> = E extends Entity<unknown, { name: infer Name; base: infer Base }> ? Name | Lineage<Base> : never;

/** A declaration file leaves gaps in a lineage, so there a subtype is known by having all the fields of `E`. */
type Descends<V, E> =
  IsDeclared<TraitsOf<E>> extends true
    ? keyof Values<E> extends keyof Values<V>
      ? Values<V> extends Values<E>
        ? true
        : false
      : false
    : [Lineage<E>] extends [Lineage<V>]
      ? true
      : false;

/** Subtype `V` with its discriminator narrowed to `Value`, if it descends from `E`. */
type Narrowed<V, E, Discriminator, Value> =
  V extends Entity<infer F, infer Traits>
    ? Descends<V, E> extends true
      ? Entity<
          [Value] extends [never]
            ? F
            : { [K in keyof F]: K extends Discriminator ? { '~column': { value: Value; traits: 'generated' } } : F[K] },
          IsAny<Traits> extends true ? TraitsOf<E> : Traits
        >
      : never
    : never;

type Listed<List, E, Discriminator> = List extends readonly (infer V)[]
  ? Narrowed<V, E, never, never>
  : { [Value in keyof List]: Narrowed<List[Value], E, Discriminator, Value> }[keyof List];

type ClassOf<I> = I extends object ? Class<I> : never;
type InstanceOf<C> = C extends Class<infer I> ? I : never;

/** The entities whose objects a fetch of `E` can give: its subtypes, or itself. */
export type Variants<E> = E extends Entity
  ? HierarchyOf<E> extends { subtypes: () => infer List; discriminator: infer D; fallback: infer Fallback }
    ? Listed<List, E, D> | (Fallback extends () => infer V ? Narrowed<V, E, never, never> : never)
    : E
  : E extends { subtypes: () => infer List }
    ? ClassOf<
        Extract<
          | InstanceOf<List extends readonly unknown[] ? List[number] : List[keyof List]>
          | (E extends { fallback: () => infer V } ? InstanceOf<V> : never),
          InstanceOf<E>
        >
      >
    : ClassOf<InstanceOf<E>>;

export type SelectName<E> = Variants<E> extends infer V ? (V extends unknown ? ValueName<V> : never) : never;

/** `Nested`, unless relation `K` names a foreign key that `E` lacks. */
export type IfSound<E, K extends keyof Relations<E>, Nested> = Relations<E>[K] extends { own: infer Own extends string }
  ? [Own] extends [ValueName<E>]
    ? Nested
    : `This relation names ${Exclude<Own, ValueName<E>>}, which is not a property of its entity`
  : never;

/** What to fetch of an entity. */
export interface Shape<E> {
  /** The properties to read, in column order. All but the secret ones by default. */
  readonly select?: readonly SelectName<E>[];
  readonly with?: { readonly [K in keyof Relations<E>]?: IfSound<E, K, true | Shape<TargetOf<E, K>>> };
  /** Computed columns. */
  readonly extra?: Readonly<Record<string, AnyColumn>>;
}

type With<S> = S extends { readonly with?: infer W } ? NonNullable<W> : never;

type Picked<V, Name, Hidden> = [Hidden] extends [never]
  ? Pick<V, Name & keyof V>
  : { [K in keyof Pick<V, Name & keyof V>]: K extends Hidden ? Revealed<V[K]> : V[K] };

type Selected<V, S, Hidden> = 'select' extends keyof S
  ? S['select'] extends readonly (infer Name)[]
    ? number extends S['select']['length']
      ? Partial<Picked<V, Name, Hidden>>
      : Picked<V, Name, Hidden>
    : Partial<V>
  : [Hidden] extends [never]
    ? V
    : Omit<V, Hidden & keyof V>;

/** As `NonNullable`, whose keys the compiler cannot list for an embeddable. */
export type Present<T> = Exclude<T, null | undefined>;

/** The type at a dotted path. */
export type ValueAt<V, Path> = Path extends keyof V
  ? V[Path]
  : Path extends `${infer Head extends keyof V & string}.${infer Rest}`
    ? ValueAt<Present<V[Head]>, Rest>
    : never;

/** The type of an extra: a column in a plan, and one of `op` in a repository. */
export type ExtraValue<E, X> = X extends { '~extra': { kind: infer Kind; relation: infer K; property: infer Path } }
  ? Kind extends 'count'
    ? number
    : Kind extends 'exists'
      ? boolean
      : NonNullable<ValueAt<Values<TargetOf<E, K>>, Path>> | (Kind extends 'sum' ? never : null)
  : X extends { '~computed': infer T }
    ? T
    : ValueOf<X>;

export type Extras<E, S> = S extends { readonly extra: infer X }
  ? { -readonly [K in keyof X]: ExtraValue<E, X[K]> }
  : unknown;

type RelationValue<R, S> = R extends { target: infer Target; count: infer Count }
  ? Count extends 'many'
    ? Result<Target, S>[]
    : Count extends 'one'
      ? Result<Target, S>
      : Result<Target, S> | null
  : never;

type Nested<S> = S extends object ? S : unknown;
type Joined<E, W> = {
  -readonly [K in keyof W]: RelationValue<Relations<E>[K & keyof Relations<E>], Nested<Exclude<W[K], undefined>>>;
};
type Fetched<E, S> = 'with' extends keyof S ? Joined<E, With<S>> : unknown;
type Properties<E, S> = Selected<Values<E>, S, SecretName<E>> & Fetched<E, S> & Extras<E, S>;

/** The class itself where nothing of it is missing, since only that type has its private members. */
type Instance<I, Mapped, P> = [Exclude<Mapped & keyof I, keyof P>] extends [never]
  ? P extends Pick<I, keyof P & keyof I>
    ? I extends P
      ? I
      : I & Flatten<P>
    : Flatten<Omit<I, keyof P> & P>
  : Flatten<Omit<I, (Mapped & keyof I) | keyof P> & P>;

type VariantResult<V, S> =
  V extends Entity<infer F, infer Traits>
    ? Traits extends { class: Class<infer I> }
      ? Instance<I, keyof F, Properties<V, S>>
      : Flatten<Properties<V, S>>
    : Instance<InstanceOf<V>, Exclude<keyof InstanceOf<V>, MethodName<InstanceOf<V>>>, Properties<V, S>>;

/** The type of the objects that shape `S` of entity `E` gives. */
export type Result<E, S = unknown> = VariantResult<Variants<E>, S>;

/** The dotted paths of the relations in a shape. */
export type Paths<S, Prefix extends string = ''> = S extends { readonly with: infer W }
  ? { [K in keyof W & string]: `${Prefix}${K}` | Paths<W[K], `${Prefix}${K}.`> }[keyof W & string]
  : 'with' extends keyof S
    ? string
    : never;

type OwnColumns<V> = V extends unknown
  ? {
      [K in keyof V & string]: NonNullable<V[K]> extends string | number | bigint | boolean | Date
        ? K
        : K | `${K}.${string}`;
    }[keyof V & string]
  : never;

/** The paths of the columns that a shape may read, hidden ones too. */
export type ColumnPaths<E, S, Prefix extends string = ''> =
  | `${Prefix}${OwnColumns<Values<Variants<E>>>}`
  | ('extra' extends keyof S ? `${Prefix}${keyof NonNullable<S['extra']> & string}` : never)
  | (S extends { readonly with: infer W }
      ? { [K in keyof W & string]: ColumnPaths<TargetOf<E, K>, W[K], `${Prefix}${K}.`> }[keyof W & string]
      : 'with' extends keyof S
        ? string
        : never);
