import { Socket } from 'node:net';
import mysql2 from 'mysql2';
import pg from 'pg';
import { mysql } from 'rowplan/mysql';
import { postgres } from 'rowplan/postgres';
import { onTestFinished } from 'vitest';
import { RowDecoder } from '../../dist/adapters/wire/row-decoders.js';

/** Gives a function that tells how many rows have been decoded from their bytes during the current test. */
export function countDecoded() {
  const { count } = RowDecoder.prototype;
  let total = 0;
  RowDecoder.prototype.count = function (rows) {
    total += rows;
    count.call(this, rows);
  };
  onTestFinished(() => void (RowDecoder.prototype.count = count));
  return () => total;
}

/** A socket whose `pieces` makes, of each chunk that arrives, those that the driver gets. */
export class MeddlingSocket extends Socket {
  pieces = (chunk) => [chunk];

  emit(event, chunk, ...more) {
    if (event !== 'data') return super.emit(event, chunk, ...more);
    for (const piece of this.pieces(chunk)) super.emit(event, piece);
    return true;
  }
}

/** An adapter on one new connection, for the current test. */
export async function adapterOn(url, options, { socket, ...config } = {}) {
  const { hostname, port } = new URL(url);
  const isPostgres = url.startsWith('postgres');
  const client = isPostgres
    ? new pg.Client({ connectionString: url, stream: socket, ...config })
    : mysql2.createConnection({ uri: url, stream: socket?.connect(Number(port || 3306), hostname), ...config });
  client.on('error', () => {});
  if (isPostgres) await client.connect();
  onTestFinished(() => (isPostgres ? client.end() : client.destroy()));
  return { client, adapter: (isPostgres ? postgres : mysql)(client, options) };
}

/** What a call gives, or all that its error says. */
export const settled = (promise) =>
  promise.then(
    (value) => ({ value }),
    ({ code, message, row }) => ({ code, message, row }),
  );
