import type { DatabaseConnection } from 'kysely';
import type { Target } from '../../hydrate/hydrator.js';
import { streamRoots } from '../../hydrate/reading.js';
import type { Batch } from '../../hydrate/batch.js';
import type { TableName } from '../../mapping/mapping.js';
import { ignore } from '../../support/errors.js';
import { runSteps } from '../../support/steps.js';
import { type FetchOptions, fetchOptions, type StreamOptions } from '../../support/streaming.js';
import type { KnownFacts } from '../facts/facts.js';
import { Call } from '../kysely/call.js';
import type { Session } from '../kysely/session.js';
import type { CallShape } from '../kysely/shape.js';
import type { Bound, Queries } from './queries.js';

/** Holds a connection, gets the facts, and has `run` run the plan for them. It may do so twice, so `run` finishes no object. */
export function runRead<T, R>(
  session: Session,
  shape: CallShape<T>,
  run: (call: Call, planned: T) => Promise<R>,
  locks?: TableName,
): Promise<R> {
  return session.hold(async (connection) => {
    const [call, { needs }] = [new Call(session, connection), shape];
    if (locks) await call.prepareToLock(locks);
    let facts = session.shared.store.current(call, needs) ?? (await runSteps(call.facts(needs)));
    for (let isRetry = false; ;) {
      try {
        const result = await run(call, shape.planFor(facts));
        // A spelling that was new to a column may have kept a row from its relation.
        if (!facts.haveMissedMixedUuid()) return result;
        facts = await runSteps(call.facts(needs));
      } catch (thrown) {
        const { error, mayBeStale } = session.failure(thrown, call, needs);
        // The first error is the one to report.
        const renewed: KnownFacts | false | void =
          mayBeStale && !isRetry && !call.inTransaction && (await runSteps(call.facts(needs)).catch(ignore));
        if (!renewed || renewed.key === facts.key) throw error;
        [facts, isRetry] = [renewed, true];
      }
    }
  });
}

async function* batchesOf(
  session: Session,
  { shape, values }: Bound,
  options: FetchOptions,
): AsyncGenerator<Batch, void, undefined> {
  const [{ locks, target }, { streams }] = [shape.assumed, session.shared];
  let release = ignore;
  const connection = await new Promise<DatabaseConnection>((resolve, reject) => {
    session.hold((given) => (resolve(given), new Promise<void>((done) => (release = done)))).catch(reject);
  });
  const call = new Call(session, connection);
  if (streams.streams++ === 0) streams.warned = false;
  try {
    if (locks) await call.prepareToLock(locks);
    const { statement } = shape.planFor(await runSteps(call.facts(shape.needs)));
    yield* call.batches(statement, { values }, target, options);
  } catch (error) {
    throw session.failure(error, call, shape.needs).error;
  } finally {
    streams.streams--;
    release();
  }
}

/** For a shape with no follow-ups. Facts change its SQL, and not its positions. */
export function runStream<T>(
  queries: Queries,
  bound: Bound,
  given: StreamOptions | undefined,
): AsyncGenerator<T, void, undefined> {
  const options = fetchOptions(given);
  const target = queries.tracked(bound.shape.assumed) as Target<T>;
  return streamRoots(target, batchesOf(queries.session, bound, options), options.signal);
}
