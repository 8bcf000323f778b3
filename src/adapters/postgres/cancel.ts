import { ignore } from '../../support/errors.js';
import type { Client, Wire } from './internals.js';
import type { PgPool } from './pg-types.js';

const CANCEL_TIMEOUT = 5000;

/** A new connection that leads where the client's does, and is as secure. Undefined if that way is not known. */
function wireLike({ connection, host }: Client, pool: PgPool | undefined): Wire | undefined {
  const { ssl, sslNegotiation, stream: socket } = connection;
  const stream = (pool as { options?: { stream?: unknown } } | undefined)?.options?.stream;
  if (typeof stream === 'function') return new connection.constructor({ ssl, sslNegotiation, stream });
  const wire = new connection.constructor({ ssl, sslNegotiation });
  // A client does not keep its `stream` option, and a host's name may stand for several servers.
  const { remoteAddress, remotePort } = socket;
  if (remoteAddress && remotePort)
    wire.stream.connect = wire.stream.connect.bind(wire.stream, remotePort, remoteAddress);
  else if (!host.startsWith('/') && socket.constructor !== wire.stream.constructor) return undefined;
  return wire;
}

async function sendCancel(client: Client, pool: PgPool | undefined): Promise<void> {
  const { host, port, processID, secretKey } = client;
  const wire = wireLike(client, pool);
  if (!wire) return;
  let timer: NodeJS.Timeout | undefined;
  await new Promise<void>((end) => {
    timer = setTimeout(end, CANCEL_TIMEOUT);
    if (wire.ssl && wire.sslNegotiation !== 'direct') wire.on('connect', () => wire.requestSsl());
    wire.on(wire.ssl ? 'sslconnect' : 'connect', () => wire.cancel(processID, secretKey));
    wire.on('error', end);
    wire.on('end', end);
    if (host.startsWith('/')) wire.connect(`${host}/.s.PGSQL.${port}`);
    else wire.connect(port, host);
  }).finally(() => {
    clearTimeout(timer);
    wire.stream.destroy();
  });
}

/**
 * Asks the server, on a connection of its own, to interrupt what `client` runs, and settles once it has. It never rejects:
 * if the request cannot be made, the statement runs to its end.
 */
export async function cancel(client: Client, pool: PgPool | undefined): Promise<void> {
  const socket = client.connection.stream;
  // The request stops whatever runs when it arrives. A paused client cannot finish the statement and send the next.
  socket.pause?.();
  await sendCancel(client, pool).catch(ignore);
  socket.resume?.();
}
