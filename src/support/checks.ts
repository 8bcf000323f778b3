import { type ErrorCode, RowplanError, typeName } from './errors.js';
import { didYouMean, quoted } from './names.js';

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Not compared with Object.prototype, so that objects of another realm pass.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function expectObject(code: ErrorCode, what: string, value: unknown): Record<string, unknown> {
  if (isPlainObject(value)) return value;
  throw new RowplanError(code, `${what} must be a plain object, found ${typeName(value)}.`);
}

/** A misspelt option would otherwise be ignored in silence. */
export function checkOptions(code: ErrorCode, what: string, options: unknown, known: readonly string[]): void {
  for (const name of Object.keys(expectObject(code, `The options of ${what}`, options))) {
    if (!known.includes(name)) {
      throw new RowplanError(code, `Unknown option ${quoted(name)} in ${what}.${didYouMean(name, known)}`);
    }
  }
}

export function expectCount(what: string, value: unknown, least: number): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  throw new RowplanError('ARGUMENT_INVALID', `${what} must be an integer of at least ${least}.`);
}

export function expectName(what: string, value: unknown, code: ErrorCode = 'MAPPING_INVALID'): string {
  if (typeof value === 'string' && value !== '' && !value.includes('\0') && value.isWellFormed()) return value;
  throw new RowplanError(code, `${what} must be non-empty, well-formed text without NUL characters.`);
}
