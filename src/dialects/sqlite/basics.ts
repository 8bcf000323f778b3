import { type Dialect, STANDARD_TRANSACTIONS } from '../dialect.js';
import { violationIn } from './constraints.js';

export const sqliteDialect: Dialect<'sqlite'> = {
  engine: 'sqlite',
  quote: '"',
  placeholder: '?',
  parameters: { most: 32_766, named: true, booleans: false, accepts: () => true },
  encoding: {
    // Drivers bind a number as REAL, which a TEXT or untyped column would keep as 1.0.
    integer: BigInt,
    boolean: BigInt,
    holdsFloat: (value) => !Number.isNaN(value),
    holdsInteger: (value) => BigInt.asIntN(64, value) === value,
    offsets: false,
    arrays: false,
  },
  transactions: { ...STANDARD_TRANSACTIONS, wasNotOpen: (error) => /no transaction is active/i.test(String(error)) },
  violationIn,
};
