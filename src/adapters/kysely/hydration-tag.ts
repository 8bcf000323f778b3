import type { CompiledQuery } from 'kysely';
import type { Batch } from '../../hydrate/batch.js';
import type { Target } from '../../hydrate/hydrator.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { Outcome } from '../driver.js';

/**
 * Marks a query whose rows go to a hydrator. It rides on the compiled query, or on its node, to the dialect's
 * connection, so that those rows never pass through Kysely's result plugins.
 */
export const HYDRATION_TAG = Symbol('rowplan hydration');

export interface HydrationTag {
  readonly target?: Target;
  /** A parameter is a timestamp, already written in UTC. */
  readonly instants?: boolean;
  /** For a stream. */
  readonly options?: FetchOptions;
  readonly take: (batch: Batch) => void;
  readonly restart?: () => void;
  outcome?: Outcome;
}

export function tagOf(compiled: CompiledQuery): HydrationTag | undefined {
  return (
    (compiled as { [HYDRATION_TAG]?: HydrationTag })[HYDRATION_TAG] ??
    (compiled.query as { [HYDRATION_TAG]?: HydrationTag })[HYDRATION_TAG]
  );
}
