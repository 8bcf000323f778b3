import { scoped, type Target } from '../../hydrate/hydrator.js';
import type { IdentityMap } from '../../hydrate/identity-map.js';
import type { PlanOptions } from '../../hydrate/plan.js';
import type { Mapping } from '../../mapping/mapping.js';
import { checkOptions, expectCount, expectObject } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import { idOf } from '../../support/object-id.js';
import type { Session } from '../kysely/session.js';
import { CallShape, type PlanContext } from '../kysely/shape.js';
import type { Page } from '../options.js';
import { Arguments } from '../request/arguments.js';
import { CallScopes } from '../request/call-scopes.js';
import { addId, both, type Condition, expectKey, keyCondition, parseLinkScope } from '../request/condition.js';
import type { Related } from '../request/derived.js';
import { totalOrder } from '../request/order.js';
import { type Criteria, FETCH_OPTIONS, LIST_OPTIONS, parseRequest, type Request } from '../request/request.js';
import { countStatement } from '../sql/count.js';
import { knowingNulls } from '../sql/index-use.js';
import { parseKeyset } from '../sql/keyset.js';
import { type CellFilter, Planner, type Planning } from '../sql/planner.js';
import type { Segment } from '../sql/segment.js';
import { planTree, selfLink } from '../sql/tree.js';
import { loadPage } from './load-page.js';
import { loadTrees } from './load-trees.js';
import { runRead } from './run-read.js';
import type { Count } from './scalar.js';

/** The shape of a find, with the values of one call. */
export interface Bound {
  readonly shape: CallShape<Segment>;
  readonly values: readonly unknown[];
}

export type FindKind = 'all' | 'one' | 'stream';

export interface Settings extends PlanOptions {
  readonly identity?: IdentityMap;
  /** Queries that have them serve one call only. */
  readonly scopes?: CallScopes;
  readonly savepoints?: boolean;
  /** What one write is to give back, if not the whole entity. */
  readonly returning?: false | readonly string[];
}

const ONE_OPTIONS = [...LIST_OPTIONS, 'offset', 'lock'];
const FIND_OPTIONS = [...ONE_OPTIONS, 'limit'];
const COUNT_OPTIONS = ['where', 'extra'];
const ID_OPTIONS = [...FETCH_OPTIONS, 'lock'];

/** Starts a cache key that no other entity, and no other way of running it, has. */
function prefixOf(mapping: Mapping, { mode, identity }: Settings): string {
  return `${idOf(mapping)}${mode ?? ''}${identity ? 'tracked' : ''} `;
}

export function withRoot(request: Request, changes: Partial<Criteria>): Request {
  request.criteria.set('', { ...(request.criteria.get('') as Criteria), ...changes });
  return request;
}

// What a shape keeps must hold no value of a call and no identity map, so these stand apart from the closures that do.
const rootPlanner = (request: Request, planning: Planning, filter?: CellFilter) => (context: PlanContext) =>
  new Planner(context, request, planning).root(filter);
const treePlanner = (request: Request, planning: Planning, related: Related) => (context: PlanContext) =>
  planTree(new Planner(context, request, planning), related);
const countPlanner = (mapping: Mapping, where: Condition | undefined, first: boolean) => (context: PlanContext) =>
  countStatement(context, mapping, where, first);

/** The reads of one entity on one session. Each looks its shape up, and makes it on a miss. */
export class Queries {
  readonly session: Session;
  readonly mapping: Mapping;
  readonly options: Settings;
  protected readonly prefix: string;
  #plainById: CallShape<Segment> | undefined;

  constructor(session: Session, mapping: Mapping, options: Settings) {
    this.session = session;
    this.mapping = mapping;
    this.options = options;
    this.prefix = session.keyPrefix + prefixOf(mapping, options);
  }

  arguments(prepared = false): Arguments {
    return new Arguments(this.session, this.options.scopes, prepared);
  }

  /** The same queries for another entity, such as a subtype. */
  of(mapping: Mapping): Queries {
    return mapping === this.mapping ? this : new Queries(this.session, mapping, this.options);
  }

  unscoped(): Queries {
    return this.options.scopes ? new Queries(this.session, this.mapping, { ...this.options, scopes: undefined }) : this;
  }

  /** What was made for this key before. It depends on no facts. */
  cached<T>(key: string, make: () => T): T {
    const { shapes } = this.session.shared;
    const full = this.prefix + key;
    return (shapes.get(full) ?? shapes.set(full, make())) as T;
  }

