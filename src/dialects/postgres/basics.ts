import { type Dialect, STANDARD_TRANSACTIONS } from '../dialect.js';
import { violationIn } from './constraints.js';

export const postgresDialect: Dialect<'postgres'> = {
  engine: 'postgres',
  quote: '"',
  placeholder: '$',
  parameters: { most: 65_535, named: false, booleans: true, accepts: () => true },
  encoding: {
    integer: Number,
    // Boolean, bit and integer columns all take 0 and 1.
    boolean: Number,
    holdsFloat: () => true,
    holdsInteger: () => true,
    // timestamptz obeys the offset and timestamp drops it, so both store the right thing.
    offsets: true,
    arrays: true,
  },
  transactions: { ...STANDARD_TRANSACTIONS, probe: 'select 1' },
  violationIn,
};
