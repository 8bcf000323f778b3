import type { Source } from './entity.js';
import { callThunk } from './link.js';
import { type ColumnField, columnNamed, type Mapping, mappingError, mappingOf, rootOf, type Table } from './mapping.js';

export interface Subtype {
  readonly mapping: Mapping;
  /** The discriminator values that select it, as text. */
  readonly values: readonly string[];
  readonly fallback: boolean;
}

/** What a row of a mapping may turn out to be. */
export interface Hierarchy {
  readonly discriminator?: ColumnField;
  /** The mapping and its descendants, as far as rows can be of them. */
  readonly subtypes: readonly Subtype[];
  /** The discriminator values of the root's other subtypes. */
  readonly foreign: readonly string[];
}

export function descendsFrom(mapping: Mapping | undefined, ancestor: Mapping): boolean {
  return mapping !== undefined && (mapping === ancestor || descendsFrom(mapping.parent, ancestor));
}

function resolve(mapping: Mapping, root: Mapping): Hierarchy {
  const fail = (problem: string): Error => mappingError(root.name, '', problem);
  const { options } = root;
  const listed = typeof options.subtypes === 'function' ? callThunk(options.subtypes, fail) : undefined;
  if (
    typeof listed !== 'object' ||
    listed === null ||
    Array.isArray(listed) === (options.discriminator !== undefined)
  ) {
    throw fail('"subtypes" must be a function that returns { value: Subtype } for a discriminator, or else a list.');
  }
  const member = (source: unknown): Mapping => {
    const subtype = mappingOf(source as Source, `A subtype of ${root.name}`);
    if (!descendsFrom(subtype, root)) throw fail(`its subtype ${subtype.name} does not extend it.`);
    return subtype;
  };
  const discriminator =
    options.discriminator === undefined ? undefined : columnNamed(root, options.discriminator, fail);
  const entries = Object.entries(listed).map(([value, source]) => ({ value, subtype: member(source) }));
  const fallback = options.fallback && member(callThunk(options.fallback, fail));
  const members = new Set([...entries.map(({ subtype }) => subtype), ...(fallback ? [fallback] : [])]);
  if (!discriminator && new Set([...members].map(({ tables }) => tables.at(-1))).size < members.size) {
    throw fail('subtypes that share a table need a discriminator.');
  }
  const subtypes = [...members]
    .filter((subtype) => descendsFrom(subtype, mapping))
    .map((subtype) => ({
      mapping: subtype,
      values: discriminator ? entries.filter((entry) => entry.subtype === subtype).map(({ value }) => value) : [],
      fallback: subtype === fallback,
    }));
  if (subtypes.length === 0) throw fail(`${mapping.name} extends it, but is not among its subtypes.`);
  const foreign = entries
    .filter(({ subtype }) => discriminator && !descendsFrom(subtype, mapping))
    .map(({ value }) => value);
  return { discriminator, subtypes, foreign };
}

const hierarchies = new WeakMap<Mapping, Hierarchy>();

export function hierarchyOf(mapping: Mapping): Hierarchy | undefined {
  const root = rootOf(mapping);
  if (!root.options.subtypes) return undefined;
  let hierarchy = hierarchies.get(mapping);
  if (!hierarchy) hierarchies.set(mapping, (hierarchy = resolve(mapping, root)));
  return hierarchy;
}

/** The mappings whose objects a fetch of `mapping` can give. */
export function variantsOf(mapping: Mapping): readonly Mapping[] {
  return hierarchyOf(mapping)?.subtypes.map((subtype) => subtype.mapping) ?? [mapping];
}

/** Every table that holds a part of those objects, the root's first. */
export function tablesOf(mapping: Mapping): readonly Table[] {
  if (!hierarchyOf(mapping)) return mapping.tables;
  return [...new Set([mapping, ...variantsOf(mapping)].flatMap(({ tables }) => tables))];
}