  /** The same for what is planned with facts. `planner` gives the function that does so. */
  shape<T>(key: string, planner: () => (context: PlanContext) => T): CallShape<T> {
    const { context, shared } = this.session;
    return this.cached(key, () => new CallShape(context, shared.plans, planner()));
  }

  planning(more?: Planning): Planning {
    return { mode: this.options.mode, tracked: this.options.identity !== undefined, ...more };
  }

  /** Ties a target that is cached for everyone to this caller's identity map. */
  tracked({ target }: Pick<Segment, 'target'>): Target {
    return scoped(target, this.options.identity);
  }

  find(kind: FindKind, options: unknown, prepared = false): Bound {
    const args = this.arguments(prepared);
    const request = parseRequest(args, this.mapping, options, kind === 'one' && !prepared ? ONE_OPTIONS : FIND_OPTIONS);
    const first = kind === 'one' && request.criteria.get('')?.limit === undefined;
    if (first) withRoot(request, { limit: args.values.push(1) - 1 });
    const shape = this.shape(kind + args.key, () =>
      rootPlanner(request, this.planning({ joinAll: kind === 'stream', plain: true })),
    );
    return { shape, values: args.values };
  }

  findById(id: unknown, options?: unknown): Bound {
    const args = this.arguments();
    addId(args, this.mapping, id);
    const isPlain = options === undefined && !args.scopes;
    const shape = isPlain ? (this.#plainById ??= this.#byId(args)) : this.#byId(args, options);
    return { shape, values: args.values };
  }

  #byId(args: Arguments, options?: unknown): CallShape<Segment> {
    const request = parseRequest(args, this.mapping, options, ID_OPTIONS);
    return this.shape(`id${args.key}`, () => {
      const where = both(request.criteria.get('')?.scope, keyCondition(this.mapping));
      return rootPlanner(withRoot(request, { where }), this.planning({ byKey: true }));
    });
  }

  count(options: unknown = {}, first: boolean): Count {
    checkOptions('SHAPE_INVALID', `a count of ${this.mapping.name}`, options, COUNT_OPTIONS);
    const args = this.arguments();
    const { where } = parseRequest(args, this.mapping, options, COUNT_OPTIONS).criteria.get('') as Criteria;
    return this.countWhere(args, where, first);
  }

  countWhere(args: Pick<Arguments, 'key' | 'values'>, where: Condition | undefined, first = false): Count {
    return {
      shape: this.shape(`count ${first}${args.key}`, () => countPlanner(this.mapping, where, first)),
      values: args.values,
    };
  }

  async findPage(options: unknown): Promise<Page<unknown>> {
    const { after, limit, ...rest } = expectObject('SHAPE_INVALID', 'The options of findPage', options);
    const size = expectCount('The limit of a page', limit, 1);
    expectKey(this.mapping);
    const args = this.arguments();
    const request = parseRequest(args, this.mapping, rest, [...LIST_OPTIONS, 'limit', 'after']);
    withRoot(request, { limit: args.values.push(size + 1) - 1 });
    const { order, where } = request.criteria.get('') as Criteria;
    const terms = knowingNulls(totalOrder(this.mapping, order), where);
    const keyset = parseKeyset(args, terms, after);
    const shape = this.shape(`page${args.key}`, () => rootPlanner(request, this.planning(), keyset));
    const finish = await runRead(this.session, shape, (call, segment) =>
      loadPage(call, { ...segment, target: this.tracked(segment) }, args.values, terms, size),
    );
    return finish();
  }

  async findTrees(property: string, options: unknown = {}): Promise<unknown[]> {
    const link = selfLink(this.mapping, property);
    const args = this.arguments();
    args.name(property);
    const request = parseRequest(args, this.mapping, options, [...LIST_OPTIONS, 'cycles']);
    const { cycles = 'error' } = options as { cycles?: unknown };
    if (cycles !== 'error' && cycles !== 'cut')
      throw new RowplanError('ARGUMENT_INVALID', `The option "cycles" must be 'error' or 'cut'.`);
    const related = { link, condition: parseLinkScope(args, link) };
    const shape = this.shape(`tree${args.key}`, () => treePlanner(request, this.planning(), related));
    const finish = await runRead(this.session, shape, (call, { segment, ...query }) =>
      loadTrees(
        call,
        { ...query, segment: { ...segment, target: this.tracked(segment) } },
        args.values,
        cycles === 'cut',
      ),
    );
    return finish();
  }
}
