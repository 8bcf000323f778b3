import { ignore } from '../../support/errors.js';
import { override } from '../../support/override.js';
import { type ExpectParts, partsOf } from '../expect-parts.js';
import type { Column, Pending, Sql } from './sql-types.js';

// The private parts of postgres.js 3. None of version 4 is used.

export interface Statement {
  readonly columns?: readonly Column[];
}

/** What version 3 adds to a query. */
export interface Sent extends Pending {
  /** Sends it, if a connection is free. */
  handler: (query: Sent) => unknown;
  readonly options: { onexecute?: () => true };
  prepared?: boolean;
  readonly canceller?: (pending: Pending) => Promise<unknown>;
  /** The server is running it. */
  readonly active?: boolean;
  /** Only the fast path needs these two. */
  statement: Statement | null;
  isRaw?: boolean | 'values';
}

interface Physical {
  onclose: ((error: unknown) => void) | null;
}

const expectParts: ExpectParts = partsOf('postgres.js', '3.4.8 to 4.3');

/** For an adapter's first query, before it is sent. */
export function expectInternals(pending: Pending): void {
  if (!pending.parsers) expectParts('query', pending, ['handler()', 'options', 'canceller()', 'active']);
}

export const waitsItsTurn = (pending: Pending): boolean =>
  Boolean((pending as Sent).canceller) && !(pending as Sent).active;

/** The `cancel()` of version 3 does not hand on its promise. */
export const requestCancel = (pending: Pending): unknown => (pending as Sent).canceller?.(pending) ?? pending.cancel();

/** Keeps the driver from repeating a query. `onPrepared` is called as it is sent, if its statement is prepared and so has its columns. */
export function takeOverPrepared(pending: Pending, onPrepared?: (query: Sent) => void): void {
  const query = pending as Sent;
  const { handler } = query;
  function onSent(): true {
    if (query.prepared) onPrepared?.(query);
    // The driver would send what it takes for stale again, with its own parsers, and even if it has run.
    query.prepared = false;
    return true;
  }
  // The first is for a query that waits for a connection. The driver skips it when the socket is full.
  query.options.onexecute = onSent;
  override(query, { handler: Object.assign(() => (handler(query), onSent()), handler) });
}

/** Calls `lost` if a reserved connection closes before its release. This learns of that as the driver's own `begin()` does. */
export function watchClose(reserved: Sql, lost: (error: unknown) => void): Sql {
  let physical: Physical | undefined;
  function onexecute(connection: Physical): true {
    (physical = connection).onclose = lost;
    return true;
  }
  reserved.unsafe('', [], { onexecute }).catch(ignore);
  const release = reserved.release?.bind(reserved);
  reserved.release = () => {
    if (physical) physical.onclose = null;
    return release?.();
  };
  return reserved;
}
