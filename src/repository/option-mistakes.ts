import type { IsAny } from '../mapping/declared.js';
import type { Extras, Method, Present, Relations, SecretName, TargetOf, ValueAt, Values } from '../mapping/infer.js';
import type {
  Box,
  Checked,
  Demand,
  Expected,
  NameOf,
  RelationMistakes,
  SelectMistakes,
  Text,
} from '../mapping/mistakes.js';
import type { Aggregate, Combined, Computed, Logic, Some, SomeOf, ValueTest } from './operator-types.js';
import type {
  Direction,
  Order,
  OrderBy,
  Properties,
  RelationCondition,
  Scalar,
  ToManyOptions,
  ToOneName,
  ToOneOptions,
  ValueCondition,
  Where,
  WhereCallback,
} from './options.js';
import { Placeholder } from './request/operators.js';

// The mistakes in a repository's options, as `mapping/mistakes.ts` finds those of a shape. `X` has the types of the call's extras.

/** What has no properties to look into. */
export type Opaque =
  Scalar | Method | Placeholder | ValueTest<unknown> | Logic<unknown> | Some<unknown> | null | undefined;

/** An index signature has no names to check. */
type Named<K> = string extends K ? never : K;

type PartMistakes<Given, T, Path extends string> = {
  [K in keyof Given]-?: K extends keyof T
    ? ValueMistakes<Given[K], T[K], `${Path}.${Text<K>}`>
    : `${Path} has no property '${Text<K>}'`;
}[keyof Given];

type ValueMistakes<Given, T, Path extends string> =
  IsAny<Given> extends true
    ? never
    : unknown extends T
      ? never
      : Given extends Combined<infer Part>
        ? ValueMistakes<Part, T, Path>
        : Given extends ValueCondition<Exclude<T, undefined>> | undefined
          ? Given extends Opaque | T
            ? never
            : UnknownParts<Given, Present<T>, Path>
          : Given extends Opaque
            ? Expected<Path, T>
            : Present<T> extends Scalar
              ? Expected<Path, T>
              : PartMistakes<Given, Present<T>, Path>;

type UnknownParts<
  Given,
  T,
  Path extends string,
> = `${Path} has no property '${Text<Exclude<keyof Given, T extends unknown ? keyof T : never>>}'`;

type RelatedMistakes<Given, E, K extends keyof Relations<E>> =
  IsAny<Given> extends true
    ? never
    : Given extends Combined<infer Part>
      ? RelatedMistakes<Part, E, K>
      : Given extends SomeOf<infer Part>
        ? WhereMistakes<Part, TargetOf<E, K>>
        : Given extends Opaque
          ? Given extends RelationCondition<E, K> | undefined
            ? never
            : `${Text<K>} is a relation: use op.some(...)`
          : K extends ToOneName<E>
            ? WhereMistakes<Given, TargetOf<E, K>>
            : `${Text<K>} is a collection: use op.some(...)`;

type PropertyMistakes<Given, E, K, X> = K extends keyof Values<E>
  ? ValueMistakes<Given, Values<E>[K], Text<K>>
  : K extends keyof Relations<E>
    ? RelatedMistakes<Given, E, K>
    : K extends keyof X
      ? ValueMistakes<Given, X[K], Text<K>>
      : `${NameOf<E>} has no property '${Text<Named<K>>}'`;

/** A relation that is optional comes from a declared `Where`, and has been checked there. */
type Written<Given, K extends keyof Given, E> = K extends keyof Relations<E>
  ? Record<never, never> extends Pick<Given, K>
    ? undefined
    : Given[K]
  : Given[K];

/** A declared `Where` leads back to itself, and has been checked where it was made. */
type Declared<Given, E> =
  { given: Where<E> | undefined; properties: Given } | { given: Logic<Where<E>> | WhereCallback<E> | undefined };

export type WhereMistakes<Given, E, X = unknown> =
  { given: Given; properties: Properties<E> } extends Declared<Given, E>
    ? never
    : Given extends Combined<infer Part>
      ? WhereMistakes<Part, E, X>
      : Given extends Logic<Where<E>> | WhereCallback<E> | undefined
        ? never
        : Given extends Logic<infer Part>
          ? WhereMistakes<Exclude<Part, Logic<unknown>>, E, X>
          : Given extends Method
            ? 'A where callback must give a boolean expression'
            : Given extends Opaque
              ? 'where takes an object of properties, op.and, op.or, op.not or a callback'
              : { [K in keyof Given]-?: PropertyMistakes<Written<Given, K, E>, E, K, X> }[keyof Given];

type DirectionMistakes<Given, T, Path extends string> = Given extends undefined
  ? never
  : Given extends Direction
    ? never
    : Given extends object
      ? Present<T> extends Scalar
        ? `${Path} takes 'asc' or 'desc'`
        : {
            [K in keyof Given]-?: K extends keyof Present<T>
              ? DirectionMistakes<Given[K], Present<T>[K], `${Path}.${Text<K>}`>
              : `${Path} has no property '${Text<K>}'`;
          }[keyof Given]
      : `${Path} takes 'asc' or 'desc'`;

