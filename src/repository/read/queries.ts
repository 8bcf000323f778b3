import { scoped, type Target } from '../../hydrate/hydrator.js';
import type { IdentityMap } from '../../hydrate/identity-map.js';
import type { PlanOptions } from '../../hydrate/plan.js';
import type { Mapping } from '../../mapping/mapping.js';
import { checkOptions, expectCount, expectObject } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import { idOf } from '../../support/object-id.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import type { Page } from '../options.js';
import { Arguments } from '../request/arguments.js';
import { CallScopes } from '../request/call-scopes.js';
import { both, type Condition, expectKey, parseId, parseLinkScope } from '../request/condition.js';
import { totalOrder } from '../request/order.js';
import { type Criteria, FETCH_OPTIONS, LIST_OPTIONS, parseRequest, type Request } from '../request/request.js';
import { countStatement } from '../sql/count.js';
import { knowingNulls } from '../sql/index-use.js';
import { parseKeyset } from '../sql/keyset.js';
import { byKeyCells, Planner, type Planning } from '../sql/planner.js';
import type { Segment } from '../sql/segment.js';
import { planTree, selfLink } from '../sql/tree.js';
import { loadPage } from './load-page.js';
import { loadTrees } from './load-trees.js';
import type { Count } from './scalar.js';

/** A statement and what follows it, with the values of one call. */
export interface Bound {
  readonly segment: Segment;
  readonly values: readonly unknown[];
}

export type FindKind = 'all' | 'one' | 'stream';

export interface Settings extends PlanOptions {
  readonly identity?: IdentityMap;
  /** Queries that have them serve one call only. */
  readonly scopes?: CallScopes;
}

const ONE_OPTIONS = [...LIST_OPTIONS, 'offset', 'lock'];
const FIND_OPTIONS = [...ONE_OPTIONS, 'limit'];
const COUNT_OPTIONS = ['where', 'extra'];
const ID_OPTIONS = [...FETCH_OPTIONS, 'lock'];

/** Starts a cache key that no other entity, and no other way of running it, has. */
function prefixOf(mapping: Mapping, { mode, identity }: Settings): string {
  return `${idOf(mapping)}${mode ?? ''}${identity ? 'tracked' : ''} `;
}

function withRoot(request: Request, changes: Partial<Criteria>): Request {
  request.criteria.set('', { ...(request.criteria.get('') as Criteria), ...changes });
  return request;
}

/** The reads of one entity on one session. Each looks its statements up by shape, and makes them on a miss. */
export class Queries {
  readonly session: Session;
  readonly mapping: Mapping;
  readonly options: Settings;
  readonly #prefix: string;

  constructor(session: Session, mapping: Mapping, options: Settings) {
    this.session = session;
    this.mapping = mapping;
    this.options = options;
    this.#prefix = prefixOf(mapping, options);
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

  cached<T>(key: string, make: () => T): T {
    return this.session.cached(this.#prefix + key, make);
  }

  /** Ties what is cached for everyone to this caller's identity map. */
  tracked<T extends { readonly target?: Target }>(cached: T): T {
    const { identity } = this.options;
    return identity && cached.target ? { ...cached, target: scoped(cached.target, identity) } : cached;
  }

  find(kind: FindKind, options: unknown, prepared = false): Bound {
    const args = this.arguments(prepared);
    const request = parseRequest(args, this.mapping, options, kind === 'one' && !prepared ? ONE_OPTIONS : FIND_OPTIONS);
    const first = kind === 'one' && request.criteria.get('')?.limit === undefined;
    if (first) withRoot(request, { limit: args.values.push(1) - 1 });
    const segment = this.cached(kind + args.key, () =>
      this.#planner(request, { joinAll: kind === 'stream', plain: true }).root(),
    );
    return { segment: this.tracked(segment), values: args.values };
  }

  findById(id: unknown, options?: unknown): Bound {
    const args = this.arguments();
    const hasKey = parseId(args, this.mapping, id);
    const parse = (): Request => parseRequest(args, this.mapping, options, ID_OPTIONS);
    const parsed = options === undefined && !args.scopes ? undefined : parse();
    const segment = this.cached(`id${args.key}`, () => {
      const request = parsed ?? parse();
      const where = both(request.criteria.get('')?.scope, hasKey);
      return this.#planner(withRoot(request, { where }), { byKey: true }).root();
    });
    return { segment: this.tracked(segment), values: args.values };
  }

  count(options: unknown = {}, first: boolean): Count {
    checkOptions('SHAPE_INVALID', `a count of ${this.mapping.name}`, options, COUNT_OPTIONS);
    const args = this.arguments();
    const { where } = parseRequest(args, this.mapping, options, COUNT_OPTIONS).criteria.get('') as Criteria;
    return this.countWhere(args, where, first);
  }

  countWhere(args: Pick<Arguments, 'key' | 'values'>, where: Condition | undefined, first = false): Count {
    const statement = this.cached(`count ${first}${args.key}`, () =>
      countStatement(this.session, this.mapping, where, first),
    );
    return { statement, values: args.values };
  }

  /**
   * Reads every column of the entities that meet a condition, and adds no scope. `name` stands for the condition in the cache. With
   * `listed`, their key cells must be among the statement's `keys` too.
   */
  findWhere(name: string, where: Condition | undefined, listed: boolean): Statement {
    return this.cached(`where ${listed} ${name}`, () => {
      const request = withRoot(parseRequest(new Arguments(this.session), this.mapping, undefined, []), { where });
      return this.#planner(request, { byKey: true }).root(listed ? { filters: byKeyCells } : undefined).statement;
    });
  }

  findPage(options: unknown): Promise<Page<unknown>> {
    const { after, limit, ...rest } = expectObject('SHAPE_INVALID', 'The options of findPage', options);
    const size = expectCount('The limit of a page', limit, 1);
    expectKey(this.mapping);
    const args = this.arguments();
    const request = parseRequest(args, this.mapping, rest, [...LIST_OPTIONS, 'limit', 'after']);
    withRoot(request, { limit: args.values.push(size + 1) - 1 });
    const { order, where } = request.criteria.get('') as Criteria;
    const terms = knowingNulls(totalOrder(this.mapping, order), where);
    const keyset = parseKeyset(args, terms, after);
    const segment = this.cached(`page${args.key}`, () => this.#planner(request).root(keyset));
    return loadPage(this.session, this.tracked(segment), args.values, terms, size);
  }

  findTrees(property: string, options: unknown = {}): Promise<unknown[]> {
    const link = selfLink(this.mapping, property);
    const args = this.arguments();
    args.name(property);
    const request = parseRequest(args, this.mapping, options, [...LIST_OPTIONS, 'cycles']);
    const { cycles = 'error' } = options as { cycles?: unknown };
    if (cycles !== 'error' && cycles !== 'cut')
      throw new RowplanError('ARGUMENT_INVALID', `The option "cycles" must be 'error' or 'cut'.`);
    const related = { link, condition: parseLinkScope(args, link) };
    const query = this.cached(`tree${args.key}`, () => planTree(this.session, this.#planner(request), related));
    return loadTrees(this.session, { ...query, segment: this.tracked(query.segment) }, args.values, cycles === 'cut');
  }

  #planner(request: Request, planning: Planning = {}): Planner {
    return new Planner(this.session, request, {
      mode: this.options.mode,
      tracked: this.options.identity !== undefined,
      ...planning,
    });
  }
}
