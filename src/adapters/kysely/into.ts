import {
  type CompiledQuery,
  type Expression,
  ExpressionWrapper,
  isExpression,
  type KyselyPlugin,
  type InsertQueryNode,
  NoResultError,
  type QueryNode,
  type QueryResult,
  type RootOperationNode,
  sql,
  type UnknownRow,
} from 'kysely';
import type { Batch } from '../../hydrate/batch.js';
import type { Plan } from '../../hydrate/plan.js';
import { Reading, streamRoots } from '../../hydrate/reading.js';
import { RowplanError, typeName } from '../../support/errors.js';
import { fetchOptions, type StreamOptions } from '../../support/streaming.js';
import { expectPlan } from '../adapter.js';
import { type Aliases, type Expressions, type Selection, selectionsOf } from '../select-list.js';
import { aliasAt, protect, targetOn } from './foreign.js';
import { HYDRATION_TAG, type HydrationTag } from './hydration-tag.js';
import { type Route, routeOf } from './route.js';

/** A Kysely select, or an insert, update or delete on an engine whose writes can give rows. */
export interface QueryBuilder {
  compile(): CompiledQuery;
  withPlugin(plugin: KyselyPlugin): unknown;
}

interface Builder extends QueryBuilder {
  withPlugin(plugin: KyselyPlugin): Builder;
  toOperationNode(): QueryNode;
  execute(): Promise<unknown[]>;
  stream(chunkSize: number): AsyncIterableIterator<unknown>;
  clearSelect?(): Builder;
  select(selections: unknown[]): Builder;
  clearReturning?(): Builder;
  returning(selections: unknown[]): Builder;
  output?(selections: unknown[]): Builder;
}

/** A Kysely query whose rows become the objects of a plan. */
export interface PlannedQuery<T> {
  execute(): Promise<T[]>;
  /** The first root, whole: every row is read. */
  executeTakeFirst(): Promise<T | undefined>;
  /** Throws Kysely's `NoResultError`, or what `error` makes, if there is no root. */
  executeTakeFirstOrThrow(error?: (new (node: QueryNode) => Error) | ((node: QueryNode) => Error)): Promise<T>;
  /** Whole roots, one at a time. The rows of each root must be adjacent. */
  stream(options?: number | StreamOptions): AsyncGenerator<T, void, undefined>;
  compile(): CompiledQuery;
}

function lastPlugin(
  transformNode: (node: RootOperationNode) => RootOperationNode,
  transformResult = (result: QueryResult<UnknownRow>): QueryResult<unknown> => result,
): KyselyPlugin {
  return {
    transformQuery: ({ node }) => transformNode(node),
    transformResult: ({ result }) => Promise.resolve(transformResult(result) as QueryResult<UnknownRow>),
  };
}

/** Replaces whatever the write was to give. */
function withOutput(builder: Builder, list: unknown[]): Builder {
  if (!builder.output) throw new RowplanError('UNSUPPORTED', 'This version of Kysely cannot write OUTPUT. Upgrade it.');
  function keepOurs(node: RootOperationNode): RootOperationNode {
    const { output } = node as InsertQueryNode;
    return {
      ...node,
      returning: undefined,
      output: { ...output, selections: output?.selections.slice(-list.length) },
    } as never;
  }
  return builder.output(list).withPlugin(lastPlugin(keepOurs));
}

function withSelections(
  builder: Builder,
  selections: readonly Selection<Expression<unknown>>[],
  route: Route,
): Builder {
  const outputs = route.outputs && !builder.clearSelect;
  const written = outputs && sql.raw(builder.toOperationNode().kind === 'DeleteQueryNode' ? 'deleted' : 'inserted');
  const list = selections.map(({ slot, alias, expression }) => {
    // An alias goes through the plugins like the rest of the query. A column's name is the mapping's, and must not.
    const column = sql.raw(route.quote(slot.name));
    // OUTPUT knows the table that is written by that name alone.
    const table = written && slot.source === 'root' ? written : alias !== undefined && sql.id(alias);
    const source = expression ? sql`(${expression})` : table ? sql`${table}.${column}` : column;
    const origin = expression ? undefined : slot.field;
    const selected = new ExpressionWrapper(protect(source.toOperationNode(), slot.field.codec, route, origin));
    return sql`${selected}`.as(sql.raw(route.quote(aliasAt(slot.position))));
  });
  if (builder.clearSelect) return builder.clearSelect().select(list);
  if (outputs) return withOutput(builder, list);
  if (builder.clearReturning) return builder.clearReturning().returning(list);
  // Kysely 0.27 cannot clear it.
  function keepOurs(node: RootOperationNode): RootOperationNode {
    const { returning } = node as InsertQueryNode;
    return { ...node, returning: { ...returning, selections: returning?.selections.slice(-list.length) } } as never;
  }
  return builder.returning(list).withPlugin(lastPlugin(keepOurs));
}

