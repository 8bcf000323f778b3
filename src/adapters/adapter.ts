import type { AnyEngine, Engine } from '../dialects/dialect.js';
import { Plan } from '../hydrate/plan.js';
import type { AsyncCursor, CursorOptions, ScrollableCursor, SyncCursor } from '../migration/cursors.js';
import type { AnyPlan, Mapper, MapperRunner, ObjectRow } from '../migration/mapper.js';
import { RowplanError, typeName } from '../support/errors.js';
import type { Parameters } from '../support/parameters.js';
import type { StreamOptions } from '../support/streaming.js';
import type { Answer, Stream, Timing } from '../support/timing.js';
import { Connections } from './connections.js';
import type { Aliases, Expressions } from './select-list.js';

export type Cursor<When extends Timing = 'async', Scrollable extends boolean = false> = Scrollable extends true
  ? ScrollableCursor
  : When extends 'sync'
    ? SyncCursor
    : AsyncCursor;

/** A plan and its SQL, ready for parameters. */
export interface Prepared<T, When extends Timing = 'async'> {
  all(parameters?: Parameters): Answer<When, T[]>;
  one(parameters?: Parameters): Answer<When, T | undefined>;
  stream(parameters?: Parameters, options?: StreamOptions): Stream<When, T>;
}

/** Runs plans on one database. */
export interface Adapter<When extends Timing = 'async', E extends AnyEngine = Engine> extends MapperRunner<When> {
  readonly engine: E;
  /** @internal */
  readonly connections: Connections;
  all<T, Row = ObjectRow>(plan: AnyPlan<T> | Mapper<T, Row>, sql: string, parameters?: Parameters): Answer<When, T[]>;
  /** The first root, whole, or undefined if there is none. */
  one<T, Row = ObjectRow>(
    plan: AnyPlan<T> | Mapper<T, Row>,
    sql: string,
    parameters?: Parameters,
  ): Answer<When, T | undefined>;
  /** Whole roots, one at a time. The rows of each root must be adjacent. */
  stream<T, Row = ObjectRow>(
    plan: AnyPlan<T> | Mapper<T, Row>,
    sql: string,
    parameters?: Parameters,
    options?: StreamOptions,
  ): Stream<When, T>;
  prepare<T, Row = ObjectRow>(plan: AnyPlan<T> | Mapper<T, Row>, sql: string): Prepared<T, When>;
  /** Reads a result with no plan, cell by cell. */
  cursor<Scrollable extends boolean = false>(
    sql: string,
    parameters?: Parameters,
    options?: CursorOptions<Scrollable>,
  ): Answer<When, Cursor<When, Scrollable>>;
  /** The plan's columns as SQL. `expressions` holds SQL for `extra` columns, or any other, by path, and is not escaped. */
  selectList<Path extends string, Columns = Record<never, never>>(
    plan: Plan<unknown, Path, Columns>,
    aliases?: NoInfer<Aliases<Path>>,
    expressions?: NoInfer<Expressions<Columns, string>>,
  ): string;
}

export type AnyAdapter = Adapter<Timing, AnyEngine>;

export function expectPlan<P>(plan: P): P {
  if (plan instanceof Plan) return plan;
  throw new RowplanError(
    'ARGUMENT_INVALID',
    `Expected a plan that reads by position, found ${typeName(plan)}. Make one with plan(entity).`,
  );
}

export function expectSql(sql: unknown): string {
  if (typeof sql === 'string') return sql;
  throw new RowplanError('ARGUMENT_INVALID', `The SQL must be a string, found ${typeName(sql)}.`);
}

export function expectAdapter<A extends AnyAdapter>(what: string, adapter: A): A {
  if (adapter?.connections instanceof Connections) return adapter;
  throw new RowplanError(
    'ARGUMENT_INVALID',
    `${what} takes an adapter, such as sqlite(database) or postgres(pool), found ${typeName(adapter)}.`,
  );
}
