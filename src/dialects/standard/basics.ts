import type { ConstraintViolation, DriverError } from '../constraint.js';
import { STANDARD_TRANSACTIONS, type Dialect, type Folding } from '../dialect.js';

const LOWER_CASE = /^[\p{Ll}\p{Lo}_][\p{Ll}\p{Lo}\d_$]*$/u;

/** A name in lower case means what it would unquoted. Any other is exact, and so is one in double quotes. */
export const UPPER_CASE: Folding = {
  stored: (name) => (LOWER_CASE.test(name) ? name.toUpperCase() : (/^"([^]+)"$/.exec(name)?.[1] ?? name)),
  written: (name) =>
    [name.toLowerCase(), name].find((candidate) => UPPER_CASE.stored(candidate) === name) ?? `"${name}"`,
};

const KINDS: Readonly<Record<string, ConstraintViolation['kind']>> = {
  23505: 'unique',
  '23P01': 'unique',
  23503: 'foreign key',
  23504: 'foreign key',
  23506: 'foreign key',
  23502: 'not null',
  23513: 'check',
  23514: 'check',
};

/** Reads an error by its SQLSTATE, and its message by patterns with the groups `constraint`, `table` and `column`. */
export function violationsBy(...patterns: readonly RegExp[]): Dialect['violationIn'] {
  return ({ sqlState, message }: DriverError) => {
    if (typeof sqlState !== 'string' || !Object.hasOwn(KINDS, sqlState)) return undefined;
    const { constraint, table, column } =
      patterns.map((each) => each.exec(String(message))?.groups).find(Boolean) ?? {};
    return { kind: KINDS[sqlState], constraint, table, columns: column === undefined ? undefined : [column] };
  };
}

export const standardDialect: Dialect = {
  engine: 'standard',
  quote: '"',
  folding: UPPER_CASE,
  placeholder: '?',
  parameters: {
    most: 32_767,
    named: false,
    booleans: true,
    marksDates: true,
    accepts: (value) =>
      Object(value) === value ? value instanceof Date || value instanceof Uint8Array : typeof value !== 'symbol',
  },
  encoding: {
    // Adding 0 makes 0 of -0.
    integer: (value) => value + 0,
    boolean: Number,
    holdsFloat: Number.isFinite,
    holdsInteger: () => true,
    // The adapter drops the offset where a parameter's type has no zone.
    offsets: true,
    arrays: false,
  },
  transactions: STANDARD_TRANSACTIONS,
  violationIn: violationsBy(),
};
