import { checkOptions, expectName, expectObject } from '../support/checks.js';
import type { AnyColumn } from './column.js';
import type { Class, ConstructionOptions } from './construction.js';
import type { Loop } from './declared.js';
import type { AnyEmbedded } from './embedded.js';
import type { FieldValues } from './infer.js';
import type { OneOrMore } from './relation.js';

/** `'table'`, `'schema.table'`, or the parts where a name itself holds a dot. */
export type TableOption = string | { readonly schema?: string; readonly name: string };

/** Returning `void` stops the compiler from looking at the return type, so entities can refer to each other. */
export type Thunk = () => void;

/** Given a call signature here, the compiler would follow every relation at once, and overflow its stack on a large schema. */
export type Fields = Readonly<Record<string, AnyColumn | AnyEmbedded | CallableFunction>>;

/** A mapping made by `entity()`. */
export interface Entity<F = unknown, Traits = unknown> {
  readonly name: string;
  /** For inference only; it has no value at run time. */
  readonly '~entity': { readonly fields: F; readonly traits: Traits };
}

/** An entity, or a class with the `@Entity` decorator. */
export type Source = Entity | Class;

export interface EntityOptions<
  Values = never,
  C = unknown,
  Base = Source,
  Subtypes = Thunk,
  Discriminator = string,
  Fallback = Thunk,
> extends ConstructionOptions<C, Values> {
  /** Defaults to the entity's name. A subtype that names a table is stored as joined tables. */
  readonly table?: TableOption;
  /** Turns a property name into the name of a column that declares none. */
  readonly naming?: 'snake_case' | ((property: string) => string);
  /** Runs once for each object, when its graph is complete. */
  readonly afterLoad?: (object: C extends Class<infer Instance> ? Instance : Partial<Values>) => void;
  /** The entity whose fields this one inherits. */
  readonly extends?: Base;
  /** On the root of a hierarchy: its subtypes by discriminator value, or a list of joined subtypes. */
  readonly subtypes?: Subtypes;
  /** The property that tells subtypes apart. */
  readonly discriminator?: Discriminator;
  /** The subtype of rows that match no other. */
  readonly fallback?: Fallback;
  /** The key columns of a joined subtype's table, where their names differ from the root's. */
  readonly keyColumns?: OneOrMore<string>;
}

export interface Definition {
  readonly name: string;
  readonly fields: Fields;
  readonly options: EntityOptions;
}

export const ENTITY_OPTIONS: readonly (keyof EntityOptions)[] = [
  'table',
  'naming',
  'class',
  'construct',
  'afterLoad',
  'extends',
  'subtypes',
  'discriminator',
  'fallback',
  'keyColumns',
];

/** Read on first use, by which time modules that import each other have all loaded. */
export const definitions = new WeakMap<object, () => Definition>();

const extensions = new WeakMap<object, Source[]>();

/** @internal Keeps track of what extends an entity. */
export function noteExtension(base: object, extension: Source): void {
  extensions.set(base, [...(extensions.get(base) ?? []), extension]);
}

/** @internal Every entity defined so far that inherits from this one. */
export function extensionsOf(base: Source): Source[] {
  return (extensions.get(base) ?? []).flatMap((each) => [each, ...extensionsOf(each)]);
}

type Inherit<Base, F> = Base extends Entity<infer Inherited> ? Omit<Inherited, keyof F> & F : F;

/**
 * Maps a table. A field is a column, an embeddable, or a function that returns a relation.
 *
 * @example
 * const Artist = entity('Artist', { id: col.int('ArtistId').key(), name: col.text('Name').nullable() });
 */
export function entity<
  Name extends string,
  F extends Fields,
  C extends Class | undefined = undefined,
  Base extends Entity | undefined = undefined,
  Subtypes extends Thunk | undefined = undefined,
  Discriminator extends keyof F & string = never,
  Fallback extends Thunk | undefined = undefined,
>(
  name: Name,
  fields: F,
  options: EntityOptions<NoInfer<FieldValues<Inherit<Base, F>>>, C, Base, Subtypes, Discriminator, Fallback> = {},
): NoInfer<
  Entity<
    Inherit<Base, F>,
    {
      name: Name;
      class: C;
      base: Base;
      subtypes: Subtypes;
      discriminator: Discriminator;
      fallback: Fallback;
      loop: Loop<Name>;
    }
  >
> {
  expectName("An entity's name", name);
  expectObject('MAPPING_INVALID', `The fields of ${name}`, fields);
  checkOptions('MAPPING_INVALID', `the entity ${name}`, options, ENTITY_OPTIONS);
  const definition = { name, fields: { ...fields }, options: { ...options } as EntityOptions };
  const made = Object.freeze({ name });
  definitions.set(made, () => definition);
  if (definitions.has(options.extends as object)) noteExtension(options.extends as object, made as never);
  return made as never;
}
