import type { Entity } from './entity.js';

// A declaration file has no name for an entity's type, so it writes each relation's target out in place. Where that leads back to
// an entity that it is in the middle of, it writes `any` for the fields, and keeps the name. These types put that entity back.

/** `loop` leads back to itself and has no name, so a declaration file cuts it short too. That tells which entities have been through one. */
interface Marks {
  readonly loop: { readonly [Again in 'again']: Marks['loop'] };
}

/** Written with a type parameter, which keeps a declaration file from quoting it. */
export type Loop<Name> = Marks[Name extends unknown ? 'loop' : never];

export type IsAny<T> = 0 extends 1 & T ? true : false;

export type IsDeclared<Traits> = Traits extends { loop: { again: infer Again } } ? IsAny<Again> : false;

/** The entities that a walk along relations has come through. */
type Passed<Traits> = Traits extends { passed: infer Entities } ? Entities : never;

type Mended<Target, Known> =
  Target extends Entity<infer F, infer Traits>
    ? IsAny<F> extends true
      ? Extract<Known, Entity<unknown, Pick<Traits, keyof Traits & 'name'>>>
      : Entity<F, Traits & { passed: Known }>
    : Target;

/** Relation `R` of entity `E`, with a target that is whole. */
export type Retied<R, E, Traits> = R extends { target: infer Target; count: infer Count; own: infer Own }
  ? { target: Mended<Target, E | Passed<Traits>>; count: Count; own: Own }
  : never;
