import type { JoinNode } from 'kysely';
import { targetOn } from '../adapters/kysely/foreign.js';
import type { Target } from '../hydrate/hydrator.js';
import { type Plan, planOf, type PlanOptions } from '../hydrate/plan.js';
import { type Fetch, parseShape, type RelationFetch } from '../mapping/fetch.js';
import { layOut, type LayoutOptions } from '../mapping/lay-out.js';
import type { Capture, Layout, Node } from '../mapping/layout.js';
import type { ColumnField } from '../mapping/mapping.js';
import { aliased, joinSql, raw, reference, select, type SelectParts, type Sql, tuple } from './nodes.js';
import { totalOrder } from './order.js';
import type { Criteria, Request } from './request.js';
import type { Session } from './session.js';
import { fromReach, joinReach, nodesOf, type Reach, reach, Source, sourceOf } from './source.js';
import { type KeyLists, type Statement, valueAt } from './statement.js';
import { gatherColumns, hasIntegerKeys, isSeparate } from './strategy.js';
import { type Member, Writer } from './writer.js';

/** One statement of a query, with the plan that reads it and the statements that fill in the rest. */
export interface Segment {
  readonly plan: Plan;
  readonly target: Target;
  readonly statement: Statement;
  readonly followUps: readonly FollowUp[];
}

export interface FollowUp {
  readonly capture: Capture;
  readonly relation: RelationFetch;
  readonly segment: Segment;
}

export interface Planning extends PlanOptions {
  /** The root's key is given, so the root needs no order. */
  readonly byKey?: boolean;
  /** A stream has one cursor, so it joins everything. */
  readonly joinAll?: boolean;
  /** Objects go through an identity map. */
  readonly tracked?: boolean;
}

/** Makes the root's statement a page of a keyset. */
export interface Keyset {
  readonly captured: readonly ColumnField[];
  filters(writer: Writer, source: Source): Sql[];
  /** Selects the captured columns that are no columns of the mapping. */
  outputs(source: Source): Map<ColumnField, Sql>;
}

/** A statement up to its first entity. The planner adds that entity's joined relations. */
export interface Start extends Omit<SelectParts, 'columns'> {
  readonly source: Source;
  readonly outputs?: ReadonlyMap<ColumnField, Sql>;
}

const parentKeys = ({ keys }: { keys?: KeyLists }): KeyLists => keys as KeyLists;

/** Turns a request into statements and plans. */
export class Planner {
  readonly fetch: Fetch;
  readonly #session: Session;
  readonly #request: Request;
  readonly #planning: Planning;

  constructor(session: Session, request: Request, planning: Planning) {
    this.fetch = parseShape(request.mapping, request.shape);
    this.#session = session;
    this.#request = request;
    this.#planning = planning;
  }

  criteria({ path }: Fetch): Criteria {
    return this.#request.criteria.get(path) as Criteria;
  }

  layOut(fetch: Fetch, options: LayoutOptions = {}): Layout {
    const { byKey = false, joinAll, tracked } = this.#planning;
    const separate = (relation: RelationFetch): readonly ColumnField[] | undefined =>
      options.separate?.(relation) ??
      (!joinAll && isSeparate(relation, this.criteria(relation), byKey && this.fetch.relations.includes(relation))
        ? gatherColumns(relation.link)
        : undefined);
    return layOut(fetch, { ...options, separate, tracked });
  }

