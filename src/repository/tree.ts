import { CommonTableExpressionNameNode, CommonTableExpressionNode, SetOperationNode, WithNode } from 'kysely';
import { Reading } from '../adapters/reading.js';
import { finish, needsFinish } from '../hydrate/finish.js';
import type { Properties } from '../hydrate/key-index.js';
import { joinKey } from '../hydrate/readers.js';
import { intCodec } from '../mapping/codecs/numbers.js';
import type { Key } from '../mapping/codecs/codec.js';
import { type Fetch, type RelationFetch, shapeError } from '../mapping/fetch.js';
import type { Capture } from '../mapping/layout.js';
import { type Link, linkOf } from '../mapping/link.js';
import type { Mapping } from '../mapping/mapping.js';
import { RowplanError } from '../support/errors.js';
import { didYouMean, quoted } from '../support/names.js';
import type { Condition } from './condition.js';
import { followAll, type Loaded } from './load.js';
import { equalities, join, raw, reference, select, tableNode } from './nodes.js';
import { totalOrder } from './order.js';
import type { Planner, Segment } from './segments.js';
import type { Session } from './session.js';
import { joinReach, reach, sourceOf } from './source.js';
import { Writer } from './writer.js';

const WALK = 'rowplan_walk';
// MariaDB cuts a recursion off after 1,000 levels with only a warning, and MySQL fails there. Each ignores the other's comment.
const MARIADB_DEPTH = '/*M! set statement max_recursive_iterations = 4294967295 for */ ';
const MYSQL_DEPTH = '/*+ set_var(cte_max_recursion_depth = 4294967295) */';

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
export function planTree(session: Session, planner: Planner, link: Link): TreeQuery {
  const { mapping } = planner.fetch;
  const { key } = mapping;
  if (planner.fetch.relations.some((relation) => relation.link === link)) {
    throw shapeError(mapping, link.property, 'the relation that forms the tree cannot be in "with" too.');
  }
  const { where, order } = planner.criteria(planner.fetch);
  const writer = new Writer(session);
  const [fromNames, toNames] = ['from', 'to'].map((end) => key.map((_, index) => `${end}_${index}`));
  const reached = toNames.map((name) => reference(WALK, name));

  const roots = sourceOf(writer, mapping, where ?? defaultRoots(link));
  const [parent, child] = [sourceOf(writer, mapping), reach(writer, link)];
  const step = select({
    columns: [raw`0`, ...parent.columns(key), ...child.source.columns(key)],
    from: tableNode({ name: WALK }),
    joins: [
      join('InnerJoin', parent.table, equalities(parent.columns(key), reached)),
      ...joinReach('InnerJoin', child, parent.columns(link.local)),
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
  const layout = planner.layOut(
    { mapping, path: '', fields: [], extras: [], relations: [fetch] },
    { gatherBy, separate: (relation) => (relation === recursion ? key : undefined) },
  );
  const source = sourceOf(writer, mapping);
  const start = {
    source,
    from: tableNode({ name: WALK }),
    joins: [join('InnerJoin', source.table, equalities(source.columns(key), reached))],
    order: source.order(writer, totalOrder(mapping, order)),
    outputs: new Map(['is_root', ...fromNames].map((name, index) => [gatherBy[index], reference(WALK, name)])),
  };
  const mysql = session.engine === 'mysql';
  const segment = planner.segment(writer, layout, layout.nodes[1], start, (node) => {
    const frontModifiers = mysql
      ? [{ kind: 'SelectModifierNode' as const, rawModifier: raw([MYSQL_DEPTH]) }]
      : undefined;
    return writer.statement(
      { ...node, frontModifiers, with: WithNode.create(walk, { recursive: true }) },
      mysql ? MARIADB_DEPTH : undefined,
    );
  });
  return { segment, link, fetch, capture: layout.captures.find(({ relation }) => relation === recursion) as Capture };
}

/** Links the nodes depth first, with no recursion, since a tree may be deeper than the stack. Gives them children first. */
function assemble(
  roots: readonly Properties[],
  childrenOf: Map<Properties, Properties[]>,
  link: Link,
  cut: boolean,
): Properties[] {
  const fail = (problem: string): never => {
    throw new RowplanError('GRAPH_AMBIGUOUS', `${link.owner.name}.${link.property} ${problem}`, {
      entity: link.owner.name,
      path: link.property,
    });
  };
  const done = new Set<Properties>();
  const path = new Set<Properties>();
  for (const root of roots) {
    const stack = done.has(root) ? [] : [{ node: root, next: 0 }];
    while (stack.length > 0) {
      const top = stack[stack.length - 1];
      path.add(top.node);
      const children = childrenOf.get(top.node) ?? [];
      const child = children[top.next];
      if (child === undefined) {
        if (!link.many && children.length > 1) fail('leads to more than one row. Map it as a collection.');
        top.node[link.property] = link.many ? children : (children[0] ?? null);
        path.delete(top.node);
        done.add(top.node);
        stack.pop();
      } else if (path.has(child)) {
        if (!cut)
          fail("forms a cycle in the data. Mend it, or pass cycles: 'cut' to leave out the link that closes it.");
        children.splice(top.next, 1);
      } else {
        top.next++;
        if (!done.has(child)) stack.push({ node: child, next: 0 });
      }
    }
  }
  return [...done];
}

export async function loadTrees(
  session: Session,
  { segment, link, fetch, capture }: TreeQuery,
  values: readonly unknown[],
  cut: boolean,
): Promise<unknown[]> {
  const reading = new Reading(segment.target) as Loaded;
  await session.execute(segment.statement, { values }, reading);
  await followAll(session, segment, reading, values);

  const { hydrator, run } = reading;
  const childrenOf = new Map<Properties, Properties[]>();
  const roots: Properties[] = [];
  // Nodes were first seen in their order, so the roots among them are in order too.
  for (const { object, cells, row } of run.captured[capture.id]) {
    const parts = capture.positions.map((position, index): Key => hydrator.keyOf([position], [cells[index]], row));
    const gathered = (isRoot: number): Properties | undefined => run.indexes[0].get(joinKey([isRoot, ...parts]));
    childrenOf.set(object, (gathered(0)?.[link.property] ?? []) as Properties[]);
    if (gathered(1)) roots.push(object);
  }
  const nodes = assemble(roots, childrenOf, link, cut);
  return needsFinish(fetch) || hydrator.identity
    ? finish(fetch, [...nodes, ...roots], hydrator.identity).slice(nodes.length)
    : roots;
}
