import { RowplanError } from '../../support/errors.js';
import type { Options } from './internals.js';

/** Bytes that are no text in the connection's encoding stay bytes, which a column of text refuses. */
export function textOf(bytes: Buffer, { __textState: { codec, enc } }: Options): string | Buffer {
  const text = codec?.decode(bytes) ?? bytes.toString(enc);
  return enc === 'utf8' && !codec && text.includes('\ufffd') && !Buffer.from(text).equals(bytes)
    ? Buffer.from(bytes)
    : text;
}

/** The driver would put a question mark for a character that the connection's encoding lacks. */
export function bytesOf(text: string, options: Options, index: number): Buffer {
  const { codec, enc } = options.__textState;
  const bytes = codec?.encode(text) ?? Buffer.from(text, enc);
  if ((enc === 'utf8' && !codec) || textOf(bytes, options) === text) return bytes;
  throw new RowplanError('VALUE_LOSSY', `Parameter ${index + 1} has a character that the connection's encoding lacks.`);
}
