import {
  CommonTableExpressionNameNode,
  CommonTableExpressionNode,
  SetOperationNode,
  WithNode,
  type JoinNode,
} from 'kysely';
import { carrying, raw, type Sql } from '../../dialects/sql-nodes.js';
import { intCodec } from '../../mapping/codecs/numbers.js';
import { type Fetch, type RelationFetch, shapeError } from '../../mapping/fetch.js';
import type { Capture } from '../../mapping/layout.js';
import { type Link, linkOf } from '../../mapping/link.js';
import type { Mapping } from '../../mapping/mapping.js';
import { didYouMean, quoted } from '../../support/names.js';
import { equalities, join, reference, select, tableNode } from '../kysely/nodes.js';
import { both, type Condition } from '../request/condition.js';
import type { Related } from '../request/derived.js';
import { totalOrder } from '../request/order.js';
import { entityRows, joinTarget, relationTarget, type EntityRows } from './entity-rows.js';
import { byKeyCells, type Planner, type Start } from './planner.js';
import type { Segment } from './segment.js';
import { StatementBuilder } from './statement-builder.js';
import type { Statement } from '../kysely/statement.js';

const WALK = 'rowplan_walk';

export interface TreeQuery {
  readonly segment: Segment;
  readonly link: Link;
  readonly fetch: Fetch;
  /** The key of each node. */
  readonly capture: Capture;
  /** On an engine without recursion `segment` gives the roots, and this the children of the nodes whose key cells are its `keys`. */
  readonly nextLevel?: Statement;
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

/** What the rows of a tree's statement come from. Each names a node, says whether it is a root, and gives its parent's key. */
interface Walk extends Omit<Start, 'outputs' | 'order'> {
  readonly link: readonly Sql[];
  readonly wrap?: Parameters<Planner['segment']>[4];
}

interface Branching {
  readonly mapping: Mapping;
  readonly related: Related;
  readonly scope: Condition | undefined;
  readonly roots: Condition | undefined;
}

function rootRows(builder: StatementBuilder, { mapping, roots }: Branching): Walk {
  const source = entityRows(builder, mapping, roots);
  return { source, from: source.table, where: source.filters, link: [raw`1`, ...source.columns(mapping.key)] };
}

function childRows(builder: StatementBuilder, { mapping, related, scope }: Branching): Walk & { parent: EntityRows } {
  const { link, condition } = related;
  const [parent, child] = [entityRows(builder, mapping, scope), relationTarget(builder, link, condition)];
  return {
    parent,
    source: child.source,
    from: parent.table,
    joins: joinTarget(builder, 'InnerJoin', child, parent.tableColumns(link.local)),
    link: [raw`0`, ...parent.columns(mapping.key)],
  };
}

function nextLevel(builder: StatementBuilder, branching: Branching): Walk {
  const { parent, ...rows } = childRows(builder, branching);
  return { ...rows, where: [...byKeyCells(builder, parent), ...parent.filters] };
}

/** The recursion yields each link once. UNION drops a link that it has seen, so a cycle in the data ends it. */
function recursiveRows(builder: StatementBuilder, branching: Branching): Walk {
  const { mapping, scope } = branching;
  const { key } = mapping;
  const [fromNames, toNames] = ['from', 'to'].map((end) => key.map((_, index) => `${end}_${index}`));
  const keyOf = (rows: EntityRows): Sql[] =>
    rows.tableColumns(key).map((column) => builder.carried(column) ?? column.node);
  const reaching = (rows: EntityRows): JoinNode =>
    join('InnerJoin', rows.table, [
      ...equalities(
        keyOf(rows),
        toNames.map((name) => reference(WALK, name)),
      ),
      ...rows.filters,
    ]);
  const [roots, children] = [rootRows(builder, branching), childRows(builder, branching)];
  const step = select({
    columns: [children.link[0], ...keyOf(children.parent), ...keyOf(children.source)],
    from: tableNode({ name: WALK }),
    joins: [reaching(children.parent), ...(children.joins ?? [])],
  });
  const anchor = select({ ...roots, columns: [roots.link[0], ...keyOf(roots.source), ...keyOf(roots.source)] });
  const walk = CommonTableExpressionNode.create(
    CommonTableExpressionNameNode.create(WALK, ['is_root', ...fromNames, ...toNames]),
    { ...anchor, setOperations: [SetOperationNode.create('union', step, false)] } as typeof anchor,
  );
  const source = entityRows(builder, mapping, scope);
  return {
    source,
    from: tableNode({ name: WALK }),
    joins: [reaching(source)],
    link: ['is_root', ...fromNames].map((name) => carrying(reference(WALK, name), reference(WALK, name))),
    wrap: (node) => builder.statement({ ...node, with: WithNode.create(walk, { recursive: true }) }),
  };
}

export function planTree(planner: Planner, related: Related): TreeQuery {
  const { mapping } = planner.fetch;
  const { key } = mapping;
  const { link } = related;
  if (planner.fetch.relations.some((relation) => relation.link === link)) {
    throw shapeError(mapping, link.property, 'the relation that forms the tree cannot be in "with" too.');
  }
  const { where, scope, order } = planner.criteria(planner.fetch);
  const branching = { mapping, related, scope, roots: where === scope ? both(scope, defaultRoots(link)) : where };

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

  function segmentOf(rowsOf: (builder: StatementBuilder, branching: Branching) => Walk): Segment {
    const builder = new StatementBuilder(planner.context);
    const { link: cells, wrap, ...rows } = rowsOf(builder, branching);
    const start = {
      ...rows,
      joins: [...(rows.joins ?? []), ...rows.source.joinsFor(order)],
      order: rows.source.order(totalOrder(mapping, order)),
      outputs: new Map(cells.map((cell, index) => [gatherBy[index], cell])),
    };
    return planner.segment(builder, layout, layout.nodes[1], start, wrap);
  }
  const query = { link, fetch, capture: layout.captures.find(({ relation }) => relation === recursion) as Capture };
  if (!planner.context.rules.lacks.includes('recursion')) return { ...query, segment: segmentOf(recursiveRows) };
  return { ...query, segment: segmentOf(rootRows), nextLevel: segmentOf(nextLevel).statement };
}
