import { DIALECTS } from './all-basics.js';
import { VIOLATION, type ConstraintViolation, type DriverError } from './constraint.js';

/** How far down a chain of causes the driver's error is sought. */
const MAX_CAUSES = 4;

/**
 * The constraint that a driver's error reports, or undefined for any other error. The error is left as it is.
 *
 * @example
 * if (constraintOf(error)?.kind === 'unique') return conflict();
 */
export function constraintOf(error: unknown): ConstraintViolation | undefined {
  let current = error;
  for (let depth = 0; depth <= MAX_CAUSES && typeof current === 'object' && current !== null; depth++) {
    for (const dialect of Object.values(DIALECTS)) {
      const found =
        (Reflect.get(current, VIOLATION) as ConstraintViolation | undefined) ??
        dialect.violationIn(current as DriverError);
      if (found) return Object.fromEntries(Object.entries(found).filter(([, value]) => value !== undefined)) as never;
    }
    current = (current as DriverError).cause;
  }
  return undefined;
}
