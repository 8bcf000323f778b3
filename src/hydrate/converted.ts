import { type Codec, invalid } from '../mapping/codecs/codec.js';
import { storageOf } from '../mapping/codecs/custom.js';

/** What a string in a JSON column is: text to parse, or a value that the driver has parsed already. */
export type JsonCells = 'text' | 'parsed';

/** Reads cells that another driver has had its hands on. Where it is unknown how JSON arrives, a doubtful string is refused. */
export function convertedDecoder(codec: Codec, json: JsonCells | undefined): Codec['decode'] {
  const { decode, decodeParsed } = codec;
  if (storageOf(codec).type !== 'json' || !decodeParsed || json === 'text') return decode;
  if (json === 'parsed') return decodeParsed;
  return (cell) =>
    typeof cell === 'string' && !/^\s*[[{]/.test(cell)
      ? invalid(
          "It may be JSON text or a parsed JSON string. With byName, say which: { json: 'text' } or { json: 'parsed' }.",
        )
      : decode(cell);
}
