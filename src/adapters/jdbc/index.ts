import { createRequire } from 'node:module';
import { checkOptions, expectCount } from '../../support/checks.js';
import type { Adapter } from '../adapter.js';
import { expectSource, jdbcAdapter } from './driver.js';
import type { JavaBridge } from './hub.js';
import type { AnyEngine } from '../../dialects/dialect.js';

export interface JdbcOptions {
  /** How many connections to borrow from a data source at once: 10 by default. */
  readonly poolSize?: number;
}

/**
 * An adapter for a `java.sql.Connection` or a `javax.sql.DataSource` that was made with java-bridge. This call waits while it
 * asks the database what it is. No later one blocks.
 *
 * @example const adapter = jdbc(await importClass('java.sql.DriverManager').getConnection('jdbc:h2:./shop'));
 */
export function jdbc(source: object, options: JdbcOptions = {}): Adapter<'async', AnyEngine> {
  expectSource(source);
  checkOptions('ARGUMENT_INVALID', 'jdbc()', options, ['poolSize']);
  const poolSize = expectCount('poolSize', options.poolSize ?? 10, 1);
  return jdbcAdapter(createRequire(import.meta.url)('java-bridge') as JavaBridge, source, poolSize);
}
