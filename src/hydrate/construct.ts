import type { Key } from '../mapping/codecs/codec.js';
import { accessorOf, type Construction } from '../mapping/construction.js';
import type { Variant } from '../mapping/layout.js';
import type { Properties } from './key-index.js';

/** Removes what a constructor left in a mapped property that was not fetched: it would pass for stored data. */
export function forget(object: object, property: string): void {
  if (Object.hasOwn(object, property)) {
    if (Reflect.deleteProperty(object, property) || Reflect.set(object, property, undefined)) return;
  }
  if (!accessorOf(object, property)?.set) return;
  // An accessor's storage is out of reach, so it is covered until the property is assigned.
  Reflect.defineProperty(object, property, {
    configurable: true,
    get: () => undefined,
    set(this: Properties, value: unknown) {
      delete this[property];
      this[property] = value;
    },
  });
}

/** Makes an object of `values`, which it may keep. */
export function construct(
  construction: Construction,
  values: Properties,
  unfetched: readonly string[] = [],
): Properties {
  if (construction.mode === 'plain') return values;
  if (construction.mode === 'factory') return construction.create(values) as Properties;
  const object = new construction.create();
  if (construction.mode === 'constructor') for (const property of unfetched) forget(object, property);
  return Object.assign(object, values);
}

export const DRAFT = Symbol('draft');

/** The values of an object that is still to be made. */
export interface Draft extends Properties {
  [DRAFT]: { readonly variant: Variant; readonly key: Key | undefined };
}
