import { RowplanError } from '../../support/errors.js';
import type { Class } from '../construction.js';
import type { Fields } from '../entity.js';

// Standard decorators share state through this symbol, which compilers use only if it exists.
const METADATA = ((Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata'));

/** Works as a standard decorator and as one of `experimentalDecorators`. */
export interface MemberDecorator {
  (target: object, property: string | symbol, descriptor?: PropertyDescriptor): void;
  (value: unknown, context: { readonly kind: string; readonly name: string | symbol }): void;
}

/** Where a property was declared. `type` is what `emitDecoratorMetadata` recorded, if anything. */
export interface Site {
  readonly owner: string;
  readonly property: string;
  readonly type: unknown;
}

/** A field to make once all classes are defined, or an after-load hook. */
export type Declaration = ((site: Site) => Fields[string]) | 'hook';

/** By prototype for experimental decorators, and by metadata object for standard ones. */
const declarations = new WeakMap<object, Map<string, Declaration>>();

interface Context {
  readonly name: string | symbol;
  readonly static?: boolean;
  readonly private?: boolean;
  readonly metadata?: object;
}

export function declare(declaration: Declaration): MemberDecorator {
  return (target: unknown, key: unknown) => {
    const context: Context =
      typeof key === 'object'
        ? (key as Context)
        : { name: key as string, static: typeof target === 'function', metadata: target as object };
    const { name, metadata } = context;
    const refuse = (problem: string): never => {
      throw new RowplanError('MAPPING_INVALID', `${String(name)}: ${problem}`);
    };
    if (typeof name !== 'string' || context.static || context.private) {
      return refuse(
        'only public instance members can be decorated. For a #private field, decorate an accessor, or use a factory.',
      );
    }
    if (!metadata)
      return refuse('standard decorators need a compiler with decorator metadata, such as TypeScript 5.2.');
    const own = declarations.get(metadata) ?? new Map<string, Declaration>();
    if (own.has(name)) refuse('a member takes one of these decorators. @Key takes the same column as @Column.');
    declarations.set(metadata, own.set(name, declaration));
  };
}

function ownDeclarations(type: Class): Map<string, Declaration> | undefined {
  const metadata = Object.hasOwn(type, METADATA) ? (Reflect.get(type, METADATA) as object) : undefined;
  return declarations.get(type.prototype as object) ?? (metadata && declarations.get(metadata));
}

/** A class and its bases, the furthest base first. */
export function lineageOf(type: Class): Class[] {
  const base = Object.getPrototypeOf(type) as Class;
  return base.prototype ? [...lineageOf(base), type] : [type];
}

export function fieldsOf(classes: readonly Class[]): Fields {
  const reflection = Reflect as { getMetadata?(key: string, target: unknown, property: string): unknown };
  return Object.fromEntries(
    classes.flatMap((owner) =>
      [...(ownDeclarations(owner) ?? [])].flatMap(([property, make]) =>
        make === 'hook'
          ? []
          : [
              [
                property,
                make({
                  owner: owner.name,
                  property,
                  type: reflection.getMetadata?.('design:type', owner.prototype, property),
                }),
              ],
            ],
      ),
    ),
  );
}

export function hooksOf(classes: readonly Class[]): string[] {
  const declared = classes.flatMap((owner) => [...(ownDeclarations(owner) ?? [])]);
  return [...new Set(declared.filter(([, declaration]) => declaration === 'hook').map(([method]) => method))];
}
