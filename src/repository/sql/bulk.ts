import type { Fetch, RelationFetch } from '../../mapping/fetch.js';
import type { Layout } from '../../mapping/layout.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Criteria, Request } from '../request/request.js';
import { columnFacts } from './column-facts.js';
import { hasIntegerKeys, isInteger, leadsToOneRow } from './strategy.js';

// A follow-up for many parents loses to a plain query of its table in two ways. The database must sort before it can send a row, and
// it must try each row against a list of keys. Where integers allow, the sort is done here, and the list becomes a range.

export interface FollowUpOptions {
  /** It has no ORDER BY. */
  readonly unsorted?: boolean;
  /** The index, among the call's values, of the least of the parents' keys. The greatest is next. */
  readonly rangeAt?: number;
  /** It has no select for each parent. */
  readonly manyParents?: boolean;
}

export interface Bulk {
  /** The target's integer key alone orders each collection. */
  readonly canSortHere: boolean;
  /** A range of the target's foreign key can stand for the list. */
  readonly takesRange: boolean;
  /** The parents are all that their table has, so a gap between their keys hides no more than orphans. */
  readonly hasAllParents: boolean;
}

/** The relations that lead from a fetch to the owner of one within it. */
export function relationsAbove({ relations }: Fetch, wanted: RelationFetch): RelationFetch[] | undefined {
  if (relations.includes(wanted)) return [];
  for (const relation of relations) {
    const rest = relationsAbove(relation, wanted);
    if (rest) return [relation, ...rest];
  }
  return undefined;
}

/** Whether what is read at a path is a whole table, orphans aside. */
function isWholeTable({ mapping, criteria }: Request, relations: readonly RelationFetch[]): boolean {
  const isUnfiltered = (path: string): boolean => {
    const { where, limit, offset } = criteria.get(path) as Criteria;
    return where === undefined && limit === undefined && offset === undefined;
  };
  return (
    !mapping.parent &&
    isUnfiltered('') &&
    relations.every(
      ({ link, path }) =>
        link.kind === 'hasMany' &&
        !link.target.parent &&
        !link.remote.some((field) => field.holdsNull) &&
        isUnfiltered(path),
    )
  );
}

/** `above` holds the relations that lead from the root to the parents. Without it, they are some of their table's rows. */
export function bulkOf(
  context: PlanContext,
  request: Request,
  relation: RelationFetch,
  { nodes }: Layout,
  above: readonly RelationFetch[] | undefined,
): Bulk {
  const { link, mapping } = relation;
  const { order, limit } = request.criteria.get(relation.path) as Criteria;
  // Text sorts otherwise than the numbers that it spells.
  const isOneNumber = ([field, ...more]: readonly ColumnField[]): boolean =>
    more.length === 0 && !columnFacts(context, field).form.spelt;
  const isPlain = limit === undefined && !request.lock;
  const byKeyAlone = link.many && order.length === 0 && mapping.key.length > 0 && isInteger(mapping.key[0]);
  const joinsOthers = nodes.slice(2).some((node) => node.link && !leadsToOneRow(node.link));
  return {
    canSortHere: isPlain && byKeyAlone && !joinsOthers && isOneNumber(mapping.key),
    takesRange: isPlain && hasIntegerKeys(link) && !link.junction && isOneNumber(link.remote),
    hasAllParents: link.kind !== 'belongsTo' && above !== undefined && isWholeTable(request, above),
  };
}
