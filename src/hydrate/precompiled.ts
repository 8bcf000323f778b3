import type { Codec } from '../mapping/codecs/codec.js';
import type { Construction } from '../mapping/construction.js';
import type { Layout, PropertyLayout } from '../mapping/layout.js';
import { hash } from '../support/hash.js';
import type { Feed } from './run.js';
import { constructionsOf, type Runtime } from './runtime.js';

/** Covers an entry's fields, its fingerprint, and all that its code calls: `Runtime`, `Run` and `KeyIndex`. */
export const FORMAT = 1;

/** A compiled file adds to the array that the global object has under this symbol, so it needs no import of its own. */
export const REGISTRY = 'rowplan.compiled';

export interface Precompiled {
  readonly format: number;
  readonly entity: string;
  readonly fingerprint: string;
  create(runtime: Runtime): Feed;
}

function describeCodec({ type, inferred, scale, zone, unit, values, inner }: Codec): unknown {
  return [type, inferred, scale, zone, unit, values, inner && describeCodec(inner)];
}

/** Changes with anything that a hydrator's code rests on, and with the columns. Class names are left out: minifiers change them. */
export function fingerprintOf(layout: Layout): string {
  const constructions = constructionsOf(layout);
  const made = (construction: Construction): unknown => [construction.mode, constructions.indexOf(construction)];
  const member = (each: PropertyLayout): unknown =>
    each.kind === 'column'
      ? [each.property, each.position]
      : [each.property, each.presence, made(each.construction), each.members.map(member)];
  const slots = layout.slots.map(({ name, nullable, field }) => [name, nullable, describeCodec(field.codec)]);
  const nodes = layout.nodes.map(
    ({ fetch, link, presence, key, variants, choice, children, captures, draft, identity }) => [
      link && [link.property, link.many, link.required],
      fetch.relations.map((relation) => [relation.link.property, relation.link.many]),
      [presence, key, draft, identity, choice && [choice.tables, choice.discriminator]],
      variants.map(({ members, construction, unfetched }) => [
        members.map(member),
        made(construction),
        unfetched.toSorted(),
      ]),
      children.map(({ id }) => id),
      captures.map(({ id, positions }) => [id, positions]),
    ],
  );
  return hash(JSON.stringify([slots, nodes]));
}

function registered(): readonly Precompiled[] {
  return (Reflect.get(globalThis, Symbol.for(REGISTRY)) as Precompiled[] | undefined) ?? [];
}

export function findPrecompiled(layout: Layout): Precompiled | undefined {
  if (registered().length === 0) return undefined;
  const fingerprint = fingerprintOf(layout);
  return registered().find((entry) => entry.format === FORMAT && entry.fingerprint === fingerprint);
}

const reported = new Set<string>();

/** Warns, once for each entity, where compiled hydrators exist for it but none fits. */
export function reportFallback({ nodes }: Layout, mode: () => string): void {
  const entity = nodes[0].fetch.mapping.name;
  if (reported.has(entity) || !registered().some((entry) => entry.entity === entity)) return;
  reported.add(entity);
  console.warn(
    `rowplan: no compiled hydrator fits a plan of ${entity}, so it is ${mode()}. The file is stale, or the plan is not exported; run "rowplan compile" again.`,
  );
}
