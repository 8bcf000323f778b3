import { called, type Blob, type Transaction } from './internals.js';

const LAST_SEGMENT = 2;
const SEGMENT_BYTES = 32_000;

export async function readBlob(transaction: Transaction, id: unknown): Promise<Buffer> {
  const { connection } = transaction;
  const blob = await called<object>((done) => connection.openBlob(id, transaction, done));
  const parts: Buffer[] = [];
  for (let isLast = false; !isLast;) {
    const { handle, buffer = Buffer.alloc(0) } = await called<{ handle: number; buffer?: Buffer }>((done) =>
      connection.getSegment(blob, done),
    );
    for (let at = 0; at < buffer.length;) parts.push(buffer.subarray(at + 2, (at += 2 + buffer.readUInt16LE(at))));
    isLast = handle === LAST_SEGMENT;
  }
  connection.closeBlob(blob);
  return Buffer.concat(parts);
}

/** The driver's own way heeds no error, and ends the process if the connection is lost meanwhile. */
export async function writeBlob(transaction: Transaction, bytes: Buffer): Promise<Blob['oid']> {
  const { connection } = transaction;
  const blob = await called<Blob>((done) => connection.createBlob2(transaction, done));
  for (let at = 0; at < bytes.length; at += SEGMENT_BYTES)
    await called((done) => connection.batchSegments(blob, bytes.subarray(at, at + SEGMENT_BYTES), done));
  await called((done) => connection.closeBlob(blob, done, false));
  return blob.oid;
}
