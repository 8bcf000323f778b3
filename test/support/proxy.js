import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Gives a function that takes a stream's chunks, and passes on each whole message. `sizeOf` needs `head` bytes. */
function framed(head, sizeOf, take) {
  let rest = Buffer.alloc(0);
  return (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= head && rest.length >= sizeOf(rest)) {
      const message = rest.subarray(0, sizeOf(rest));
      rest = rest.subarray(message.length);
      take(message);
    }
  };
}

function postgresListener(run) {
  const prepared = new Map();
  // The first message has no type, and so starts with the high byte of its length.
  const sizeOf = (bytes) => (bytes[0] === 0 ? bytes.readInt32BE(0) : 1 + bytes.readInt32BE(1));
  const fromClient = framed(5, sizeOf, (message) => {
    const type = message.toString('latin1', 0, 1);
    const [first, second] = message.toString('utf8', 5).split('\0', 2);
    if (type === 'Q') run(first);
    if (type === 'P') prepared.set(first, second);
    if (type === 'B') run(prepared.get(second));
  });
  return { fromClient, fromServer() {} };
}

const MYSQL = { query: 0x03, prepare: 0x16, execute: 0x17, ok: 0x00 };

function mysqlListener(run) {
  const prepared = new Map();
  const sizeOf = (bytes) => 4 + bytes.readUIntLE(0, 3);
  let preparing;
  return {
    fromClient: framed(4, sizeOf, (packet) => {
      const [, , , sequence, command] = packet;
      if (sequence !== 0) return;
      // MySQL 8 takes a count of attributes before the text.
      if (command === MYSQL.query) run(packet.toString('utf8', packet[5] === 0 ? 7 : 5));
      if (command === MYSQL.prepare) preparing = packet.toString('utf8', 5);
      if (command === MYSQL.execute) run(prepared.get(packet.readUInt32LE(5)));
    }),
    fromServer: framed(4, sizeOf, (packet) => {
      if (preparing && packet[4] === MYSQL.ok) prepared.set(packet.readUInt32LE(5), preparing);
      preparing = undefined;
    }),
  };
}

/**
 * Stands between clients and a PostgreSQL, MySQL or MariaDB server, without TLS. Clients connect to its `url`.
 * It counts a round trip each time a client sends after it has been answered, so statements in one flight count once.
 */
export async function startProxy(url) {
  const { protocol, hostname, port } = new URL(url);
  const [listen, usualPort] = protocol.startsWith('postgres') ? [postgresListener, 5432] : [mysqlListener, 3306];
  const cuts = new Set();
  let isFatal;
  const proxy = {
    roundTrips: 0,
    /** The SQL of each statement that was run, however it was prepared. */
    statements: [],
    /** Cuts the connection that next sends such a statement, before the server gets it. */
    cutAt: (test) => void (isFatal = test),
    async close() {
      for (const cut of cuts) cut();
      await once(relay.close(), 'close');
    },
  };

  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port || usualPort), noDelay: true });
    const cut = () => [client, server].forEach((socket) => socket.destroy());
    cuts.add(cut);
    const listener = listen((text) => {
      proxy.statements.push(text);
      if (!isFatal?.(text)) return;
      isFatal = undefined;
      cut();
    });
    let isAnswered = true;
    client.on('error', cut).on('data', (chunk) => {
      if (isAnswered) proxy.roundTrips++;
      isAnswered = false;
      listener.fromClient(chunk);
    });
    server.on('error', cut).on('data', (chunk) => {
      isAnswered = true;
      listener.fromServer(chunk);
    });
    client.pipe(server).pipe(client);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  proxy.url = Object.assign(new URL(url), { hostname: '127.0.0.1', port: relay.address().port }).href;
  return proxy;
}
