import { needsDraft } from '../mapping/assign-positions.js';
import type { Fetch } from '../mapping/fetch.js';
import type { Mapping } from '../mapping/mapping.js';
import { RowplanError } from '../support/errors.js';
import { construct, DRAFT, type Draft } from './construct.js';
import type { IdentityMap } from './identity-map.js';
import type { Properties } from './key-index.js';

/** Whether an object of `fetch` or below must wait for its graph: to be made, or to have its hook run. */
export function needsFinish(fetch: Fetch): boolean {
  return needsDraft(fetch) || fetch.mapping.options.afterLoad !== undefined || fetch.relations.some(needsFinish);
}

function runHook(mapping: Mapping, object: object): void {
  const result: unknown = mapping.options.afterLoad?.(object as never);
  if (!(result instanceof Promise)) return;
  result.catch(() => undefined);
  throw new RowplanError('MAPPING_INVALID', `${mapping.name}: its afterLoad hook cannot be asynchronous.`, {
    entity: mapping.name,
  });
}

/** Turns drafts into objects, children first, then runs the hooks in that order. */
export function finish(root: Fetch, roots: readonly unknown[], identity: IdentityMap | undefined): unknown[] {
  const done = new Map<Properties, Properties>();
  const created: [Mapping, Properties][] = [];

  function visit(fetch: Fetch, given: Properties): Properties {
    let object = done.get(given);
    if (object) return object;
    for (const relation of fetch.relations) {
      const { property, many } = relation.link;
      const value = given[property];
      if (value === null) continue;
      given[property] = many
        ? (value as Properties[]).map((child) => visit(relation, child))
        : visit(relation, value as Properties);
    }
    object = given;
    let { mapping } = fetch;
    let isNew = true;
    if (DRAFT in given) {
      const {
        [DRAFT]: { variant, key },
        ...values
      } = given as Draft;
      mapping = variant.mapping;
      if (identity && key !== undefined) ({ object, isNew } = identity.merge(variant, key, values));
      else object = construct(variant.construction, values, variant.unfetched);
    }
    if (isNew && mapping.options.afterLoad) created.push([mapping, object]);
    done.set(given, object);
    return object;
  }

  const objects = roots.map((object) => visit(root, object as Properties));
  for (const [mapping, object] of created) runHook(mapping, object);
  return objects;
}
