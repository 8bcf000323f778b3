import type { ControlledTransaction, Expression, Kysely, SqlBool, Transaction } from 'kysely';
import { expectIdentityMap, type IdentityMap } from '../hydrate/identity-map.js';
import { checkMode, type PlanOptions } from '../hydrate/plan.js';
import type { Source } from '../mapping/entity.js';
import type { Relations, Result } from '../mapping/infer.js';
import { type Mapping, mappingOf } from '../mapping/mapping.js';
import { checkOptions } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';
import type { StreamOptions } from '../support/streaming.js';
import { Session } from './kysely/session.js';
import type { CheckedOptions, CheckedWhere } from './option-mistakes.js';
import type {
  ByIdOptions,
  Changes,
  FilterOptions,
  FindOneOptions,
  FindOptions,
  Id,
  Insert,
  KeyedChanges,
  Page,
  PageOptions,
  Returned,
  Returning,
  SelfRelation,
  StatementAnalysis,
  Tree,
  TreeOptions,
  UpsertOptions,
  Where,
} from './options.js';
import { type PreparedFind, prepareFind } from './prepared.js';
import { analyze } from './read/analyze.js';
import { conditionExpression } from './read/condition-expression.js';
import { explainSegments } from './read/explain.js';
import { load, onlyRoot } from './read/load.js';
import { Queries } from './read/queries.js';
import { runStream } from './read/run-read.js';
import { readNumber } from './read/scalar.js';
import { CallScopes } from './request/call-scopes.js';
import { expectScopes, Scope } from './request/scopes.js';
import { deleteWhere, remove } from './write/delete.js';
import { insert } from './write/insert.js';
import { updateMany } from './write/update-many.js';
import { updateWhere } from './write/update-where.js';
import { update } from './write/update.js';
import { upsert } from './write/upsert.js';
import { returningOnly } from './write/write-options.js';

export interface RepositoryOptions extends PlanOptions {
  /** Keeps every object that is read or written, or gives the map to do so for each call. */
  readonly identity?: IdentityMap | (() => IdentityMap | undefined);
  /** Conditions that hold wherever the repository touches their entities, in reads and in writes. */
  readonly scopes?: readonly Scope[];
  /** With `false`, a write in a Kysely transaction takes no savepoint, and its failure fails the whole transaction, as in plain SQL. */
  readonly savepoints?: boolean;
}

/** Kysely's types accept no other tables than their own, so without `DB` any instance is described by its outline. */
type Database<DB> = unknown extends DB ? { readonly isTransaction: boolean; withoutPlugins(): unknown } : Kysely<DB>;
/** Each is named, or TypeScript before 7 would infer `DB` from a transaction's methods, and get it wrong. */
type Instance<DB> = Kysely<DB> | Transaction<DB> | ControlledTransaction<DB, string[]>;
type Nothing = Record<never, never>;
type CountOf<E, K> = Relations<E>[K & keyof Relations<E>] extends { count: infer Count } ? Count : never;

/** Finds and writes one entity through Kysely. Extend it to add an application's own methods. */
export class Repository<E extends Source, DB = unknown> {
  readonly #db: Kysely<DB> | (() => Kysely<DB>);
  readonly #mapping: Mapping;
  readonly #options: RepositoryOptions;
  readonly #scopes: readonly Scope[];
  #last: { readonly db: Kysely<DB>; readonly queries: Queries } | undefined;

  /** `db` may be a transaction, or a function that gives the one to use for each call. */
  constructor(db: Database<DB> | (() => Database<DB>), entity: E, options: RepositoryOptions = {}) {
    checkOptions('ARGUMENT_INVALID', 'a repository', options, ['mode', 'identity', 'scopes', 'savepoints']);
    if (options.savepoints !== undefined && typeof options.savepoints !== 'boolean')
      throw new RowplanError('ARGUMENT_INVALID', 'The option "savepoints" must be true or false.');
    checkMode(options);
    this.#db = db as Kysely<DB>;
    this.#mapping = mappingOf(entity, 'The entity of a repository');
    this.#options = options;
    this.#scopes = expectScopes(options.scopes);
    if (typeof db !== 'function') this.#queries();
  }

  /** The Kysely instance or transaction that a call made now would use. */
  get db(): Kysely<DB> {
    return typeof this.#db === 'function' ? this.#db() : this.#db;
  }

  async find<const O extends object = Nothing>(
    options?: CheckedOptions<O, E, FindOptions<E>>,
  ): Promise<NoInfer<Result<E, O>>[]> {
    const queries = this.#queries();
    return (await load(queries, queries.find('all', options))).finish() as never;
  }

  /** The first match in the given order, which ends in the key. */
  async findOne<const O extends object = Nothing>(
    options?: CheckedOptions<O, E, FindOneOptions<E>>,
  ): Promise<NoInfer<Result<E, O>> | undefined> {
    const queries = this.#queries();
    return (await load(queries, queries.find('one', options))).finish()[0] as never;
  }

