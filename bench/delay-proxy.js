// A TCP proxy that holds every chunk for 1 ms. It has a thread of its own, so the client's work does not add to the delay.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

const DELAY = 1;
/** The longest sleep between looks at the sockets, and how far a sleep overruns, in milliseconds. */
const [NAP, OVERRUN] = [0.1, 0.07];

function serve(target) {
  const queue = [];
  const cell = new Int32Array(new SharedArrayBuffer(4));

  // Node's timers count whole milliseconds, and spinning throughout would take a core from the server.
  function pump() {
    const spare = queue[0].due - performance.now() - OVERRUN;
    if (spare > 0) Atomics.wait(cell, 0, 0, Math.min(spare, NAP));
    while (queue.length > 0 && queue[0].due <= performance.now()) queue.shift().act();
    if (queue.length > 0) setImmediate(pump);
  }
  function later(act) {
    if (queue.push({ due: performance.now() + DELAY, act }) === 1) setImmediate(pump);
  }
  function forward(from, to) {
    from.on('data', (chunk) => later(() => to.write(chunk)));
    from.on('end', () => later(() => to.end()));
    from.on('error', () => to.destroy());
  }

  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ ...target, noDelay: true });
    forward(client, server);
    forward(server, client);
  });
  proxy.listen(0, '127.0.0.1', () => parentPort.postMessage(proxy.address().port));
}

if (!isMainThread) serve(workerData);

/** Calls `use` with the same database, 1 ms further away in each direction. */
export async function withDelay(database, use) {
  const url = new URL(database.url);
  const target = { host: url.hostname, port: Number(url.port) || (database.engine === 'postgres' ? 5432 : 3306) };
  const worker = new Worker(new URL(import.meta.url), { workerData: target });
  try {
    const [port] = await once(worker, 'message');
    return await use({ ...database, url: Object.assign(url, { host: `127.0.0.1:${port}` }).href });
  } finally {
    await worker.terminate();
  }
}
