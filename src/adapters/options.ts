import { checkOptions, expectCount } from '../support/checks.js';
import { RowplanError } from '../support/errors.js';

export interface CacheOptions {
  /** How many prepared statements to keep for each connection: 256 by default, and 0 for none. */
  readonly statementCacheSize?: number;
}

/** Checks an adapter's options, of which `others` are its own. */
export function cacheSizeOf(what: string, options: CacheOptions, ...others: string[]): number {
  checkOptions('ARGUMENT_INVALID', what, options, ['statementCacheSize', ...others]);
  return expectCount('statementCacheSize', options.statementCacheSize ?? 256, 0);
}

export interface ServerOptions extends CacheOptions {
  /** Whether the rows of a plan are decoded from their bytes, beneath the driver's own parser. On by default, wherever it can be. */
  readonly fastPath?: boolean;
}

export interface ServerSettings {
  readonly cacheSize: number;
  readonly fastPath: boolean;
}

export function serverSettingsOf(what: string, options: ServerOptions): ServerSettings {
  const cacheSize = cacheSizeOf(what, options, 'fastPath');
  const { fastPath = true } = options;
  if (typeof fastPath !== 'boolean')
    throw new RowplanError('ARGUMENT_INVALID', 'The option fastPath must be true or false.');
  return { cacheSize, fastPath };
}
