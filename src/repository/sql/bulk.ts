import type { Fetch, RelationFetch } from '../../mapping/fetch.js';
import type { Layout } from '../../mapping/layout.js';
import type { ColumnField } from '../../mapping/mapping.js';
import type { Statement } from '../kysely/statement.js';
import type { Criteria, Request } from '../request/request.js';
import { hasIntegerKeys, isInteger, leadsToOneRow } from './strategy.js';

// A follow-up for many parents loses to a plain query of its table in two ways. The database must sort before it can send a row, and
// it must try each row against a list of keys. Where integers allow, the sort is done here, and the list becomes a range.

export interface BulkForm {
  /** It has no ORDER BY. */
  readonly unsorted: boolean;
  /** The index, among the call's values, of the least of the parents' keys. The greatest is next. */
  readonly rangeAt: number | undefined;
}

export interface Bulk {
  /** The target's key, if it alone orders each collection. */
  readonly sortKey: ColumnField | undefined;
  /** The target's column that holds its parent's key, if a range of it can stand for the list. */
  readonly rangeKey: ColumnField | undefined;
  /** The parents are all that their table has, so a gap between their keys hides no more than orphans. */
  readonly hasAllParents: boolean;
  statement(form: BulkForm): Statement;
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
  request: Request,
  relation: RelationFetch,
  { nodes }: Layout,
  above: readonly RelationFetch[] | undefined,
  make: (form: BulkForm) => Statement,
): Bulk | undefined {
  const { link, mapping } = relation;
  const { order, limit } = request.criteria.get(relation.path) as Criteria;
  if (limit !== undefined || request.lock) return undefined;
  const byKeyAlone = link.many && order.length === 0 && mapping.key.length === 1 && isInteger(mapping.key[0]);
  const joinsOthers = nodes.slice(2).some((node) => node.link && !leadsToOneRow(node.link));
  const sortKey = byKeyAlone && !joinsOthers ? mapping.key[0] : undefined;
  const rangeKey = hasIntegerKeys(link) && !link.junction && link.remote.length === 1 ? link.remote[0] : undefined;
  if (!sortKey && !rangeKey) return undefined;

  const made = new Map<string, Statement>();
  function statement(form: BulkForm): Statement {
    const name = `${form.unsorted} ${form.rangeAt}`;
    if (!made.has(name)) made.set(name, make(form));
    return made.get(name) as Statement;
  }
  const hasAllParents = link.kind !== 'belongsTo' && above !== undefined && isWholeTable(request, above);
  return { sortKey, rangeKey, hasAllParents, statement };
}
