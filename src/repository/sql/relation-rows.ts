import type { JoinNode } from 'kysely';
import { carrying, joinSql, type KeyLists, raw, type Sql, valueAt } from '../../dialects/sql-nodes.js';
import type { RowCount } from '../../dialects/sql-rules.js';
import type { RelationFetch } from '../../mapping/fetch.js';
import type { Link } from '../../mapping/link.js';
import { aliased, reference, select } from '../kysely/nodes.js';
import { type OrderTerm, totalOrder } from '../request/order.js';
import type { Criteria } from '../request/request.js';
import type { TableColumn } from './comparisons.js';
import { EntityRows, fromTarget, type RelationTarget, relationTarget } from './entity-rows.js';
import { knowingNulls } from './index-use.js';
import { narrowedChildren } from './narrowed.js';
import type { StatementBuilder } from './statement-builder.js';
import { hasIntegerKeys } from './strategy.js';

// The rows of a fetched relation, joined or not: whose they are, in what order, and how many for each parent.

export const parentKeys = ({ keys }: { keys?: KeyLists }): KeyLists => keys as KeyLists;

export const amongParents = (builder: StatementBuilder, link: Link, columns: readonly TableColumn[]): Sql =>
  builder.inList(columns, parentKeys, hasIntegerKeys(link) ? 'values' : 'cells');

/** Reads a limit or an offset, by its index among the call's values. */
export const countAt = (index: number | undefined): RowCount | undefined =>
  index === undefined ? undefined : ({ values }) => Number(values[index]);

/** How many rows a limit and an offset span. */
export function rowCount({ rules }: StatementBuilder, limit: number, offset?: number): Sql {
  const span: RowCount = ({ values }) => Number(values[limit]) + Number(values[offset ?? -1] ?? 0);
  return rules.limit((inputs) => Math.min(span(inputs), Number.MAX_SAFE_INTEGER)).limit;
}

export function sortingJoins(relation: RelationFetch, criteria: Criteria, source: EntityRows): JoinNode[] {
  return source.rank ? [] : source.joinsFor(termsOf(relation, criteria));
}

export function relationOrder(relation: RelationFetch, criteria: Criteria, source: EntityRows): Sql[] {
  return source.rank ? [source.rank] : source.order(termsOf(relation, criteria));
}

function termsOf(relation: RelationFetch, { order, where }: Criteria): OrderTerm[] {
  return relation.link.many ? knowingNulls(totalOrder(relation.mapping, order), where) : [];
}

const endName = (index: number): string => `rowplan_end_${index}`;

/** A relation's target. With a limit, its rows are ranked within each parent, among those that `restrict` lets through. */
export function rankedTarget(
  builder: StatementBuilder,
  relation: RelationFetch,
  criteria: Criteria,
  restrict?: (ends: readonly TableColumn[]) => Sql,
): RelationTarget {
  const { where, limit } = criteria;
  const { link } = relation;
  const terms = termsOf(relation, criteria);
  const all = relationTarget(builder, link, where, limit === undefined ? [] : terms);
  // Without window functions, `limitingRows` does it.
  if (limit === undefined || builder.rules.lacks.includes('windows')) return all;
  const parts = fromTarget(all);
  parts.joins.push(...all.source.joinsFor(terms));
  if (restrict) parts.where.push(restrict(all.ends));
  if (restrict && !all.junction) {
    const listed = (columns: readonly TableColumn[]): Sql => amongParents(builder, link, columns);
    const count = rowCount(builder, limit);
    parts.from = narrowedChildren(builder, { source: all.source, link, terms, count, listed }) ?? parts.from;
  }
  // A junction table may hold a pair twice, which must not count twice.
  const rank = raw([relation.mapping.key.length > 0 ? 'dense_rank()' : 'row_number()']);
  const order = all.source.order(terms.map((term) => ({ ...term, inWindow: true })));
  const window = raw`${rank} over (partition by ${joinSql(
    all.ends.map((end) => builder.grouping(end)),
    ', ',
  )} order by ${joinSql(order, ', ')})`;
  const columns = [
    ...all.source.everything(),
    ...all.ends.map((end, index) =>
      builder.passedOn(end, aliased(end.node, endName(index)), `${endName(index)}_beside`),
    ),
    aliased(window, 'rowplan_rank'),
  ];
  const source = new EntityRows(builder, relation.mapping, builder.alias(), select({ columns, ...parts }));
  source.rank = reference(source.alias, 'rowplan_rank');
  source.filters.push(raw`${source.rank} <= ${valueAt(limit)}`);
  return {
    source,
    ends: all.ends.map((end, index) => ({
      ...end,
      node: carrying(reference(source.alias, endName(index)), reference(source.alias, `${endName(index)}_beside`)),
    })),
  };
}