  root(keyset?: Keyset): Segment {
    const { mapping } = this.fetch;
    const { where, order, limit, offset } = this.criteria(this.fetch);
    const layout = this.layOut(this.fetch, { capture: keyset?.captured });
    const writer = new Writer(this.#session);
    const source = sourceOf(writer, mapping, where);
    const paged = limit !== undefined || offset !== undefined;
    const terms = this.#planning.byKey ? [] : mapping.key.length > 0 || paged ? totalOrder(mapping, order) : order;
    const roots = {
      from: source.table,
      where: [...source.filters, ...(keyset?.filters(writer, source) ?? [])],
      order: source.order(writer, terms),
      limit:
        limit === undefined
          ? paged
            ? raw([String(Number.MAX_SAFE_INTEGER)])
            : undefined
          : writer.rowCount(valueAt(limit)),
      offset: offset === undefined ? undefined : writer.rowCount(valueAt(offset)),
    };
    if (
      !paged ||
      layout.nodes.every(({ link }) => !link || (link.kind === 'belongsTo' && link.remote === link.target.key))
    ) {
      return this.segment(writer, layout, layout.nodes[0], { ...roots, source, outputs: keyset?.outputs(source) });
    }
    // The limit counts roots, so it applies before a join can repeat them.
    const page = new Source(mapping, writer.alias(), select({ columns: source.everything(), ...roots }));
    return this.segment(writer, layout, layout.nodes[0], {
      from: page.table,
      order: page.order(writer, terms),
      source: page,
      outputs: keyset?.outputs(page),
    });
  }

  /** Completes a statement that has come as far as `first`. `wrap` may add to the select. */
  segment(
    writer: Writer,
    layout: Layout,
    first: Node,
    start: Start,
    wrap = (node: ReturnType<typeof select>): Statement => writer.statement(node),
  ): Segment {
    const sources = new Map<string, Source>();
    const joins: JoinNode[] = [...(start.joins ?? [])];
    const order = [...(start.order ?? [])];
    const visit = (node: Node, source: Source): void => {
      sources.set(node.fetch.path, source);
      for (const child of node.children) {
        const relation = child.fetch as RelationFetch;
        const target = this.#reach(writer, relation);
        joins.push(...joinReach('LeftJoin', target, source.columns(relation.link.local)));
        order.push(...this.#order(writer, relation, target.source));
        visit(child, target.source);
      }
    };
    visit(first, start.source);

    const columns = writer.outputs(
      layout.slots,
      ({ field, nodePath }) => start.outputs?.get(field) ?? (sources.get(nodePath) as Source).column(field),
    );
    const plan = planOf(layout, this.#planning);
    const followUps = layout.captures.flatMap((capture) => {
      const { relation } = capture;
      return relation && this.#request.criteria.has(relation.path)
        ? [{ capture, relation, segment: this.#followUp(relation) }]
        : [];
    });
    return {
      plan,
      target: targetOn(plan, this.#session.shared.route),
      statement: wrap(select({ ...start, columns, joins, order })),
      followUps,
    };
  }

  /** Reads one relation of many parents, each row starting with the columns that name its parent. */
  #followUp(relation: RelationFetch): Segment {
    const { link } = relation;
    const writer = new Writer(this.#session);
    const gathered = gatherColumns(link);
    const restrict = (members: readonly Member[]): Sql => writer.inList(members, parentKeys, 'stored');
    const owners = (): { source: Source; filter: Sql } => {
      const source = sourceOf(writer, link.owner);
      return { source, filter: restrict(source.members(gathered)) };
    };

    let target: Reach, parts: Pick<Start, 'from' | 'joins' | 'where'>, parents: Sql[];
    if (hasIntegerKeys(link)) {
      target = this.#reach(writer, relation, restrict);
      const { from, joins, where } = fromReach(target);
      parts = {
        from,
        joins,
        where: this.criteria(relation).limit === undefined ? [restrict(target.ends), ...where] : where,
      };
      parents = nodesOf(target.ends);
    } else {
      // Joining the owner lets the database say which keys are equal, and gives each back as its owner spells it.
      target = this.#reach(writer, relation, (ends) => {
        const { source, filter } = owners();
        return raw`${tuple(nodesOf(ends))} in ${select({ columns: source.columns(link.local), from: source.table, where: [filter] })}`;
      });
      const { source, filter } = owners();
      parts = {
        from: source.table,
        joins: joinReach('InnerJoin', target, source.columns(link.local)),
        where: [filter],
      };
      parents = source.columns(gathered);
    }

    const direct =
      hasIntegerKeys(link) &&
      !link.junction &&
      link.remote.every(({ codec }, part) => codec === link.local[part].codec);
    const gatheredAs = direct ? link.remote : undefined;
    const gatherBy = gathered.map((field) => ({ ...field }));
    const layout = this.layOut(
      { mapping: link.owner, path: '', fields: [], extras: [], relations: [relation] },
      { gatherBy, gatheredAs },
    );
    const order = this.#order(writer, relation, target.source);
    return this.segment(writer, layout, layout.nodes[1], {
      ...parts,
      source: target.source,
      outputs: new Map(gatherBy.map((field, index) => [field, parents[index]])),
      // Parent first: an index on the foreign key then often gives the whole order.
      order: order.length > 0 ? [...parents, ...order] : [],
    });
  }

  #order(writer: Writer, relation: RelationFetch, source: Source): Sql[] {
    return relation.link.many ? source.order(writer, totalOrder(relation.mapping, this.criteria(relation).order)) : [];
  }

  /** A relation's target. With a limit, its rows are ranked within each parent, among those that `restrict` lets through. */
  #reach(writer: Writer, relation: RelationFetch, restrict?: (ends: readonly Member[]) => Sql): Reach {
    const { where, limit } = this.criteria(relation);
    const all = reach(writer, relation.link, where);
    if (limit === undefined) return all;
    const parts = fromReach(all);
    if (restrict) parts.where.push(restrict(all.ends));
    // A junction table may hold a pair twice, which must not count twice.
    const rank = raw([relation.mapping.key.length > 0 ? 'dense_rank()' : 'row_number()']);
    const window = raw`${rank} over (partition by ${joinSql(nodesOf(all.ends), ', ')} order by ${joinSql(this.#order(writer, relation, all.source), ', ')})`;
    const columns = [
      ...all.source.everything(),
      ...all.ends.map(({ node }, index) => aliased(node, `rowplan_end_${index}`)),
      aliased(window, 'rowplan_rank'),
    ];
    const source = new Source(relation.mapping, writer.alias(), select({ columns, ...parts }));
    source.filters.push(raw`${reference(source.alias, 'rowplan_rank')} <= ${valueAt(limit)}`);
    return {
      source,
      ends: all.ends.map((end, index) => ({ ...end, node: reference(source.alias, `rowplan_end_${index}`) })),
    };
  }
}

export function segmentsOf(segment: Segment): Segment[] {
  return [segment, ...segment.followUps.flatMap((followUp) => segmentsOf(followUp.segment))];
}
