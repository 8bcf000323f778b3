import type { ColumnType } from '../support/column-type.js';
import type { Construction } from './construction.js';
import type { Fetch, RelationFetch } from './fetch.js';
import type { Subtype } from './hierarchy.js';
import type { Link } from './link.js';
import type { ColumnField, Mapping } from './mapping.js';

/** One position of a plan. */
export interface PlanColumn {
  readonly position: number;
  readonly entity: string;
  /** The alias key of its table: `root` or a relation path, followed by `:Subtype` for a joined subtype's table. */
  readonly source: string;
  /** The property path from the root. */
  readonly path: string;
  /** The column's name in the database. */
  readonly name: string;
  readonly type: ColumnType;
  readonly nullable: boolean;
  /** A `hidden` column is read, but is no property of the result. */
  readonly role: 'selected' | 'extra' | 'hidden';
}

export interface Slot extends PlanColumn {
  readonly field: ColumnField;
  /** The relation path of its node; empty at the root. */
  readonly nodePath: string;
}

/** One property of an object, other than a relation. */
export type PropertyLayout =
  | { readonly kind: 'column'; readonly property: string; readonly position: number }
  | {
      readonly kind: 'embedded';
      readonly property: string;
      /** The object is null when all of these are NULL. Empty if it is always present. */
      readonly presence: readonly number[];
      readonly members: readonly PropertyLayout[];
      readonly construction: Construction;
    };

/** One kind of object that a node makes. Only a node of a hierarchy has more than one. */
export interface Variant {
  readonly mapping: Mapping;
  readonly members: readonly PropertyLayout[];
  readonly construction: Construction;
  /** Mapped properties that were not fetched, which a constructor must not leave behind. */
  readonly unfetched: readonly string[];
}

/** How a row of a hierarchy picks its variant. `subtypes` runs parallel to the node's variants. */
export interface Choice {
  readonly discriminator?: number;
  /** For each joined table, the position that is NULL when the table has no row. */
  readonly tables: readonly number[];
  readonly subtypes: readonly (Subtype & { readonly tables: readonly number[] })[];
  readonly foreign: readonly string[];
}

/** Raw cells that a run keeps beside each object of a node, for a later statement. */
export interface Capture {
  readonly id: number;
  readonly positions: readonly number[];
  /** The relation that they lead to. Without one, they are the root's place in its order. */
  readonly relation?: RelationFetch;
}

/** One entity in a plan. */
export interface Node {
  readonly id: number;
  readonly fetch: Fetch;
  /** The relation that leads here; none at the root. */
  readonly link?: Link;
  /** The entity is absent when all of these are NULL. Empty at the root. */
  readonly presence: readonly number[];
  /** Rows that agree on these give one object. Empty where each row gives its own. */
  readonly key: readonly number[];
  readonly variants: readonly Variant[];
  readonly choice?: Choice;
  /** The relations that these rows fill. */
  readonly children: readonly Node[];
  readonly captures: readonly Capture[];
  /** Its objects can only be made once their relations are whole, so the hydrator leaves drafts for `finish`. */
  readonly draft: boolean;
  /** The key that a draft carries for an identity map. */
  readonly identity: readonly number[];
}

/** A plan as frozen data: what stands at each position, and the tree of objects made of it. */
export interface Layout {
  readonly slots: readonly Slot[];
  /** Depth first, so the root is the first. A node's id is its index. */
  readonly nodes: readonly Node[];
  readonly captures: readonly Capture[];
}
