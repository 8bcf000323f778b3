import type { KeyLists } from '../../dialects/sql-nodes.js';
import { scoped, type Target } from '../../hydrate/hydrator.js';
import type { IdentityMap } from '../../hydrate/identity-map.js';
import type { PlanOptions } from '../../hydrate/plan.js';
import type { Mapping } from '../../mapping/mapping.js';
import { checkOptions, expectCount, expectObject } from '../../support/checks.js';
import { RowplanError } from '../../support/errors.js';
import type { Session } from '../kysely/session.js';
import type { Statement } from '../kysely/statement.js';
import type { Page } from '../options.js';
import { Arguments } from '../request/arguments.js';
import { type Condition, expectKey, parseId, parseWhere } from '../request/condition.js';
import { totalOrder } from '../request/order.js';
import { type Criteria, FETCH_OPTIONS, LIST_OPTIONS, parseRequest, type Request } from '../request/request.js';
import { countStatement } from '../sql/count.js';
import { knowingNulls } from '../sql/index-use.js';
import { parseKeyset } from '../sql/keyset.js';
import { type CellFilter, Planner, type Planning, type Segment } from '../sql/planner.js';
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
}

const ids = new WeakMap<Mapping, number>();
let nextId = 0;

/** Starts a cache key that no other entity, and no other way of running it, has. */
function scopeOf(mapping: Mapping, { mode, identity }: Settings): string {
  if (!ids.has(mapping)) ids.set(mapping, nextId++);
  return `${ids.get(mapping)}${mode ?? ''}${identity ? 'tracked' : ''} `;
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
  readonly #scope: string;

  constructor(session: Session, mapping: Mapping, options: Settings) {
    this.session = session;
    this.mapping = mapping;
    this.options = options;
    this.#scope = scopeOf(mapping, options);
  }

  cached<T>(key: string, make: () => T): T {
    return this.session.cached(this.#scope + key, make);
  }

  /** Ties what is cached for everyone to this caller's identity map. */
  scoped<T extends { readonly target?: Target }>(cached: T): T {
    const { identity } = this.options;
    return identity && cached.target ? { ...cached, target: scoped(cached.target, identity) } : cached;
  }

  find(kind: FindKind, options: unknown, prepared = false): Bound {
    const args = new Arguments(this.session, prepared);
    const request = parseRequest(
      args,
      this.mapping,
      options,
      kind === 'one' && !prepared ? [...LIST_OPTIONS, 'offset'] : [...LIST_OPTIONS, 'limit', 'offset'],
    );
    const first = kind === 'one' && request.criteria.get('')?.limit === undefined;
    if (first) withRoot(request, { limit: args.values.push(1) - 1 });
    const segment = this.cached(kind + args.key, () => this.#planner(request, { joinAll: kind === 'stream' }).root());
    return { segment: this.scoped(segment), values: args.values };
  }

  findById(id: unknown, options?: unknown): Bound {
    const args = new Arguments(this.session);
    const where = parseId(args, this.mapping, id);
    const parse = (): Request => parseRequest(args, this.mapping, options, FETCH_OPTIONS);
    const request = options === undefined ? undefined : parse();
    const segment = this.cached(`id${args.key}`, () =>
      this.#planner(withRoot(request ?? parse(), { where }), { byKey: true }).root(),
    );
    return { segment: this.scoped(segment), values: args.values };
  }

  count(options: unknown = {}, first: boolean): Count {
    checkOptions('SHAPE_INVALID', `a count of ${this.mapping.name}`, options, ['where']);
    const { where } = options as { where?: unknown };
    const args = new Arguments(this.session);
    return this.#count(args, where === undefined ? undefined : parseWhere(args, this.mapping, where), first);
  }

  countById(id: unknown): Count {
    const args = new Arguments(this.session);
    args.key = 'id';
    return this.#count(args, parseId(args, this.mapping, id), false);
  }

  /** Reads every column of the entities whose key cells are given as the statement's `keys`. */
  findByKeyCells(): Statement {
    return this.cached('key cells', () => {
      const request = parseRequest(new Arguments(this.session), this.mapping, undefined, []);
      const filters: CellFilter['filters'] = (builder, rows) => [
        builder.inList(rows.tableColumns(this.mapping.key), ({ keys }) => keys as KeyLists, 'cells'),
      ];
      return this.#planner(request, { byKey: true }).root({ filters }).statement;
    });
  }

  findPage(options: unknown): Promise<Page<unknown>> {
    const { after, limit, ...rest } = expectObject('SHAPE_INVALID', 'The options of findPage', options);
    const size = expectCount('The limit of a page', limit, 1);
    expectKey(this.mapping);
    const args = new Arguments(this.session);
    const request = parseRequest(args, this.mapping, rest, [...LIST_OPTIONS, 'limit', 'after']);
    withRoot(request, { limit: args.values.push(size + 1) - 1 });
    const { order, where } = request.criteria.get('') as Criteria;
    const terms = knowingNulls(totalOrder(this.mapping, order), where);
    const keyset = parseKeyset(args, terms, after);
    const segment = this.cached(`page${args.key}`, () => this.#planner(request).root(keyset));
    return loadPage(this.session, this.scoped(segment), args.values, terms, size);
  }

  findTrees(property: string, options: unknown = {}): Promise<unknown[]> {
    const link = selfLink(this.mapping, property);
    const args = new Arguments(this.session);
    args.name(property);
    const request = parseRequest(args, this.mapping, options, [...LIST_OPTIONS, 'cycles']);
    const { cycles = 'error' } = options as { cycles?: unknown };
    if (cycles !== 'error' && cycles !== 'cut')
      throw new RowplanError('ARGUMENT_INVALID', `The option "cycles" must be 'error' or 'cut'.`);
    const query = this.cached(`tree${args.key}`, () => planTree(this.session, this.#planner(request), link));
    return loadTrees(this.session, { ...query, segment: this.scoped(query.segment) }, args.values, cycles === 'cut');
  }

  #count(args: Arguments, where: Condition | undefined, first: boolean): Count {
    const statement = this.cached(`count ${first}${args.key}`, () =>
      countStatement(this.session, this.mapping, where, first),
    );
    return { statement, values: args.values };
  }

  #planner(request: Request, planning: Planning = {}): Planner {
    return new Planner(this.session, request, {
      mode: this.options.mode,
      tracked: this.options.identity !== undefined,
      ...planning,
    });
  }
}
