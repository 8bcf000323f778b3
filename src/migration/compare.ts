import { type Batch, hasCells, labelsOf, objectBatch } from '../hydrate/batch.js';
import { Plan } from '../hydrate/plan.js';
import { storageOf } from '../mapping/codecs/custom.js';
import { checkOptions } from '../support/checks.js';
import { type Difference, differences } from '../support/differences.js';
import { ignore, RowplanError, typeName } from '../support/errors.js';
import type { Parameters } from '../support/parameters.js';
import type { Answer, Timing } from '../support/timing.js';
import {
  type AnyPlan,
  CONSUMER,
  type Consumer,
  consumerOf,
  isPlan,
  type Mapper,
  type MapperRunner,
  type ObjectRow,
} from './mapper.js';

/** What an old mapper and a plan made of one result. In a difference, `expected` is the mapper's and `actual` the plan's. */
export interface Comparison {
  readonly equal: boolean;
  readonly differences: readonly Difference[];
  /** Set if the plan refused the result. */
  readonly error?: { readonly code: string; readonly message: string } | undefined;
  readonly milliseconds: { readonly mapper: number; readonly plan: number };
}

export interface ShadowOptions {
  /** Called for each sampled call that differs. What it throws is dropped. */
  readonly onDifference: (comparison: Comparison) => unknown;
  /** The share of calls to compare, from 0 to 1. All by default. */
  readonly sample?: number;
  /** Puts cell values in the reports. */
  readonly values?: boolean;
}

/** A production report needs no more to show what is wrong. */
const SHADOW_DIFFERENCES = 100;

function hydrate(plan: AnyPlan, batch: Batch): unknown[] {
  const { columns, rows, objects = [] } = batch;
  if (hasCells(batch)) return plan.bind(labelsOf(columns)).all(rows);
  return (plan instanceof Plan ? plan.byName() : plan).hydrate(objects);
}

/** The keys inside a JSON or custom value are cell content too. */
function masking(plan: AnyPlan): (name: string, parent: string) => string {
  const opaque = plan.programs.layout.slots.filter(
    ({ type, field }) => type === 'custom' || ['json', 'array'].includes(storageOf(field.codec).type),
  );
  return (name, parent) => {
    const within = `${parent.replace(/\[\d+\]/g, '')}.`;
    return opaque.some(({ path }) => within.startsWith(`.${path}.`)) ? '*' : name;
  };
}

/** Runs both. Only what the old mapper throws gets out. */
function runBoth<T>(
  old: Consumer<T>,
  plan: AnyPlan,
  batch: Batch,
  first: number,
  values: boolean,
  limit: number,
): [T[], Comparison] {
  let actual: unknown[] | undefined;
  let error: Comparison['error'];
  const fail = (thrown: unknown): void => {
    const message =
      thrown instanceof RowplanError || (values && thrown instanceof Error)
        ? thrown.message
        : 'A constructor, getter or hook threw.';
    error = { code: thrown instanceof RowplanError ? thrown.code : 'THROWN', message };
  };
  // The plan goes first, since an old mapper may change the rows that it is given.
  const start = performance.now();
  try {
    actual = hydrate(plan, batch);
  } catch (thrown) {
    fail(thrown);
  }
  const middle = performance.now();
  const expected = old.consume(batch, first);
  const milliseconds = { mapper: performance.now() - middle, plan: middle - start };
  let found: Difference[] = [];
  try {
    if (actual) found = differences(expected, actual, limit, values ? undefined : masking(plan));
  } catch (thrown) {
    fail(thrown);
  }
  const reported = values ? found : found.map(({ path, kind }) => ({ path, kind }));
  return [expected, { equal: !error && found.length === 0, differences: reported, error, milliseconds }];
}

function asMapper<T, Row>(consumer: Consumer<T>): { readonly all: (rows: Row[]) => T[] } {
  return { all: (rows) => consumer.consume(objectBatch(rows), 0), [CONSUMER]: consumer } as {
    all: (rows: Row[]) => T[];
  };
}

function expectAnyPlan(plan: AnyPlan): void {
  if (!isPlan(plan))
    throw new RowplanError('ARGUMENT_INVALID', `The second argument must be a plan, found ${typeName(plan)}.`);
}

/** Runs an old mapper and a plan on the same object rows, and reports each difference. */
export function compareMappers<Row = ObjectRow>(
  mapper: Mapper<unknown, Row>,
  plan: AnyPlan,
  rows: readonly Row[],
): Comparison;
/** Runs a query. The mapper gets the driver's rows, and the plan the cells that they were made of. */
export function compareMappers<When extends Timing, Row = ObjectRow>(
  mapper: Mapper<unknown, Row>,
  plan: AnyPlan,
  query: { readonly adapter: MapperRunner<When>; readonly sql: string; readonly parameters?: Parameters },
): Answer<When, Comparison>;
export function compareMappers(mapper: Mapper<unknown, never>, plan: AnyPlan, source: object): unknown {
  const old = consumerOf(mapper);
  expectAnyPlan(plan);
  const comparing = asMapper<Comparison, unknown>({
    byRow: false,
    needsCells: true,
    consume: (batch) => [runBoth(old, plan, batch, 0, true, Infinity)[1]],
  });
  if (Array.isArray(source)) return comparing.all(source)[0];
  checkOptions('ARGUMENT_INVALID', 'compareMappers()', source, ['adapter', 'sql', 'parameters']);
  const { adapter, sql, parameters } = source as {
    adapter?: MapperRunner<Timing>;
    sql: string;
    parameters?: Parameters;
  };
  if (!adapter)
    throw new RowplanError('ARGUMENT_INVALID', 'compareMappers takes a list of rows, or { adapter, sql, parameters }.');
  return adapter.one(comparing, sql, parameters);
}

/**
 * A mapper for production that gives the old mapper's result, and on a share of calls checks the plan against it.
 * Pass it to an adapter, or call its `all` with object rows.
 */
export function shadow<T, Row = ObjectRow>(
  mapper: Mapper<T, Row>,
  plan: AnyPlan,
  options: ShadowOptions,
): { readonly all: (rows: Row[]) => T[] } {
  const old = consumerOf(mapper);
  expectAnyPlan(plan);
  checkOptions('ARGUMENT_INVALID', 'shadow()', options, ['onDifference', 'sample', 'values']);
  const { onDifference, sample = 1, values = false } = options;
  if (typeof onDifference !== 'function' || !(sample >= 0 && sample <= 1)) {
    throw new RowplanError(
      'ARGUMENT_INVALID',
      'shadow() needs an onDifference function, and any sample must be from 0 to 1.',
    );
  }
  const checking: Consumer<T> = {
    byRow: old.byRow,
    needsCells: true,
    consume(batch, first) {
      const [result, comparison] = runBoth(old, plan, batch, first, values, SHADOW_DIFFERENCES);
      // The promise takes in both what the callback throws and what it rejects with.
      if (!comparison.equal) new Promise((resolve) => resolve(onDifference(comparison))).catch(ignore);
      return result;
    },
  };
  const forCall = (): Consumer<T> => (Math.random() < sample ? checking : old);
  return asMapper({ byRow: old.byRow, forCall, consume: (batch, first) => forCall().consume(batch, first) });
}
