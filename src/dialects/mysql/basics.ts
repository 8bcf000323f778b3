import { type Dialect, STANDARD_TRANSACTIONS } from '../dialect.js';
import { violationIn } from './constraints.js';
import { zoneOf } from './session-zone.js';
import { zonedColumns, zonedParameters } from './zoned-columns.js';

const INCOMPLETE_ROLLBACK = 1196;

/** mysql2's query() would expand an array or object into a list, and its execute() would bind it as JSON. */
function isSingleValue(value: unknown): boolean {
  if (Object(value) !== value) return typeof value !== 'symbol';
  return value instanceof Date || ArrayBuffer.isView(value) || (value as object).constructor?.name === 'TypedParameter';
}

/** The mariadb connector and an older mysql2 take any other array of bytes for an object. */
const asBuffer = (value: Uint8Array): Uint8Array =>
  globalThis.Buffer?.from(value.buffer, value.byteOffset, value.byteLength) ?? value;

/** Nothing of ours may run between such a statement and the one before it. */
export const asksOfLastStatement = (sql: string): boolean =>
  /\b(found_rows|row_count|warnings|warning_count)\b/i.test(sql);

export const mysqlDialect: Dialect<'mysql'> = {
  engine: 'mysql',
  quote: '`',
  placeholder: '?',
  parameters: { most: 65_535, named: false, booleans: true, bytes: asBuffer, accepts: isSingleValue },
  encoding: {
    integer: Number,
    boolean: Number,
    holdsFloat: Number.isFinite,
    holdsInteger: () => true,
    offsets: false,
    arrays: false,
  },
  transactions: {
    ...STANDARD_TRANSACTIONS,
    replacesSavepoints: true,
    mayNotAutocommit: true,
    leftovers: { sql: 'show warnings', found: (rows) => rows.some(([, code]) => Number(code) === INCOMPLETE_ROLLBACK) },
  },
  zones: { isZoned: (type) => /^timestamp/i.test(type), asksOfLastStatement, zoneOf, zonedParameters, zonedColumns },
  violationIn,
};
