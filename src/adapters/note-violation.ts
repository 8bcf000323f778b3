import { VIOLATION, type DriverError } from '../dialects/constraint.js';
import type { Dialect } from '../dialects/dialect.js';

/** Lets `constraintOf` read the error of an engine whose dialect it does not hold. */
export function noteViolation<E>(dialect: Dialect, error: E): E {
  const value = error instanceof Error ? dialect.violationIn(error as unknown as DriverError) : undefined;
  return value ? Object.defineProperty(error, VIOLATION, { value, configurable: true }) : error;
}
