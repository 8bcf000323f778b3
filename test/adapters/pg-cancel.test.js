import { once } from 'node:events';
import { connect, createServer, Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer as createTlsServer } from 'node:tls';
import pg from 'pg';
import { col, entity, plan } from 'rowplan';
import { postgres } from 'rowplan/postgres';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { only, pgPool } from '../support/engines.js';
import { collect } from '../support/expect.js';
import { ROWPLAN_PG_URL } from '../support/servers.js';

const number = plan(entity('t', { v: col.int() }));

// With a shared key, TLS needs no certificate.
const KEY = Buffer.alloc(16, 7);
const PSK = { ciphers: 'PSK+HIGH', maxVersion: 'TLSv1.2' };
const ssl = { ...PSK, pskCallback: () => ({ psk: KEY, identity: 'test' }), checkServerIdentity() {} };

describe.each(only('PostgreSQL'))("pg's request to cancel a statement", () => {
  const { hostname, port } = new URL(ROWPLAN_PG_URL);
  const server = [Number(port || 5432), hostname];
  const watcher = new pg.Client(ROWPLAN_PG_URL);
  beforeAll(async () => {
    await watcher.connect();
    return () => watcher.end();
  });

  /** Gives a URL that leads to `onSocket`. */
  async function listen(onSocket) {
    const listener = createServer(onSocket).listen(0, '127.0.0.1');
    await once(listener, 'listening');
    onTestFinished(() => void listener.close());
    return Object.assign(new URL(ROWPLAN_PG_URL), { host: `127.0.0.1:${listener.address().port}`, search: '' }).href;
  }

  async function expectInterrupted(database) {
    onTestFinished(() => database.end());
    const adapter = postgres(database);
    const controller = new AbortController();
    const stream = adapter.stream(number, 'select 1 from pg_sleep(30)', [], { signal: controller.signal });
    const { v: pid } = await adapter.one(number, 'select pg_backend_pid()');
    const reading = collect(stream).catch(({ name }) => name);
    const sleepers = async () =>
      (await watcher.query(`select from pg_stat_activity where pid = $1 and wait_event = 'PgSleep'`, [pid])).rowCount;
    await expect.poll(sleepers, { interval: 5, timeout: 20_000 }).toBe(1);
    controller.abort();
    await expect.poll(sleepers, { interval: 5, timeout: 20_000 }).toBe(0);
    expect(await reading).toBe('AbortError');
    expect(await adapter.one(number, 'select pg_backend_pid()')).toEqual({ v: pid });
  }

  it.each(['pool', 'client'])("goes where a %s's stream option leads, and not to its host", async (kind) => {
    const atHost = vi.fn((socket) => socket.destroy());
    const connectionString = await listen(atHost);
    class Tunnel extends Socket {
      connect = () => super.connect(...server);
    }
    const stream = () => new Tunnel();
    const database =
      kind === 'pool' ? pgPool(connectionString, 1, { stream }) : new pg.Client({ connectionString, stream });
    if (kind === 'client') await database.connect();
    await expectInterrupted(database);
    expect(atHost).not.toHaveBeenCalled();
  });

  const negotiations = 'sslNegotiation' in new pg.Client() ? ['postgres', 'direct'] : ['postgres'];

  it.each(negotiations)('uses TLS as the client does, with PGSSLNEGOTIATION=%s', async (negotiation) => {
    const secure = createTlsServer({ ...PSK, pskCallback: () => KEY, ALPNProtocols: ['postgresql'] }, (socket) =>
      pipeline(socket, connect(...server), socket, () => {}),
    );
    const url = await listen((socket) => {
      const handshake = () => secure.emit('connection', socket);
      if (negotiation === 'direct') handshake();
      else socket.once('data', () => socket.write('S', handshake));
    });
    vi.stubEnv('PGSSLNEGOTIATION', negotiation);
    onTestFinished(() => vi.unstubAllEnvs());
    await expectInterrupted(pgPool(url, 1, { ssl }));
  });
});
