import { formatBytes } from '../../support/parameter-text.js';
import { bytesBehind } from '../../support/parsed-cells.js';
import { type Codec, invalid } from './codec.js';

function nibble(code: number): number {
  return code <= 57 ? code - 48 : (code | 32) - 87;
}

export function toBytes(cell: unknown): Uint8Array {
  // A copy: a driver's Buffer may be a view of a network buffer, and equals no plain Uint8Array.
  if (cell instanceof Uint8Array) return new Uint8Array(cell);
  if (cell instanceof ArrayBuffer) return new Uint8Array(cell.slice(0));
  if (typeof cell === 'object') return new Uint8Array(bytesBehind(cell) ?? invalid());
  if (typeof cell !== 'string' || cell.length % 2 !== 0 || !/^\\x[\da-fA-F]*$/.test(cell)) return invalid();
  const bytes = new Uint8Array(cell.length / 2 - 1);
  for (let index = 0; index < bytes.length; index++) {
    bytes[index] = nibble(cell.charCodeAt(2 * index + 2)) * 16 + nibble(cell.charCodeAt(2 * index + 3));
  }
  return bytes;
}

export const bytesCodec: Codec<Uint8Array> = {
  type: 'bytes',
  decode: toBytes,
  encode: (value) => (value instanceof Uint8Array ? value : invalid()),
  key: (cell) => formatBytes(toBytes(cell)),
};
