import type { CompiledQuery, DatabaseConnection, QueryResult } from 'kysely';
import type { Batch } from '../../hydrate/batch.js';
import { ignore } from '../../support/errors.js';
import { awaited, type Steps } from '../../support/steps.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { Outcome, Query } from '../driver.js';

/**
 * Marks a query whose rows go to a hydrator. It rides on the compiled query, or on its node, to the dialect's
 * connection, so that those rows never pass through Kysely's result plugins.
 */
export const HYDRATION_TAG = Symbol('rowplan hydration');

export interface HydrationTag extends Pick<
  Query,
  'target' | 'restart' | 'inUtc' | 'housekeeping' | 'undoes' | 'guard' | 'around'
> {
  /** For a stream. */
  readonly options?: FetchOptions;
  readonly take: (batch: Batch) => void;
  /** Runs in place of the statement, whose text is then only for Kysely's log. */
  readonly perform?: () => Promise<unknown>;
  receivedBy?: DatabaseConnection;
  /** One of these two is set as soon as the statement has ended, which on a synchronous driver is at once. */
  outcome?: Outcome;
  failure?: { readonly error: unknown };
}

export function tagOf(compiled: CompiledQuery): HydrationTag | undefined {
  return (
    (compiled as { [HYDRATION_TAG]?: HydrationTag })[HYDRATION_TAG] ??
    (compiled.query as { [HYDRATION_TAG]?: HydrationTag })[HYDRATION_TAG]
  );
}

/**
 * Sends a tagged query on a connection that the caller holds. On a synchronous driver it does not wait for Kysely's log.
 * A log that throws cannot make a statement that ran seem to have failed.
 */
export function* sendTagged(
  connection: DatabaseConnection,
  compiled: CompiledQuery,
  tag: HydrationTag,
): Steps<Outcome> {
  const sent = connection.executeQuery({ ...compiled, [HYDRATION_TAG]: tag } as CompiledQuery);
  if (tag.outcome || tag.failure) sent.catch(ignore);
  else {
    const result = yield* awaited(sent.catch((error: Error) => (tag.outcome ? undefined : Promise.reject(error))));
    if (result && !tag.outcome) return takeResult(result, tag);
  }
  if (tag.failure) throw tag.failure.error;
  return tag.outcome as Outcome;
}

/** On a dialect that is not ours the tag is not seen, and the rows come back as the driver's objects. */
export function takeResult({ rows, numAffectedRows, insertId }: QueryResult<unknown>, tag: HydrationTag): Outcome {
  tag.take({ columns: [], rows: rows as never[] });
  return { affectedRows: numAffectedRows, insertId };
}
