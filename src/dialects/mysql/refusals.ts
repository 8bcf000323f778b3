import { RowplanError } from '../../support/errors.js';
import type { DriverError } from '../constraint.js';
import { raw, type Sql } from '../sql-nodes.js';
import type { GUARD_MARK } from '../sql-rules.js';

// A query cannot raise an error of its own, but the error for an overflow quotes its expression.

const REASONS = {
  'rowplan: zone':
    "The session's time zone is not UTC, and nothing tells whether this time is a TIMESTAMP or a DATETIME. " +
    'Give its col.timestamp a zone, use op.min or op.max in place of an expression, or use kyselyDialect() for condition().',
  'rowplan: view':
    "A TIMESTAMP of a view falls in the hour that the session's time zone repeats, where MySQL does not tell its instant. " +
    "Give the session a fixed offset, or have the view select unix_timestamp(column), and map that with { unit: 'seconds' }.",
  'rowplan: digits':
    'A decimal in text has more than 35 digits before its point or 30 after it, which the database cannot compare exactly. ' +
    'Store it in a DECIMAL column, or map it with col.text.',
};

/** The SQL around a test and a value. It gives the value, and fails for that reason if the test holds. */
export const refusing = (reason: keyof typeof REASONS | typeof GUARD_MARK): readonly [string, string, string] => [
  `if(exp(length('${reason}') * if(`,
  ', 1000, 0)), ',
  ', null)',
];

export const refusedIf = (reason: keyof typeof REASONS, test: Sql, value: Sql): Sql =>
  raw(refusing(reason), test, value);

export function refusalIn(cause: DriverError): RowplanError | undefined {
  const [, reason] =
    Object.entries(REASONS).find(([mark]) => String(cause.message).includes(`length('${mark}')`)) ?? [];
  return reason === undefined ? undefined : new RowplanError('VALUE_INVALID', reason, { cause });
}
