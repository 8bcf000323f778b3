import { RawNode } from 'kysely';
import { mapNodes, type Sql } from '../../dialects/sql-nodes.js';
import type { Link } from '../../mapping/link.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { Condition } from './condition.js';

/** The rows of a relation that meet a condition. */
export interface Related {
  readonly link: Link;
  readonly condition: Condition | undefined;
}

/** How the database computes a value that no column of the entity holds. */
export type Derivation =
  | (Related & { readonly kind: 'count' | 'exists' })
  | (Related & { readonly kind: 'sum' | 'min' | 'max' | 'to one'; readonly of: ColumnField })
  | { readonly kind: 'expression'; readonly node: Sql };

/** An extra, or a to-one's property that is sorted by. Conditions, orders and plans take it as they take a column. */
export interface DerivedField extends ColumnField {
  readonly derivation: Derivation;
}

export const isDerived = (field: ColumnField): field is DerivedField => 'derivation' in field;

/** Whether an extra has a window function, whose value depends on which other rows its statement reads. */
export function isWindowed({ derivation }: DerivedField): boolean {
  if (derivation.kind !== 'expression') return false;
  let found = false;
  mapNodes(derivation.node, (node) => {
    found ||= node.kind === 'OverNode' || (RawNode.is(node) && /\bover\s*\(/i.test(node.sqlFragments.join(' ')));
    return node.kind === 'SelectQueryNode' ? node : undefined;
  });
  return found;
}
