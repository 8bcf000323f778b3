import type { ScopeView } from '../../hydrate/scope-view.js';
import type { Mapping } from '../../mapping/mapping.js';
import { columnsIn, conjuncts, isEquality, mayBeRounded, partsIn } from './condition-parts.js';
import type { Condition } from './condition.js';

/** A scope as one call has parsed it. */
export interface ParsedScope {
  readonly mapping: Mapping;
  readonly condition: Condition;
  /** The call's values, of which the scope's are those from `from` and before `to`. */
  readonly values: readonly unknown[];
  readonly from: number;
  readonly to: number;
  /** Its part of the call's cache key. */
  readonly shape: string;
}

/** The values that a condition holds its columns to, and those of the parents that it names. */
function allowedBy(condition: Condition, values: readonly unknown[], prefix = ''): [string, string[]][] {
  return conjuncts(condition).flatMap((part): [string, string[]][] => {
    if (part.kind === 'some' && part.link.kind === 'belongsTo')
      return allowedBy(part.condition, values, `${prefix}${part.link.property}.`);
    if (part.kind !== '=' && part.kind !== 'in') return [];
    const operands = part.kind === 'in' ? values[part.value] : [values[part.value]];
    return Array.isArray(operands) ? [[prefix + part.field.path, operands.map(String)]] : [];
  });
}

/** The properties that may tell tenants apart under a callback, a range or an alternative. A test for NULL alone is a soft delete. */
function testsIn({ condition, values, from, to, shape }: ParsedScope): [string, string][] {
  const tests = conjuncts(condition).filter(
    (part) => !isEquality(part) && partsIn(part, false).some((each) => 'value' in each || 'node' in each),
  );
  const fields = tests.flatMap(columnsIn).filter((field) => field.path === field.property && !mayBeRounded(field));
  const text = JSON.stringify([shape, ...values.slice(from, to).map(String)]);
  return fields.filter(({ key }) => !key).map(({ property }) => [property, text]);
}

export function viewOf(scopes: readonly ParsedScope[]): ScopeView {
  const tests = new Map<string, string>();
  for (const [property, text] of scopes.flatMap(testsIn)) tests.set(property, (tests.get(property) ?? '') + text);
  return { allowed: new Map(scopes.flatMap(({ condition, values }) => allowedBy(condition, values))), tests };
}
