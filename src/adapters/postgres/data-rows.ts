import { Moment, NativeUuid } from '../../mapping/codecs/decoded-cells.js';
import { type Bytes, malformed } from '../wire/bytes.js';
import type { RowProtocol } from '../wire/row-decoders.js';

// Decodes the body of a DataRow: a count, and then each cell's length and bytes.

type Reader = (bytes: Bytes, at: number, length: number) => unknown;
export type DecodeRow = (bytes: Bytes, at: number, end: number) => unknown[];

const TWO_32 = 2 ** 32;
const EPOCH = Date.UTC(2000, 0);

const LAST_DATE = 8.64e15;
/** For a codec to refuse, as it would the text of any time after the last Date. */
const BEYOND_DATES = '294276-12-31 00:00:00';

const int32At = (bytes: Bytes, at: number): number =>
  (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];

const DOUBLE = new DataView(new ArrayBuffer(8));

/** Each gives what the plain path's text would be read as. One that is named after a type reads its binary form. */
const READERS = {
  text: (bytes, at, length) => bytes.utf8Slice(at, at + length),
  ascii: (bytes, at, length) => bytes.latin1Slice(at, at + length),
  uuidText: (bytes, at, length) =>
    length === 36 ? new NativeUuid(bytes.latin1Slice(at, at + 36)) : bytes.utf8Slice(at, at + length),
  digits(bytes, at, length) {
    let value = 0;
    for (let index = at; index < at + length; index++) {
      const digit = bytes[index] - 48;
      if (digit < 0 || digit > 9) return bytes.utf8Slice(at, at + length);
      value = value * 10 + digit;
    }
    return length > 0 && length < 16 ? value : bytes.utf8Slice(at, at + length);
  },
  bool: (bytes, at, length) => (length === 1 && bytes[at] <= 1 ? bytes[at] === 1 : malformed()),
  int2: (bytes, at, length) => (length === 2 ? ((bytes[at] << 24) >> 16) | bytes[at + 1] : malformed()),
  int4: (bytes, at, length) => (length === 4 ? int32At(bytes, at) : malformed()),
  int8(bytes, at, length) {
    if (length !== 8) return malformed();
    const high = int32At(bytes, at);
    const low = int32At(bytes, at + 4);
    if (high === low >> 31) return low;
    const value = high * TWO_32 + (low >>> 0);
    return Number.isSafeInteger(value) ? value : String(bytes.readBigInt64BE(at));
  },
  float8(bytes, at, length) {
    if (length !== 8) return malformed();
    DOUBLE.setInt32(0, int32At(bytes, at));
    DOUBLE.setInt32(4, int32At(bytes, at + 4));
    return DOUBLE.getFloat64(0);
  },
  /** Microseconds since 2000. They can be beyond 2^53, so the high word is split as 2^32 = 4,294,967,000 + 296. */
  timestamp(bytes, at, length) {
    if (length !== 8) return malformed();
    const high = int32At(bytes, at);
    const low = int32At(bytes, at + 4) >>> 0;
    if (high === 0x7fffffff && low === TWO_32 - 1) return 'infinity';
    if (high === -0x80000000 && low === 0) return '-infinity';
    const ms = EPOCH + high * 4_294_967 + Math.floor((high * 296 + low) / 1000);
    return ms > LAST_DATE ? BEYOND_DATES : new Moment(ms);
  },
} satisfies Record<string, Reader>;

export type Kind = keyof typeof READERS;
const readerOf: Readonly<Record<Kind, Reader>> = READERS;

function interpret(kinds: readonly Kind[]): DecodeRow {
  const readers = kinds.map((kind) => readerOf[kind]);
  return (bytes, at, end) => {
    if (at + 2 > end || ((bytes[at] << 8) | bytes[at + 1]) !== readers.length) malformed();
    at += 2;
    const row = readers.map((read) => {
      const length = int32At(bytes, at);
      at += 4;
      if (length === -1) return null;
      return length < 0 || (at += length) > end ? malformed() : read(bytes, at - length, length);
    });
    return at === end ? row : malformed();
  };
}

function source(kinds: readonly Kind[]): string {
  const cells = kinds.map(
    (kind, index) => `
      length = int32At(bytes, at);
      at += 4;
      const cell${index} = length === -1 ? null : length < 0 || (at += length) > end ? malformed() : ${kind}(bytes, at - length, length);`,
  );
  return `'use strict';
    const { int32At, malformed, ${Object.keys(READERS).join(', ')} } = helpers;
    return function decodeRow(bytes, at, end) {
      if (at + 2 > end || ((bytes[at] << 8) | bytes[at + 1]) !== ${kinds.length}) malformed();
      at += 2;
      let length;${cells.join('')}
      return at === end ? [${kinds.map((_, index) => `cell${index}`).join(', ')}] : malformed();
    };`;
}

export const DATA_ROWS: RowProtocol<Kind, DecodeRow> = {
  interpret,
  source,
  helpers: { ...READERS, int32At, malformed },
};
