import { checkOptions, expectCount } from '../support/checks.js';

export interface CacheOptions {
  /** How many prepared statements to keep for each connection: 256 by default, and 0 for none. */
  readonly statementCacheSize?: number;
}

/** Checks an adapter's options, of which `others` are its own. */
export function cacheSizeOf(what: string, options: CacheOptions, ...others: string[]): number {
  checkOptions('ARGUMENT_INVALID', what, options, ['statementCacheSize', ...others]);
  return expectCount('statementCacheSize', options.statementCacheSize ?? 256, 0);
}
