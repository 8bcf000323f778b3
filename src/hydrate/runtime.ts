import type { Key } from '../mapping/codecs/codec.js';
import type { Construction } from '../mapping/construction.js';
import type { Fetch } from '../mapping/fetch.js';
import type { Layout, Node, PropertyLayout } from '../mapping/layout.js';
import { RowplanError } from '../support/errors.js';
import { quoted } from '../support/names.js';
import { type Binding, rowError } from './binding.js';
import { type Chooser, chooserOf } from './choice.js';
import { DRAFT, type Draft, forget } from './construct.js';
import type { Properties } from './key-index.js';
import { joinKey, keyReader, type Reader, valueReader } from './readers.js';

export interface NodeRuntime {
  readonly choose?: Chooser;
  draft(variant: number, values: Properties, key?: Key): Draft;
  conflict(row: number): never;
  missing(row: number): never;
}

/**
 * The rules that every kind of hydrator shares, which is why they give the same values and errors.
 * Files written by `rowplan compile` call this, `Run` and `KeyIndex`, so all three are part of that format.
 */
export interface Runtime {
  /** By position. */
  readonly values: readonly Reader[];
  readonly keys: readonly Reader<Key>[];
  /** By node id. */
  readonly nodes: readonly NodeRuntime[];
  /** Constructors and factories, in the order of `constructionsOf`. */
  readonly creators: readonly unknown[];
  readonly joinKey: typeof joinKey;
  readonly forget: typeof forget;
  badRow(row: unknown, number: number): never;
}

export function constructionsOf({ nodes }: Layout): Construction[] {
  const within = (members: readonly PropertyLayout[]): Construction[] =>
    members.flatMap((member) => (member.kind === 'embedded' ? [member.construction, ...within(member.members)] : []));
  const all = nodes.flatMap(({ variants }) =>
    variants.flatMap((variant) => [variant.construction, ...within(variant.members)]),
  );
  return [...new Set(all)].filter(({ mode }) => mode !== 'plain');
}

export function missingRelation({ mapping, path }: Fetch, row?: number): RowplanError {
  const message = `The required relation ${quoted(path)} has no ${mapping.name}${row ? ` in row ${row}` : ''}.`;
  return new RowplanError('RELATION_MISSING', message, { entity: mapping.name, path, row });
}

function nodeRuntime(layout: Layout, node: Node, binding: Binding): NodeRuntime {
  const { mapping, path } = node.fetch;
  return {
    choose: node.choice && chooserOf(layout, node, node.choice, binding),
    draft: (variant, values, key) => Object.assign(values, { [DRAFT]: { variant: node.variants[variant], key } }),
    conflict(row) {
      const message =
        `Row ${row} gives ${quoted(path)} a different ${mapping.name} than an earlier row of the same parent did. ` +
        'Check the join, or map the relation as a collection.';
      throw new RowplanError('GRAPH_AMBIGUOUS', message, { entity: mapping.name, path, row });
    },
    missing(row) {
      throw missingRelation(node.fetch, row);
    },
  };
}

export function runtimeOf(layout: Layout, binding: Binding): Runtime {
  return {
    values: layout.slots.map((slot) => valueReader(slot, binding)),
    keys: layout.slots.map((slot) => keyReader(slot, binding)),
    nodes: layout.nodes.map((node) => nodeRuntime(layout, node, binding)),
    creators: constructionsOf(layout).map((construction) => construction.mode !== 'plain' && construction.create),
    joinKey,
    forget,
    badRow(row, number) {
      throw rowError(binding, row, number);
    },
  };
}
