import { checkOptions, expectObject } from '../support/checks.js';
import type { AnyColumn } from './column.js';
import type { Class, ConstructionOptions } from './construction.js';
import type { FieldValues, Flatten } from './infer.js';

export type AnyEmbedded = Embedded<unknown, string>;
export type ValueFields = Readonly<Record<string, AnyColumn | AnyEmbedded>>;

export interface EmbeddedOptions<C = unknown, Values = never> extends ConstructionOptions<C, Values> {
  /** Stands before the name of each of its columns. */
  readonly prefix?: string;
}

export interface EmbeddedSpec extends EmbeddedOptions {
  readonly fields: ValueFields;
  readonly nullable?: boolean;
}

/** Columns grouped into a value object of type `T`. Made by `embedded`. */
export class Embedded<T = unknown, Traits extends string = never> {
  /** For inference only; it has no value at run time. */
  declare readonly '~embedded': { readonly value: T; readonly traits: Traits };
  /** @internal */
  readonly spec: EmbeddedSpec;

  /** @internal */
  constructor(spec: EmbeddedSpec) {
    this.spec = Object.freeze(spec);
    Object.freeze(this);
  }

  /** The object is null when all its columns are NULL. */
  nullable(): Embedded<T | null, Traits | 'nullable'> {
    return new Embedded({ ...this.spec, nullable: true });
  }
}

/** Groups columns of the owner's table into a value object. */
export function embedded<F extends ValueFields, C extends Class | undefined = undefined>(
  fields: F,
  options: EmbeddedOptions<C, NoInfer<FieldValues<F>>> = {},
): Embedded<NoInfer<C extends Class<infer Instance> ? Instance : Flatten<FieldValues<F>>>> {
  expectObject('MAPPING_INVALID', 'The fields of embedded()', fields);
  checkOptions('MAPPING_INVALID', 'embedded()', options, ['prefix', 'class', 'construct']);
  return new Embedded({ ...options, fields: { ...fields } });
}
