import { isSameData } from '../support/differences.js';
import type { Properties } from './key-index.js';

// Two tenants may have the same keys. An identity map tells their rows apart by the scopes that each was read with.

/** What a caller's scopes say of the rows of one entity. */
export interface ScopeView {
  /** The values that equalities allow in a column, by its path. */
  readonly allowed: ReadonlyMap<string, readonly string[]>;
  /** For a property under any other test: a text that is the same for the same test with the same values. */
  readonly tests: ReadonlyMap<string, string>;
}

/** No row is within both. */
export function areDisjoint(a: ScopeView, b: ScopeView): boolean {
  return [...a.allowed].some(([path, values]) => b.allowed.get(path)?.every((value) => !values.includes(value)));
}

/** The properties that both test in different ways, but for those whose test in `b` is among `passed`. */
export function testedOtherwise(a: ScopeView, b: ScopeView, passed?: ReadonlySet<string>): string[] {
  const differing = [...b.tests].filter(([property, test]) => (a.tests.get(property) ?? test) !== test);
  return differing.flatMap(([property, test]) => (passed?.has(test) ? [] : property));
}

/** Whether two rows are seen to agree in these properties. */
export function agreeIn(properties: readonly string[], a: Properties, b: Properties): boolean {
  return properties.every((each) => a[each] !== undefined && isSameData(a[each], b[each]));
}
