import type { DriverError } from './constraint.js';
import { derbyDialect } from './derby/basics.js';
import type { Dialect } from './dialect.js';
import { firebirdDialect } from './firebird/basics.js';
import { h2Dialect } from './h2/basics.js';
import { hsqldbDialect } from './hsqldb/basics.js';
import { standardDialect } from './standard/basics.js';

const BY_PRODUCT: readonly (readonly [RegExp, Dialect])[] = [
  [/^H2$/, h2Dialect],
  [/^HSQL /, hsqldbDialect],
  [/^Apache Derby$/, derbyDialect],
  [/^Firebird/, firebirdDialect],
];

/** The dialect for what DatabaseMetaData says. */
export function jdbcDialect(product: string, quote: string, storesUpperCase: boolean): Dialect {
  const dialect = BY_PRODUCT.find(([pattern]) => pattern.test(product))?.[1] ?? standardDialect;
  return { ...dialect, quote: quote.trim() || dialect.quote, folding: storesUpperCase ? dialect.folding : undefined };
}

/** Derby's error code is a severity, and from this one on the error ends the transaction. */
const DERBY_TRANSACTION_SEVERITY = 30_000;

/** Whether an error inside a transaction says that the database has rolled all of it back. */
export function rollsBack({ engine }: Dialect, { sqlState, errorCode }: DriverError): boolean {
  return String(sqlState).startsWith('40') || (engine === 'derby' && Number(errorCode) >= DERBY_TRANSACTION_SEVERITY);
}
