import type { Key } from '../mapping/codecs/codec.js';
import { accessorOf } from '../mapping/construction.js';
import { descendsFrom } from '../mapping/hierarchy.js';
import type { Variant } from '../mapping/layout.js';
import { type Link, linkOf, linksOf } from '../mapping/link.js';
import { type ColumnField, type Mapping, rootOf } from '../mapping/mapping.js';
import { isSameData } from '../support/differences.js';
import { RowplanError } from '../support/errors.js';
import { construct, forget } from './construct.js';
import type { Properties } from './key-index.js';
import { agreeIn, areDisjoint, type ScopeView, testedOtherwise } from './scope-view.js';

interface Known {
  readonly object: Properties;
  readonly mapping: Mapping;
  /** The scopes that it was last read with. */
  view: ScopeView | undefined;
  /** The tests of earlier scopes, which it has passed too. */
  passed?: Set<string>;
}

function conflict({ name }: Mapping, problem: string): RowplanError {
  return new RowplanError('IDENTITY_CONFLICT', `The identity map holds this ${name}, but ${problem}`, { entity: name });
}

const sameColumns = (a: readonly ColumnField[], b: readonly ColumnField[]): boolean =>
  a.length === b.length && a.every((column, index) => column.path === b[index].path);

const inverses = new WeakMap<Link, readonly Link[]>();

/** The to-one relations of a link's target that lead back along the same foreign key. */
function inversesOf(link: Link): readonly Link[] {
  let found = inverses.get(link);
  if (!found) {
    const leadsBack = (other: Link): boolean =>
      !other.many &&
      descendsFrom(link.owner, other.target) &&
      sameColumns(other.local, link.remote) &&
      sameColumns(other.remote, link.local);
    inverses.set(link, (found = link.junction ? [] : linksOf(link.target).filter(leadsBack)));
  }
  return found;
}

/** A back-reference that was not fetched is not enumerable, so the graph still serialises. */
function setBackReference(object: Properties, property: string, value: Properties): void {
  if (Object.hasOwn(object, property) || accessorOf(object, property)) Reflect.set(object, property, value);
  else Reflect.defineProperty(object, property, { value, writable: true, configurable: true });
}

function refresh({ object, mapping }: Known, values: Properties): void {
  const changed = (property: string): boolean => !isSameData(object[property], values[property]);
  for (const { kind, property, local } of linksOf(mapping)) {
    // A relation that the new foreign key no longer leads to would be a wrong value.
    const moved =
      kind === 'belongsTo' &&
      local.some(
        (column) =>
          Object.hasOwn(values, column.property) && object[column.property] !== undefined && changed(column.property),
      );
    if (moved) forget(object, property);
  }
  for (const [property, value] of Object.entries(values)) {
    const descriptor = Object.getOwnPropertyDescriptor(object, property);
    if (descriptor?.writable && !descriptor.enumerable) Reflect.defineProperty(object, property, { enumerable: true });
    if (!Reflect.set(object, property, value) && changed(property)) {
      throw conflict(mapping, `its property ${property} is read-only and cannot take the value just fetched.`);
    }
  }
}

/** One object for each entity and key, across the queries that use it. It keeps them all, so scope it: to a request, say. */
export class IdentityMap {
  /** A hierarchy has one map of keys, and more only if the rows of different scopes have the same keys. */
  #known = new Map<Mapping, Map<Key, Known>[]>();
  #viewOf: ((mapping: Mapping) => ScopeView | undefined) | undefined;

  /** Forgets every object. */
  clear(): void {
    this.#known.clear();
  }

  /** @internal The same map, as a caller with scopes sees it. */
  seenWith(viewOf: (mapping: Mapping) => ScopeView | undefined): IdentityMap {
    const seen = new IdentityMap();
    seen.#known = this.#known;
    seen.#viewOf = viewOf;
    return seen;
  }

  /** @internal Gives the one object for a key, brought up to date with `values`. */
  merge(
    { mapping, construction, unfetched }: Variant,
    key: Key,
    values: Properties,
  ): { object: Properties; isNew: boolean } {
    const known = this.#holderOf(mapping, key, values)?.get(key);
    if (known && known.mapping !== mapping) throw conflict(known.mapping, `its row is now a ${mapping.name}.`);
    const relations = Object.entries(values).filter(([property]) => mapping.relations.has(property));
    const object = known?.object ?? construct(construction, values, unfetched);
    const view = this.#viewOf?.(mapping);
    if (known) {
      refresh(known, values);
      for (const test of known.view?.tests.values() ?? []) (known.passed ??= new Set()).add(test);
      known.view = view;
    } else this.#roomFor(mapping, key).set(key, { object, mapping, view });

    for (const [property, value] of relations) {
      for (const inverse of inversesOf(linkOf(mapping, property))) {
        for (const child of [value ?? []].flat() as Properties[]) setBackReference(child, inverse.property, object);
      }
    }
    return { object, isNew: !known };
  }

  /** @internal Whether it holds any object of the entity, or with `key` that one. */
  holds(mapping: Mapping, key?: Key): boolean {
    if (key !== undefined) return this.#holderOf(mapping, key) !== undefined;
    return this.#known.get(rootOf(mapping))?.some(({ size }) => size > 0) ?? false;
  }

  /** @internal */
  evict(mapping: Mapping, key: Key): void {
    this.#holderOf(mapping, key)?.delete(key);
  }

  /** The map that has this caller's object for a key. `values` are those of the row, where they are known. */
  #holderOf(mapping: Mapping, key: Key, values?: Properties): Map<Key, Known> | undefined {
    let likely: Map<Key, Known> | undefined;
    for (const byKey of this.#known.get(rootOf(mapping)) ?? []) {
      const known = byKey.get(key);
      if (!known) continue;
      const [theirs, ours] = [known.view, this.#viewOf?.(known.mapping)];
      if (!theirs || !ours) return byKey;
      if (areDisjoint(theirs, ours)) continue;
      const doubtful = testedOtherwise(theirs, ours, known.passed);
      if (doubtful.length === 0) return byKey;
      if (!values || agreeIn(doubtful, known.object, values)) likely ??= byKey;
    }
    return likely;
  }

  #roomFor(mapping: Mapping, key: Key): Map<Key, Known> {
    const root = rootOf(mapping);
    let maps = this.#known.get(root);
    if (!maps) this.#known.set(root, (maps = []));
    return maps.find((byKey) => !byKey.has(key)) ?? maps[maps.push(new Map()) - 1];
  }
}

export function expectIdentityMap(given: unknown): IdentityMap {
  if (given instanceof IdentityMap) return given;
  throw new RowplanError('ARGUMENT_INVALID', 'Expected an identity map. Make one with new IdentityMap().');
}
