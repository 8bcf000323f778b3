import { RowplanError } from '../support/errors.js';

export type Class<Instance extends object = object> = abstract new (...args: never) => Instance;

export interface ConstructionOptions<C, Values> {
  /** Hydrated objects are instances of this class. */
  readonly class?: C;
  /**
   * `'constructor'` (the default) calls it with no arguments, then assigns the properties. `'skip'` assigns them to a
   * bare instance. A factory gets the fetched values, relations included, and returns the object.
   */
  readonly construct?: 'constructor' | 'skip' | ((values: Values) => C extends Class<infer I> ? I : object);
}

/** How the objects of an entity or embeddable come to be. */
export type Construction =
  | { readonly mode: 'plain'; readonly prototype?: undefined }
  | { readonly mode: 'constructor' | 'skip'; readonly prototype: object; readonly create: new () => object }
  | { readonly mode: 'factory'; readonly prototype?: object; readonly create: (values: object) => object };

export const PLAIN: Construction = Object.freeze({ mode: 'plain' });

/** Unlike Object.create, a constructor of its own lets the engine size instances for their properties. */
function bareConstructor(prototype: object, mapped: readonly string[] = []): new () => object {
  const Bare = function () {} as unknown as new () => object;
  Bare.prototype = prototype;
  // Fields that have once held undefined, as a class's do, take a fraction without boxing it anew for each object.
  const sample = new Bare();
  for (const property of mapped)
    Reflect.defineProperty(sample, property, {
      value: undefined,
      writable: true,
      enumerable: true,
      configurable: true,
    });
  return Object.assign(Bare, { sample });
}

/**
 * Whether all that constructing a class does is to define mapped fields, each of which is then assigned or deleted.
 * Deleting is several times slower than hydrating, and such a class gives the same object without its constructor.
 */
function onlyDefines(type: new () => object, mapped: readonly string[]): boolean {
  for (let each: object = type; each !== Function.prototype; each = Object.getPrototypeOf(each) as object) {
    const source = Function.prototype.toString.call(each);
    if (!source.startsWith('class') || /constructor|accessor|#/.test(source)) return false;
  }
  return Reflect.ownKeys(new type()).every((key) => mapped.includes(key as string));
}

export function constructionOf(
  owner: string,
  options: ConstructionOptions<unknown, never>,
  mapped?: readonly string[],
): Construction {
  const { class: type, construct } = options;
  const refuse = (problem: string): never => {
    throw new RowplanError('MAPPING_INVALID', `${owner}: ${problem}`, { entity: owner });
  };
  if (type !== undefined && (typeof type !== 'function' || !type.prototype))
    refuse('the option "class" must be a class.');
  const prototype = (type as Class | undefined)?.prototype as object;

  if (typeof construct === 'function') {
    const create = (values: object): object => {
      const made: unknown = construct(values as never);
      if (typeof made === 'object' && made !== null && !(made instanceof Promise)) return made;
      return refuse('its factory must return an object, and cannot be asynchronous.');
    };
    return { mode: 'factory', prototype, create };
  }
  if (type === undefined) return construct === undefined ? PLAIN : refuse('the option "construct" needs a class.');
  if (construct === 'skip') return { mode: 'skip', prototype, create: bareConstructor(prototype, mapped) };
  if (construct !== undefined && construct !== 'constructor') {
    refuse(`the option "construct" must be 'constructor', 'skip' or a function.`);
  }
  if (construct === undefined && (type as Class).length > 0) {
    refuse(`its constructor takes arguments. Add construct: 'skip' or a factory, or 'constructor' if it needs none.`);
  }
  const create = type as new () => object;
  return {
    mode: 'constructor',
    prototype,
    create: mapped && !construct && onlyDefines(create, mapped) ? bareConstructor(prototype, mapped) : create,
  };
}

/** The getter and setter that a class declares for `property`, if any. */
export function accessorOf(prototype: object | null | undefined, property: string): PropertyDescriptor | undefined {
  for (; prototype; prototype = Object.getPrototypeOf(prototype) as object | null) {
    const descriptor = Object.getOwnPropertyDescriptor(prototype, property);
    if (descriptor) return 'value' in descriptor ? undefined : descriptor;
  }
  return undefined;
}