  async findById<const O extends object = Nothing>(
    id: Id<E>,
    options?: CheckedOptions<O, E, ByIdOptions<E>>,
  ): Promise<NoInfer<Result<E, O>> | undefined> {
    const queries = this.#queries();
    return onlyRoot(this.#mapping, (await load(queries, queries.findById(id, options))).finish()) as never;
  }

  /** Keyset pagination: pass a page's `next` as `after` to get the page that follows it. */
  async findPage<const O extends object>(
    options: CheckedOptions<O, E, PageOptions<E>> & { readonly limit: unknown },
  ): Promise<Page<NoInfer<Result<E, O>>>> {
    return (await this.#queries().findPage(options)) as never;
  }

  /** Follows a self-referencing relation to its ends, in one recursive statement. `where` picks the roots. */
  async findTrees<K extends SelfRelation<E>, const O extends object = Nothing>(
    relation: K,
    options?: CheckedOptions<O, E, TreeOptions<E>>,
  ): Promise<NoInfer<Tree<Result<E, O>, K, CountOf<E, K>>>[]> {
    return (await this.#queries().findTrees(relation, options)) as never;
  }

  async count<const O extends object = Nothing>(options?: CheckedOptions<O, E, FilterOptions<E>>): Promise<number> {
    const queries = this.#queries();
    return await readNumber(queries.session, queries.count(options, false));
  }

  async exists<const O extends object = Nothing>(options?: CheckedOptions<O, E, FilterOptions<E>>): Promise<boolean> {
    const queries = this.#queries();
    return (await readNumber(queries.session, queries.count(options, true))) > 0;
  }

  /** Whole roots, one at a time, from one cursor. Every relation is joined. */
  stream<const O extends object = Nothing>(
    options?: CheckedOptions<O, E, FindOptions<E>>,
    streaming?: StreamOptions,
  ): AsyncGenerator<NoInfer<Result<E, O>>, void, undefined> {
    const queries = this.#queries();
    return runStream(queries, queries.find('stream', options), streaming);
  }

  /** Compiles a query once. Write `op.param('name')` for each value that changes between calls. */
  prepare<const O extends object = Nothing>(
    options?: CheckedOptions<O, E, FindOptions<E>>,
  ): PreparedFind<NoInfer<Result<E, O>>> {
    return prepareFind(() => this.#queries(), options);
  }

  /** The statements that `find` would run, each with its plan. Nothing is run, and no value is shown. */
  explain<const O extends object = Nothing>(options?: CheckedOptions<O, E, FindOptions<E>>): string {
    const queries = this.#queries();
    const { shape, values } = queries.find('all', options, true);
    return explainSegments(queries.session, queries.session.plannedSoFar(shape), values);
  }

  /** The database's own plan for each statement of `find`, and where an index would spare it a whole table. It writes nothing. */
  async analyze<const O extends object = Nothing>(
    options?: CheckedOptions<O, E, FindOptions<E>>,
  ): Promise<StatementAnalysis[]> {
    const queries = this.#queries();
    return await analyze(queries.session, queries.find('all', options));
  }

  /**
   * Inserts, and gives only the properties in `returning`. With `returning: false` it reads nothing back, and gives a count.
   *
   * @example
   * const stored = await events.insert(rows, { returning: false });
   */
  insert<const R extends Returning<E>>(
    values: readonly Insert<E>[],
    options: { readonly returning: R },
  ): Promise<Returned<E, R, 'many'>>;
  insert<const R extends Returning<E>>(
    values: Insert<E>,
    options: { readonly returning: R },
  ): Promise<Returned<E, R, 'one'>>;
  /** Inserts all or nothing, and gives the entities as stored, in the same order. */
  insert(values: readonly Insert<E>[]): Promise<Result<E>[]>;
  /** Inserts one entity, and gives it as stored. */
  insert(values: Insert<E>): Promise<Result<E>>;
  async insert(values: unknown, options?: unknown): Promise<unknown> {
    const inserted = await insert(
      this.#writing('an insert', options),
      Array.isArray(values) ? values : [values],
      new Error(),
    );
    return Array.isArray(values) || !Array.isArray(inserted) ? inserted : inserted[0];
  }

  /**
   * Updates, and gives only the properties in `returning`. With `returning: false` it gives 1, or 0 if there is no such entity.
   *
   * @example
   * const { rev } = (await orders.update(id, { rev: op.increment(1) }, { returning: ['rev'] })) ?? {};
   */
  update<const R extends Returning<E>>(
    id: Id<E>,
    changes: Changes<E>,
    options: { readonly returning: R },
  ): Promise<Returned<E, R, 'maybe'>>;
  /** Sets the given properties, and gives the entity as stored, or undefined if there is none. */
  update(id: Id<E>, changes: Changes<E>): Promise<Result<E> | undefined>;
  async update(id: unknown, changes: unknown, options?: unknown): Promise<unknown> {
    return await update(this.#writing('an update', options), id, changes, new Error());
  }

  /**
   * Gives each entity its own changes, all or none, and says how many of the entities there were.
   *
   * @example
   * await orders.updateMany([{ id: 1, total: '9.50' }, { id: 2, total: '12.00' }]);
   */
  async updateMany(rows: readonly KeyedChanges<E>[]): Promise<number> {
    return await updateMany(returningOnly(this.#queries(), false), rows, new Error());
  }

  /** Changes every entity that meets the condition, and gives how many did, whether or not their values differed. */
  async updateWhere<const W extends object = Nothing>(where: CheckedWhere<W, E>, changes: Changes<E>): Promise<number> {
    return await updateWhere(this.#queries(), where, changes, new Error());
  }

  /** Upserts, and gives only the properties in `returning`. With `returning: false` it gives the number of rows. */
  upsert<const R extends Returning<E>>(
    values: readonly Insert<E>[],
    options: UpsertOptions<E> & { readonly returning: R },
  ): Promise<Returned<E, R, 'many'>>;
  upsert<const R extends Returning<E>>(
    values: Insert<E>,
    options: UpsertOptions<E> & { readonly returning: R },
  ): Promise<Returned<E, R, 'one'>>;
  /** Inserts each entity, or updates the one that has its key, or its values in the properties `on`. */
  upsert(values: readonly Insert<E>[], options?: UpsertOptions<E>): Promise<Result<E>[]>;
  upsert(values: Insert<E>, options?: UpsertOptions<E>): Promise<Result<E>>;
  async upsert(values: unknown, options?: unknown): Promise<unknown> {
    const queries = this.#writing('an upsert', options, 'on', 'update');
    const stored = await upsert(queries, Array.isArray(values) ? values : [values], options, new Error());
    return Array.isArray(values) || !Array.isArray(stored) ? stored : stored[0];
  }

  /** Gives how many entities went. */
  async deleteWhere<const W extends object = Nothing>(where: CheckedWhere<W, E>): Promise<number> {
    return await deleteWhere(this.#queries(), where, new Error());
  }

  /** A condition, with this repository's scopes, for any Kysely query that has the entity's table under `alias` or its own name. */
  condition<const W extends object = Nothing>(where: CheckedWhere<W, E>, alias?: string): Expression<SqlBool> {
    return conditionExpression(this.#queries(), where, alias);
  }

  /** Says whether there was such an entity. */
  async delete(id: Id<E>): Promise<boolean> {
    return await remove(this.#queries(), id, new Error());
  }

  #writing(what: string, options: unknown, ...others: string[]): Queries {
    // A method that is handed to `map` gets an index there.
    if (options === undefined || (typeof options === 'number' && others.length === 0)) return this.#queries();
    checkOptions('ARGUMENT_INVALID', `${what} of ${this.#mapping.name}`, options, [...others, 'returning']);
    return returningOnly(this.#queries(), (options as { returning?: unknown }).returning);
  }

  #queries(): Queries {
    const { db } = this;
    const { mode, savepoints, identity: given } = this.#options;
    const identity = typeof given === 'function' ? given() : given;
    if (!this.#last || this.#last.db !== db || this.#last.queries.options.identity !== identity) {
      const settings = { mode, savepoints, identity: identity && expectIdentityMap(identity) };
      this.#last = { db, queries: new Queries(Session.of(db as Kysely<unknown>), this.#mapping, settings) };
    }
    const { queries } = this.#last;
    if (this.#scopes.length === 0) return queries;
    const scopes = new CallScopes(this.#scopes);
    const seen = queries.options.identity?.seenWith((mapping) => scopes.viewOf(mapping));
    return new Queries(queries.session, this.#mapping, { mode, savepoints, identity: seen, scopes });
  }
}

/**
 * The repository of an entity on a Kysely instance or transaction. Making one is cheap: SQL and plans are cached apart from it.
 *
 * @example
 * await repository(db, Artist).find({ where: { name: 'Ada' }, with: { albums: true }, limit: 20 });
 */
export function repository<E extends Source, DB>(
  db: Instance<DB> | (() => Instance<DB>),
  entity: E,
  options?: RepositoryOptions,
): Repository<E, DB> {
  return new Repository<E, DB>(db as Database<DB>, entity, options);
}

/**
 * A condition for the option `scopes`. Given as a function, it is asked anew for each call that touches the entity.
 *
 * @example
 * repository(db, Article, { scopes: [scope(Article, { deletedAt: null }), scope(Comment, () => ({ tenantId: tenant() }))] });
 */
export function scope<E extends Source>(entity: E, where: NoInfer<Where<E> | (() => Where<E>)>): Scope {
  return new Scope(entity, where);
}