function plannedQuery<T>(plan: Plan<T>, builder: Builder, route: Route): PlannedQuery<T> {
  const target = targetOn(plan, route);
  const tagged = (tag: HydrationTag) => (node: RootOperationNode) =>
    route.own ? { ...node, [HYDRATION_TAG]: tag } : node;

  async function execute(): Promise<T[]> {
    const reading = new Reading(target);
    const takeRows = (result: QueryResult<UnknownRow>): QueryResult<unknown> => {
      if (!route.own) reading.take({ columns: [], rows: result.rows });
      return result;
    };
    await builder.withPlugin(lastPlugin(tagged(reading), takeRows)).execute();
    return reading.finish();
  }

  return {
    execute,
    executeTakeFirst: async () => (await execute())[0],
    async executeTakeFirstOrThrow(error = NoResultError) {
      const roots = await execute();
      if (roots.length > 0) return roots[0];
      const node = builder.toOperationNode();
      throw error.prototype instanceof Error
        ? new (error as typeof NoResultError)(node)
        : (error as (node: QueryNode) => Error)(node);
    },
    stream(given) {
      const options = fetchOptions(typeof given === 'number' ? { fetchSize: given } : given);
      let batch: Batch | undefined;
      const tag: HydrationTag = { target, options, take: (next) => (batch = next) };
      // Kysely yields the rows of each result, so a batch travels as a result's only row.
      const asRow = ({ rows }: QueryResult<UnknownRow>): QueryResult<unknown> => ({
        rows: [batch ?? { columns: [], rows }],
      });
      const batches = builder.withPlugin(lastPlugin(tagged(tag), asRow)).stream(options.fetchSize);
      return streamRoots(target, batches as AsyncIterable<Batch>, options.signal);
    },
    compile: () => builder.compile(),
  };
}

/**
 * Ends a Kysely query: it replaces the select list, or RETURNING, with the plan's columns.
 * `expressions` supplies `extra` columns, or replaces any other, by path.
 *
 * @example
 * await db.selectFrom('Artist as a').leftJoin('Album as b', 'b.ArtistId', 'a.ArtistId')
 *   .$call(into(discography, { root: 'a', albums: 'b' })).execute();
 */
export function into<T, Path extends string, Columns = Record<never, never>>(
  plan: Plan<T, Path, Columns>,
  aliases?: NoInfer<Aliases<Path>>,
  expressions?: NoInfer<Expressions<Columns, Expression<unknown>>>,
): (query: QueryBuilder) => PlannedQuery<T> {
  const selections = selectionsOf(expectPlan(plan).layout, aliases, expressions as Record<string, Expression<unknown>>);
  for (const [path, expression] of Object.entries(expressions ?? {})) {
    if (isExpression(expression)) continue;
    throw new RowplanError(
      'ARGUMENT_INVALID',
      `The expression for "${path}" must be one of Kysely's, such as sql\`...\`, found ${typeName(expression)}.`,
    );
  }
  return (query) => {
    const builder = query as Builder;
    if (typeof builder?.withPlugin !== 'function' || !('clearSelect' in builder || 'returning' in builder)) {
      throw new RowplanError(
        'ARGUMENT_INVALID',
        'into() applies to a Kysely select, insert, update or delete: query.$call(into(plan)).',
      );
    }
    const route = routeOf((replace) => builder.withPlugin(lastPlugin(replace)).compile());
    return plannedQuery(plan as Plan<T>, withSelections(builder, selections, route), route);
  };
}
