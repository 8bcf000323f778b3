import { parameter, raw, type Sql } from '../../dialects/sql-nodes.js';
import type { Sameness, TypedColumn } from '../../dialects/sql-rules.js';
import type { Plan } from '../../hydrate/plan.js';
import type { ColumnField } from '../../mapping/mapping.js';
import { allOf, ALWAYS, anyOf, reference } from '../kysely/nodes.js';
import type { PlanContext } from '../kysely/shape.js';
import { columnFacts } from './column-facts.js';

// What a write can check in its own SQL, in place of a read before it or a transaction around it.

/** Beyond these, a test of each label would cost more than a transaction does. */
const MOST_LABELS = 64;

const typed = (context: PlanContext, field: ColumnField): TypedColumn => ({
  ...columnFacts(context, field),
  node: reference(undefined, field.name),
  type: field.codec,
});

/** Undefined if only JavaScript can tell whether a cell holds a value. */
export function samenessOf(context: PlanContext, field: ColumnField): Sameness | undefined {
  return field.codec.validated || field.zeroDateIsNull
    ? undefined
    : context.rules.guards?.samenessOf(typed(context, field));
}

function isReadable(context: PlanContext, field: ColumnField): Sql | undefined {
  const [column, { values = [] }] = [typed(context, field), field.codec];
  const { node, stored } = column;
  const ofType = context.rules.guards?.isReadable(column);
  // The columns of an embeddable that may be null must be NULL together.
  if (!ofType || values.length > MOST_LABELS || (field.holdsNull && !field.nullable)) return undefined;
  const isSame = samenessOf(context, field)?.test;
  const labels = values.flatMap((label) => isSame?.(node, parameter(label)) ?? []);
  const test = field.codec.type === 'enum' ? anyOf(labels) : ofType === true ? ALWAYS : raw`(${ofType})`;
  if (!stored?.nullable) return test;
  return field.nullable ? anyOf([raw`${node} is null`, test]) : allOf([raw`${node} is not null`, test]);
}

/** A test that only the rows pass which a plan is sure to read. Undefined if only JavaScript can tell. */
export function readableTest(context: PlanContext, { layout, callsUserCode }: Plan): Sql | undefined {
  if (callsUserCode || layout.nodes.some(({ draft, choice }) => draft || choice)) return undefined;
  const tests = layout.slots.flatMap(({ field, role }) => (role === 'hidden' ? [] : [isReadable(context, field)]));
  return tests.every((test) => test !== undefined) ? allOf(tests) : undefined;
}
