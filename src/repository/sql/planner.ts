import type { JoinNode } from 'kysely';
import { targetOn } from '../../adapters/kysely/foreign.js';
import type { Sql } from '../../dialects/sql-nodes.js';
import { planOf, type PlanOptions } from '../../hydrate/plan.js';
import { assignPositions, type LayoutOptions } from '../../mapping/assign-positions.js';
import { type Fetch, parseShape, type RelationFetch } from '../../mapping/fetch.js';
import type { Capture, Layout, Node } from '../../mapping/layout.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { quoted } from '../../support/names.js';
import { allOf, select, type SelectParts } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import type { Statement } from '../kysely/statement.js';
import { conjuncts, mayHaveSubquery } from '../request/condition-parts.js';
import { isDerived, isWindowed } from '../request/derived.js';
import { totalOrder } from '../request/order.js';
import type { Criteria, Request } from '../request/request.js';
import { bulkOf, type FollowUpOptions, relationsAbove } from './bulk.js';
import type { TableColumn } from './comparisons.js';
import { EntityRows, entityRows, fromTarget, joinTarget, type RelationTarget } from './entity-rows.js';
import type { Part } from './first-rows.js';
import { knowingNulls, wantedColumns } from './index-use.js';
import { allEndingIn, type LockClauses, lockClauses, lockingRoots, locksMoreForTies } from './locks.js';
import { linkSides } from './links.js';
import { narrowedRoots, searchedOrder } from './narrowed.js';
import {
  amongParents,
  countAt,
  parentKeys,
  rankedTarget,
  relationOrder,
  rowCount,
  sortingJoins,
} from './relation-rows.js';
import type { FollowUp, Segment } from './segment.js';
import { StatementBuilder } from './statement-builder.js';
import { gatherColumns, hasIntegerKeys, isSeparate, leadsToOneRow } from './strategy.js';
import { limitingRows } from './limiting-rows.js';
import { amongRows } from './row-values.js';

export interface Planning extends PlanOptions {
  /** The root's key is given, so the root needs no order. */
  readonly byKey?: boolean;
  /** A stream has one cursor, so it joins everything. */
  readonly joinAll?: boolean;
  /** The roots are those that the request's criteria give, and not a page or a tree of them. */
  readonly plain?: boolean;
  /** Objects go through an identity map. */
  readonly tracked?: boolean;
}

/** Narrows the root's statement by cells that were read before, as the next page of a keyset does. */
export interface CellFilter {
  readonly captured?: readonly ColumnField[];
  filters(builder: StatementBuilder, source: EntityRows, part?: Part): Sql[];
  /** It may let NULLs through beside a range. */
  readonly rangeOrNull?: boolean;
}

/** A statement up to its first entity. The planner adds that entity's joined relations. */
export interface Start extends Omit<SelectParts, 'columns'> {
  readonly source: EntityRows;
  readonly outputs?: ReadonlyMap<ColumnField, Sql>;
}

/** The entities whose key cells are the statement's `keys`. */
export const byKeyCells: CellFilter['filters'] = (builder, rows) => [
  builder.inList(rows.tableColumns(rows.mapping.key), parentKeys, 'cells'),
];

const repeatsRows = ({ nodes }: Layout): boolean => nodes.some(({ link }) => link && !leadsToOneRow(link));

function expectNoWindow({ mapping }: Fetch, { extras }: Criteria, rows = 'of a join'): void {
  const windowed = extras.find(isWindowed);
  if (!windowed) return;
  const message = `The extra ${quoted(windowed.property)} has a window function, which would see the rows ${rows}. Use it on the roots of a find that joins only belongsTo relations.`;
  throw new RowplanError('UNSUPPORTED', message, { entity: mapping.name, path: windowed.path });
}

/** Turns a request and the facts of its tables into statements and plans. It knows nothing else, and changes nothing. */
export class Planner {
  readonly fetch: Fetch;
  readonly context: PlanContext;
  readonly #request: Request;
  readonly #planning: Planning;
  readonly #locks: LockClauses;

  constructor(context: PlanContext, request: Request, planning: Planning) {
    this.fetch = parseShape(request.mapping, request.shape, (path) => request.criteria.get(path)?.extras ?? []);
    this.context = context;
    this.#request = request;
    this.#planning = planning;
    this.#locks = lockClauses(context.rules, request, planning.joinAll === true);
  }

  criteria({ path }: Fetch): Criteria {
    return this.#request.criteria.get(path) as Criteria;
  }

