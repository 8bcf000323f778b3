import { type Batch, noBatch, objectsOf } from '../hydrate/batch.js';
import type { Target } from '../hydrate/hydrator.js';
import { NamedPlan } from '../hydrate/named-plan.js';
import { Plan } from '../hydrate/plan.js';
import { RowplanError, typeName } from '../support/errors.js';
import type { Parameters } from '../support/parameters.js';
import type { Answer, Timing } from '../support/timing.js';

export type ObjectRow = Record<string, unknown>;

/** An existing mapper of the driver's object rows: a function of one row, or `{ all }` for one of the whole result. */
export type Mapper<T, Row = ObjectRow> = ((row: Row, index: number) => T) | { readonly all: (rows: Row[]) => T[] };

export type AnyPlan<T = unknown> = Plan<T> | NamedPlan<T>;

export function isPlan<T>(given: AnyPlan<T> | Mapper<T, never>): given is AnyPlan<T> & Target<T> {
  return given instanceof Plan || given instanceof NamedPlan;
}

/** How an adapter runs a mapper. `first` is the index of the batch's first row. */
export interface Consumer<T> {
  /** It can take a result in parts, and so be streamed. */
  readonly byRow: boolean;
  readonly needsCells?: boolean;
  /** The consumer to take one call, where that varies. */
  forCall?(): Consumer<T>;
  consume(batch: Batch, first: number): T[];
}

/** A mapper with this needs more than object rows: the cells that they were made of. */
export const CONSUMER = Symbol('rowplan consumer');

export function consumerOf<T>(mapper: Mapper<T, never>): Consumer<T> {
  const objects = (batch: Batch): never[] => objectsOf(batch) as never[];
  if (typeof mapper === 'function' && !Function.prototype.toString.call(mapper).startsWith('class')) {
    return { byRow: true, consume: (batch, first) => objects(batch).map((row, index) => mapper(row, first + index)) };
  }
  if (typeof mapper === 'object' && typeof mapper?.all === 'function') {
    return (
      (mapper as { [CONSUMER]?: Consumer<T> })[CONSUMER] ?? {
        byRow: false,
        consume: (batch) => mapper.all(objects(batch)),
      }
    );
  }
  throw new RowplanError(
    'ARGUMENT_INVALID',
    `Expected a plan or a mapper function, found ${typeName(mapper)}. Make a plan with plan(entity).`,
  );
}

/** Gives a function that maps the batches of a stream in turn. */
export function streamingConsumer<T>(mapper: Mapper<T, never>): (batch: Batch) => T[] {
  const consumer = consumerOf(mapper);
  if (!consumer.byRow) throw new RowplanError('ARGUMENT_INVALID', 'A mapper of the whole result cannot be streamed.');
  let seen = 0;
  return (batch) => {
    const first = seen;
    seen += (batch.objects ?? batch.rows).length;
    return consumer.consume(batch, first);
  };
}

/** The batches of a result, as one. */
export function wholeResult(batches: readonly Batch[]): Batch {
  const { columns, objects } = batches[0] ?? noBatch();
  return batches.length === 1
    ? batches[0]
    : { columns, rows: batches.flatMap(({ rows }) => rows), objects: objects && batches.flatMap(objectsOf) };
}

/** The part of an adapter that runs a mapper on a query. */
export interface MapperRunner<When extends Timing> {
  /** For inference only; it has no value at run time. */
  readonly '~timing'?: When;
  one<T, Row = ObjectRow>(
    plan: AnyPlan<T> | Mapper<T, Row>,
    sql: string,
    parameters?: Parameters,
  ): Answer<When, T | undefined>;
}
