import type { IsAny } from './declared.js';
import type { Entity } from './entity.js';
import type { IfSound, Present, Relations, SelectName, Shape, TargetOf } from './infer.js';

// Left to itself, the compiler lets an unknown property through in a generic argument, and reports a wrong value by printing every
// type that would have done. These types find an argument's mistakes, and name each in a few words. None is `never`.

type Described<T> = [T] extends [number]
  ? 'a number'
  : [T] extends [string]
    ? string extends T
      ? 'a string'
      : 'one of its listed values'
    : [T] extends [bigint]
      ? 'a bigint'
      : [T] extends [boolean]
        ? 'a boolean'
        : [T] extends [Date]
          ? 'a Date'
          : 'a value of its own type';

export type Expected<Property, T> =
  `${Text<Property>} takes ${Described<Present<T>>}${null extends T ? ' or null' : ''}`;

export type Text<T> = T extends string | number ? `${T}` : '';

export type NameOf<E> = E extends Entity<unknown, { name: infer Name extends string }> ? Name : 'The entity';

/** Whether it is any of `T`. The box lets the compiler answer where an entity is a type parameter. */
export interface Box<T> {
  readonly boxed: T;
}

export type SelectMistakes<Given, E> =
  Box<Given> extends Box<Shape<E>['select']>
    ? never
    : Given extends readonly (infer Name)[]
      ? string extends Name
        ? 'select takes names that are known: write the list with as const'
        : `${NameOf<E>} has no column property '${Text<Exclude<Name, SelectName<E>>>}'`
      : 'select takes a list of property names';

/** For an entry of `with`, apart from its options. */
export type RelationMistakes<Given, E, K> = K extends keyof Relations<E>
  ? IfSound<E, K, true> extends infer Soundness extends string
    ? Soundness
    : Given extends true | object | undefined
      ? never
      : `with.${Text<K>} takes true or an object of options`
  : `${NameOf<E>} has no relation '${Text<K>}'`;

type WithMistakes<W, E> =
  IsAny<W> extends true
    ? never
    : W extends object
      ? {
          [K in keyof W]-?:
            RelationMistakes<W[K], E, K> | (K extends keyof Relations<E> ? ShapeMistakes<W[K], TargetOf<E, K>> : never);
        }[keyof W]
      : W extends undefined
        ? never
        : 'with takes an object of relations';

type OptionMistakes<S, K extends keyof S, E> = K extends 'select'
  ? SelectMistakes<S[K], E>
  : K extends 'with'
    ? Box<[Shape<E>['with'], S[K]]> extends Box<[S[K] | undefined, Shape<E>['with']]>
      ? never
      : WithMistakes<S[K], E>
    : K extends 'extra'
      ? S[K] extends Shape<E>['extra']
        ? never
        : 'extra takes columns, such as col.int()'
      : `'${Text<K>}' is not an option of a shape`;

type ShapeMistakes<S, E> = S extends object ? { [K in keyof S]-?: OptionMistakes<S, K, E> }[keyof S] : never;

/** What to ask of an option: what it is, or else its mistakes, which nothing is. */
export type Demand<Given, Mistakes> = [Mistakes] extends [never] ? Given : Mistakes;

/**
 * The type of an argument `Given`. The first branch is never taken: it is where `Given` is inferred, and where callbacks,
 * operators and editors learn what is `Allowed`.
 */
export type Checked<Given, Allowed, Mistakes, Report> =
  Box<Given> extends Box<never>
    ? Allowed & Given
    : NoInfer<[Mistakes] extends [never] ? (Box<keyof Given> extends Box<never> ? Allowed & Given : Given) : Report>;

export type CheckedShape<S, E> = Checked<
  S,
  Shape<E>,
  ShapeMistakes<S, E>,
  { [K in keyof S]: Demand<S[K], OptionMistakes<S, K, E>> }
>;