  assignPositions(fetch: Fetch, options: LayoutOptions = {}): Layout {
    const { byKey = false, joinAll, tracked } = this.#planning;
    const isApart = (relation: RelationFetch): boolean => {
      const ofRoot = this.fetch.relations.includes(relation);
      // A joined row would be locked too, and skipped as if it were not there.
      if (ofRoot && this.#locks.root) return true;
      return !joinAll && isSeparate(relation, this.criteria(relation), byKey && ofRoot);
    };
    const separate = (relation: RelationFetch): readonly ColumnField[] | undefined =>
      options.separate?.(relation) ?? (isApart(relation) ? gatherColumns(relation.link) : undefined);
    return assignPositions(fetch, { ...options, separate, tracked });
  }

  root(filter?: CellFilter): Segment {
    const { lock, mapping } = this.#request;
    const criteria = this.criteria(this.fetch);
    // A later page sees only the rows after its token.
    if (filter?.captured) expectNoWindow(this.fetch, criteria, 'of one page only');
    if (!lock) return this.#root(criteria, filter);
    const captured = this.#locks.readsAgain ? mapping.key : undefined;
    const segment = this.#root(criteria, { captured, filters: () => [] });
    return {
      ...segment,
      statement: lockingRoots(segment.statement, this.#locks),
      locks: mapping.tables[0],
      afterLock:
        captured && this.#root({ ...criteria, offset: undefined }, { captured, filters: byKeyCells }).statement,
    };
  }

  #root({ where, order, limit, offset, extras }: Criteria, filter?: CellFilter): Segment {
    const { mapping } = this.fetch;
    const layout = this.assignPositions(this.fetch, { capture: filter?.captured });
    const locks = this.#locks.root !== undefined;
    const builder = new StatementBuilder(this.context, { locks });
    const joinsNothing = layout.nodes.length === 1 && ![...order.map(({ field }) => field), ...extras].some(isDerived);
    const source = entityRows(builder, mapping, where, locks || joinsNothing);
    const paged = limit !== undefined || offset !== undefined;
    const mayLockMore = locks && limit !== undefined && locksMoreForTies(builder.rules, order);
    const settlesTies = !this.#planning.byKey && (mapping.key.length > 0 || paged) && !mayLockMore;
    const terms = knowingNulls(settlesTies ? totalOrder(mapping, order) : order, where);
    const joins = source.joinsFor(terms);
    const filters = (part?: Part): Sql[] => filter?.filters(builder, source, part) ?? [];
    const count = limit === undefined ? undefined : rowCount(builder, limit, offset);
    if (source.read)
      Object.assign(source.read, {
        wanted: wantedColumns([], where, terms),
        stopsEarly:
          limit !== undefined &&
          conjuncts(where).every((part) =>
            terms.some(({ field }) => part.kind === 'not' && 'field' in part.part && part.part.field === field),
          ),
      });
    const joinsNeedlessly =
      builder.rules.lacks.includes('early limits') && layout.nodes.length > 1 && !extras.some(isWindowed);
    const limitsFirst = paged && (repeatsRows(layout) || joinsNeedlessly);
    const isJoined = joins.length > 0 || (layout.nodes.length > 1 && !limitsFirst);
    const request = { source, linked: [], terms, filters, rangeOrNull: filter?.rangeOrNull, isJoined };
    const from = count && !extras.some(isWindowed) ? narrowedRoots(builder, { ...request, count }) : source.table;
    const roots = {
      from,
      joins,
      where: [...filters(), ...source.filters],
      order: searchedOrder(builder, source, terms, !isJoined && from === source.table),
      ...(paged && builder.rules.limit(countAt(limit), countAt(offset))),
    };
    const sortedLengths = terms.map(({ field }) => builder.formOf(source.tableColumn(field)).sortedLength);
    if (!limitsFirst) return { ...this.segment(builder, layout, layout.nodes[0], { ...roots, source }), sortedLengths };
    // The limit counts roots, so it applies before a join can repeat them.
    const page = new EntityRows(builder, mapping, builder.alias(), select({ columns: source.everything(), ...roots }));
    const start = { from: page.table, joins: page.joinsFor(terms), order: page.order(terms), source: page };
    return { ...this.segment(builder, layout, layout.nodes[0], start), sortedLengths };
  }

  /** Completes a statement that has come as far as `first`. `wrap` may add to the select. */
  segment(
    builder: StatementBuilder,
    layout: Layout,
    first: Node,
    start: Start,
    wrap = (node: ReturnType<typeof select>): Statement => builder.statement(node),
  ): Segment {
    const sources = new Map<string, EntityRows>();
    const joins: JoinNode[] = [...(start.joins ?? [])];
    const order = [...(start.order ?? [])];
    const visit = (node: Node, source: EntityRows): void => {
      sources.set(node.fetch.path, source);
      if (node.link || repeatsRows(layout)) expectNoWindow(node.fetch, this.criteria(node.fetch));
      for (const child of node.children) {
        const relation = child.fetch as RelationFetch;
        const criteria = this.criteria(relation);
        const target = rankedTarget(builder, relation, criteria);
        builder.hasOuterSubquery ||= mayHaveSubquery(criteria.where);
        joins.push(...joinTarget(builder, 'LeftJoin', target, source.tableColumns(relation.link.local)));
        joins.push(...sortingJoins(relation, criteria, target.source));
        order.push(...relationOrder(relation, criteria, target.source));
        visit(child, target.source);
      }
    };
    visit(first, start.source);

    const columns = builder.outputs(
      layout.slots,
      ({ field, nodePath }) => start.outputs?.get(field) ?? (sources.get(nodePath) as EntityRows).tableColumn(field),
    );
    const statement = wrap(select({ ...start, columns, joins, order }));
    const plan = planOf(layout, this.#planning);
    const followUps = layout.captures.flatMap(({ relation }, index) =>
      relation && this.#request.criteria.has(relation.path) ? this.#followUpOf(layout.captures[index], relation) : [],
    );
    const rowFilter = builder.rules.lacks.includes('windows') ? limitingRows(layout, first, this) : undefined;
    return { plan, target: targetOn(plan, this.context.route), statement: { ...statement, rowFilter }, followUps };
  }

  #followUpOf(capture: Capture, relation: RelationFetch): FollowUp {
    const segment = this.#followUp(relation);
    const above = this.#planning.plain ? relationsAbove(this.fetch, relation) : undefined;
    const planned = new Map<string, Statement>();
    const statementFor = (options: FollowUpOptions): Statement => {
      const key = JSON.stringify(options);
      if (!planned.has(key)) planned.set(key, this.#followUp(relation, options).statement);
      return planned.get(key) as Statement;
    };
    const bulk = bulkOf(this.context, this.#request, relation, segment.plan.layout, above);
    return { capture, relation, segment, bulk, statementFor };
  }

  /** Reads one relation of many parents, each row starting with the columns that name its parent. */
  #followUp(relation: RelationFetch, { unsorted, rangeAt, manyParents }: FollowUpOptions = {}): Segment {
    const { link } = relation;
    const criteria = this.criteria(relation);
    const lock = this.#locks.followUps;
    const builder = new StatementBuilder(this.context, { locks: lock !== undefined, manyParents });
    const gathered = gatherColumns(link);
    const restrict = (columns: readonly TableColumn[]): Sql =>
      rangeAt === undefined
        ? amongParents(builder, link, columns)
        : allOf([builder.compare(columns[0], '>=', rangeAt), builder.compare(columns[0], '<=', rangeAt + 1)]);
    const owners = (): { source: EntityRows; filter: Sql } => {
      // A key may be unique only within a scope.
      const { scope } = this.#request.criteria.get(relation.path.slice(0, -link.property.length - 1)) as Criteria;
      const source = entityRows(builder, link.owner, scope);
      return { source, filter: allOf([restrict(source.tableColumns(gathered)), ...source.filters]) };
    };

    let target: RelationTarget, parts: Pick<Start, 'from' | 'joins' | 'where'>, parents: readonly TableColumn[];
    if (hasIntegerKeys(link)) {
      target = rankedTarget(builder, relation, criteria, restrict);
      const { from, joins, where } = fromTarget(target);
      parts = {
        from,
        joins,
        where: !target.source.rank ? [restrict(target.ends), ...where] : where,
      };
      parents = target.ends;
    } else {
      // Joining the owner lets the database say which keys are equal, and gives each back as its owner spells it.
      target = rankedTarget(builder, relation, criteria, (ends) => {
        const { source, filter } = owners();
        const sides = ends.map((end, part) => linkSides(builder.linkEnds(end, source.tableColumn(link.local[part]))));
        const [targets, columns] = [0, 1].map((side) => sides.map((each) => each[side]));
        return amongRows(builder, targets, { columns, from: source.table, where: [filter] });
      });
      const { source, filter } = owners();
      parts = {
        from: source.table,
        joins: joinTarget(builder, 'InnerJoin', target, source.tableColumns(link.local)),
        where: [filter],
      };
      parents = source.tableColumns(gathered);
    }

    const direct =
      hasIntegerKeys(link) &&
      !link.junction &&
      link.remote.every(({ codec }, part) => codec === link.local[part].codec);
    const gatheredAs = direct ? link.remote : undefined;
    const gatherBy = gathered.map((field) => ({ ...field }));
    const layout = this.assignPositions(
      { mapping: link.owner, path: '', fields: [], extras: [], relations: [relation] },
      { gatherBy, gatheredAs },
    );
    const joins = [...(parts.joins ?? []), ...sortingJoins(relation, criteria, target.source)];
    const order = unsorted ? [] : relationOrder(relation, criteria, target.source);
    const segment = this.segment(builder, layout, layout.nodes[1], {
      ...parts,
      joins,
      source: target.source,
      outputs: new Map(gatherBy.map((field, index) => [field, parents[index].node])),
      // Parent first: an index on the foreign key then often gives the whole order.
      order: order.length > 0 ? [...parents.map((parent) => builder.grouping(parent)), ...order] : [],
    });
    return lock ? { ...segment, statement: allEndingIn(segment.statement, lock) } : segment;
  }
}
