import { ignore } from '../../support/errors.js';
import { cellOptions } from './columns.js';
import { call, type CoreConnection } from './mysql2-types.js';

/** The session's time zone, unless it is UTC. */
export async function foreignZone(core: CoreConnection): Promise<string | undefined> {
  const sql = 'select @@session.time_zone, @@system_time_zone';
  const [[session, system]] = (await call<unknown>((done) => core.query(cellOptions(core, sql), done))) as string[][];
  return /^(\+00:00|(Etc\/)?UTC)$/i.test(session === 'SYSTEM' ? system : session) ? undefined : session;
}

/**
 * Queues a statement between a switch to UTC and a switch back, all at once, so that nothing of the application's can
 * come between them. `switched` settles when the zone is restored.
 */
export function inUtc<T>(core: CoreConnection, zone: string, send: () => T): { sent: T; switched: Promise<unknown> } {
  const set = (name: string): Promise<unknown> =>
    call((done) => core.query({ sql: `set time_zone = ${core.escape(name)}` }, done));
  const steps = [set('+00:00')];
  let sent: T;
  let switched: Promise<unknown>;
  try {
    sent = send();
  } finally {
    switched = Promise.all([...steps, set(zone)]);
    switched.catch(ignore);
  }
  return { sent, switched };
}

/** Interrupts what `core` runs, from a connection of its own. If none can be had, the statement runs to its end. */
export async function killQuery(core: CoreConnection): Promise<void> {
  // A pooled connection's class extends the plain one.
  const Plain = (
    core.release ? Object.getPrototypeOf(core.constructor) : core.constructor
  ) as CoreConnection['constructor'];
  const control = new Plain({ config: core.config });
  control.on('error', ignore);
  await call((done) => control.query({ sql: `kill query ${Number(core.threadId)}` }, done)).catch(ignore);
  control.end(ignore);
}
