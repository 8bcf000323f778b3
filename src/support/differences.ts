import { typeName } from './errors.js';

/** One place where two graphs disagree. */
export interface Difference {
  /** Such as `[0].albums[1].title`. */
  readonly path: string;
  /** `missing` is in the expected graph only, and `extra` in the actual one only. */
  readonly kind: 'value' | 'type' | 'missing' | 'extra';
  readonly expected?: unknown;
  readonly actual?: unknown;
}

/** Objects whose content is not in their own properties, as something that is. */
function contentOf(value: object): unknown {
  if (value instanceof Date) return value.getTime();
  if (value instanceof Uint8Array) return value.join();
  if (value instanceof Map || value instanceof Set) return [...(value as Set<unknown>)];
  const { toJSON } = value as { toJSON?: () => unknown };
  return Object.keys(value).length === 0 && typeof toJSON === 'function' ? toJSON.call(value) : value;
}

/**
 * Compares data, not classes: own enumerable properties, of which an undefined one counts as absent.
 * `nameOf` may replace a property's name in paths.
 */
export function differences(
  expectedRoot: unknown,
  actualRoot: unknown,
  limit: number,
  nameOf: (name: string, parent: string) => string = String,
): Difference[] {
  const found: Difference[] = [];
  // Each pair is compared once, which also ends a walk round a cycle.
  const compared = new Map<object, Set<object>>();

  function compare(expected: unknown, actual: unknown, path: string): void {
    if (expected === actual || Object.is(expected, actual) || found.length >= limit) return;
    const report = (kind: Difference['kind']): void => void found.push({ path, kind, expected, actual });
    if (expected === undefined || actual === undefined) return report(expected === undefined ? 'extra' : 'missing');
    if (typeName(expected) !== typeName(actual)) return report('type');
    if (typeof expected !== 'object') return report('value');

    const [a, b] = [expected, actual] as object[];
    const partners = compared.get(a) ?? new Set();
    if (partners.has(b)) return;
    compared.set(a, partners.add(b));
    const [contentA, contentB] = [contentOf(a), contentOf(b)];
    if (contentA !== a || contentB !== b) {
      if (differences(contentA, contentB, 1).length > 0) report('value');
      return;
    }
    const own = (object: object, name: string): unknown =>
      Object.hasOwn(object, name) ? Reflect.get(object, name) : undefined;
    for (const name of new Set([...Object.keys(a), ...Object.keys(b)])) {
      compare(own(a, name), own(b, name), Array.isArray(a) ? `${path}[${name}]` : `${path}.${nameOf(name, path)}`);
    }
  }

  compare(expectedRoot, actualRoot, '');
  return found;
}

/** Whether `differences` finds none. */
export const isSameData = (a: unknown, b: unknown): boolean => differences(a, b, 1).length === 0;
