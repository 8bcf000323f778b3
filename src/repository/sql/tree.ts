import { CommonTableExpressionNameNode, CommonTableExpressionNode, SetOperationNode, WithNode } from 'kysely';
import { raw } from '../../dialects/sql-nodes.js';
import { intCodec } from '../../mapping/codecs/numbers.js';
import { type Fetch, type RelationFetch, shapeError } from '../../mapping/fetch.js';
import type { Capture } from '../../mapping/layout.js';
import { type Link, linkOf } from '../../mapping/link.js';
import type { Mapping } from '../../mapping/mapping.js';
import { didYouMean, quoted } from '../../support/names.js';
import { equalities, join, reference, select, tableNode } from '../kysely/nodes.js';
import type { Session } from '../kysely/session.js';
import { both, type Condition } from '../request/condition.js';
import type { Related } from '../request/derived.js';
import { totalOrder } from '../request/order.js';
import { entityRows, joinTarget, relationTarget } from './entity-rows.js';
import type { Planner } from './planner.js';
import type { Segment } from './segment.js';
import { StatementBuilder } from './statement-builder.js';

const WALK = 'rowplan_walk';

export interface TreeQuery {
  readonly segment: Segment;
  readonly link: Link;
  readonly fetch: Fetch;
  /** The key of each node. */
  readonly capture: Capture;
}

export function selfLink(mapping: Mapping, property: string): Link {
  if (!mapping.relations.has(property)) {
    throw shapeError(
      mapping,
      '',
      `${mapping.name} has no relation ${quoted(property)}.${didYouMean(String(property), mapping.relations.keys())}`,
    );
  }
  const link = linkOf(mapping, property);
  if (link.target !== mapping || mapping.key.length === 0) {
    throw shapeError(mapping, property, `a tree needs a key, and a relation that leads back to ${mapping.name}.`);
  }
  return link;
}

/** Without a condition, trees that grow downwards start from the rows that have no parent. */
function defaultRoots({ kind, remote }: Link): Condition | undefined {
  return kind === 'hasMany' || kind === 'hasOne'
    ? { kind: 'or', parts: remote.map((field) => ({ kind: 'null', field })) }
    : undefined;
}

/**
 * The recursion yields each link once, as (is a root, key it comes from, key it leads to). UNION drops a link that it
 * has seen, so a cycle in the data ends it.
 */
export function planTree(session: Session, planner: Planner, { link, condition: linkScope }: Related): TreeQuery {
  const { mapping } = planner.fetch;
  const { key } = mapping;
  if (planner.fetch.relations.some((relation) => relation.link === link)) {
    throw shapeError(mapping, link.property, 'the relation that forms the tree cannot be in "with" too.');
  }
  const { where, scope, order } = planner.criteria(planner.fetch);
  const builder = new StatementBuilder(session);
  const [fromNames, toNames] = ['from', 'to'].map((end) => key.map((_, index) => `${end}_${index}`));
  const reached = toNames.map((name) => reference(WALK, name));

  const roots = entityRows(builder, mapping, where === scope ? both(scope, defaultRoots(link)) : where);
  const [parent, child] = [entityRows(builder, mapping, scope), relationTarget(builder, link, linkScope)];
  const step = select({
    columns: [raw`0`, ...parent.columns(key), ...child.source.columns(key)],
    from: tableNode({ name: WALK }),
    joins: [
      join('InnerJoin', parent.table, [...equalities(parent.columns(key), reached), ...parent.filters]),
      ...joinTarget(builder, 'InnerJoin', child, parent.tableColumns(link.local)),
    ],
  });
  const anchor = select({
    columns: [raw`1`, ...roots.columns(key), ...roots.columns(key)],
    from: roots.table,
    where: roots.filters,
  });
  const walk = CommonTableExpressionNode.create(
    CommonTableExpressionNameNode.create(WALK, ['is_root', ...fromNames, ...toNames]),
    {
      ...anchor,
      setOperations: [SetOperationNode.create('union', step, false)],
    } as typeof anchor,
  );

  const recursion: RelationFetch = { ...planner.fetch, path: link.property, relations: [], link };
  const fetch: RelationFetch = {
    ...planner.fetch,
    relations: [...planner.fetch.relations, recursion],
    link: { ...link, kind: 'hasMany', many: true, required: false },
  };
  const gatherBy = [{ ...key[0], codec: intCodec }, ...key.map((field) => ({ ...field }))];
  const layout = planner.assignPositions(
    { mapping, path: '', fields: [], extras: [], relations: [fetch] },
    { gatherBy, separate: (relation) => (relation === recursion ? key : undefined) },
  );
  const source = entityRows(builder, mapping, scope);
  const start = {
    source,
    from: tableNode({ name: WALK }),
    joins: [
      join('InnerJoin', source.table, [...equalities(source.columns(key), reached), ...source.filters]),
      ...source.joinsFor(order),
    ],
    order: source.order(totalOrder(mapping, order)),
    outputs: new Map(['is_root', ...fromNames].map((name, index) => [gatherBy[index], reference(WALK, name)])),
  };
  builder.require(session.forms.deepRecursion);
  const segment = planner.segment(builder, layout, layout.nodes[1], start, (node) =>
    builder.statement({ ...node, with: WithNode.create(walk, { recursive: true }) }),
  );
  return { segment, link, fetch, capture: layout.captures.find(({ relation }) => relation === recursion) as Capture };
}