type TermMistakes<Given, E, K, X> =
  IsAny<Given> extends true
    ? never
    : K extends SecretName<E>
      ? `${Text<K>} is secret, and cannot be sorted by`
      : K extends keyof Values<E>
        ? DirectionMistakes<Given, Values<E>[K], Text<K>>
        : K extends keyof X
          ? DirectionMistakes<Given, string, Text<K>>
          : K extends ToOneName<E>
            ? OrderMistakes<Given, TargetOf<E, K>>
            : K extends keyof Relations<E>
              ? `${Text<K>} is a collection: sort by an extra, such as op.count`
              : `${NameOf<E>} has no property '${Text<Named<K>>}'`;

type OrderMistakes<Given, E, X = unknown> =
  Box<[Given, Order<E>]> extends Box<[OrderBy<E> | undefined, Given]>
    ? never
    : Given extends readonly (infer Item)[]
      ? OrderMistakes<Item, E, X>
      : Given extends object
        ? { [K in keyof Given]-?: TermMistakes<Given[K], E, K, X> }[keyof Given]
        : Given extends undefined
          ? never
          : "orderBy takes an object such as { id: 'asc' }";

type AggregateMistakes<Kind, Path, Target> = [Path] extends [never]
  ? never
  : [ValueAt<Values<Target>, Path>] extends [never]
    ? `${NameOf<Target>} has no property '${Text<Path>}'`
    : Path extends SecretName<Target>
      ? `${Text<Path>} is secret`
      : [Kind, NonNullable<ValueAt<Values<Target>, Path>>] extends ['sum', boolean | object]
        ? `${Text<Path>} is no number`
        : never;

type ExtraMistakes<Given, E, Name> = Name extends keyof Values<E> | keyof Relations<E>
  ? `The extra '${Text<Name>}' has the name of a property`
  : Given extends Aggregate<infer Kind, infer K, infer Path, infer W>
    ? K extends keyof Relations<E>
      ? AggregateMistakes<Kind, Path, TargetOf<E, K>> | WhereMistakes<W, TargetOf<E, K>>
      : `${NameOf<E>} has no relation '${Text<K>}'`
    : Given extends Computed
      ? never
      : `The extra '${Text<Name>}' must be op.count, op.exists, op.sum, op.min, op.max or op.expression`;

type OptionsOf<E, K> = K extends ToOneName<E> ? ToOneOptions<TargetOf<E, K>> : ToManyOptions<TargetOf<E, K>>;

type WithMistakes<W, E> = W extends object
  ? {
      [K in keyof W]-?:
        | RelationMistakes<W[K], E, K>
        | (K extends keyof Relations<E>
            ? OptionsMistakes<W[K], TargetOf<E, K>, OptionsOf<E, K>, `with.${Text<K>}`>
            : never);
    }[keyof W]
  : W extends undefined
    ? never
    : 'with takes an object of relations';

type OptionMistakes<O, K extends keyof O, E, Allowed, Place extends string> = K extends keyof Allowed
  ? Box<[Allowed[K], O[K]]> extends Box<[O[K] | undefined, Allowed[K]]>
    ? never
    : K extends 'select'
      ? SelectMistakes<O[K], E>
      : K extends 'where'
        ? WhereMistakes<O[K], E, Extras<E, O>>
        : K extends 'orderBy'
          ? OrderMistakes<O[K], E, Extras<E, O>>
          : K extends 'with'
            ? WithMistakes<O[K], E>
            : K extends 'extra'
              ? { [Name in keyof O[K]]-?: ExtraMistakes<O[K][Name], E, Name> }[keyof O[K]]
              : O[K] extends Allowed[K]
                ? never
                : Expected<K, Exclude<Allowed[K], Placeholder>>
  : Record<never, never> extends Pick<O, K>
    ? never
    : `'${Text<K>}' is not an option of ${Place}`;

type OptionsMistakes<O, E, Allowed, Place extends string> =
  IsAny<O> extends true
    ? never
    : O extends object
      ? { [K in keyof O]-?: OptionMistakes<O, K, E, Allowed, Place> }[keyof O]
      : never;

export type CheckedOptions<O, E, Allowed> = Checked<
  O,
  Allowed,
  OptionsMistakes<O, E, Allowed, 'this call'>,
  { [K in keyof O]: Demand<O[K], OptionMistakes<O, K, E, Allowed, 'this call'>> }
>;

/** As `Checked`, whose `NoInfer` would hide the properties of a union from editors. */
export type CheckedWhere<W, E> =
  Box<W> extends Box<never>
    ? Where<E>
    : Box<WhereMistakes<W, E>> extends Box<never>
      ? Where<E> | W
      : WhereMistakes<W, E>;
