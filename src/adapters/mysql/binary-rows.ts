import { DAY, dayNumber } from '../../mapping/codecs/calendar.js';
import { Moment } from '../../mapping/codecs/decoded-cells.js';
import { type Bytes, malformed } from '../wire/bytes.js';
import type { RowProtocol } from '../wire/row-decoders.js';
import type { RowPacket } from './internals.js';
import type { Field } from './mysql2-types.js';

// Decodes a row of the binary protocol: a zero, a bitmap of NULLs that starts at its third bit, and then the other cells.

type Reader = (packet: RowPacket, field: Field) => unknown;
export type DecodeRow = (packet: RowPacket, fields: readonly Field[]) => unknown[];

/** Passes over a cell, and gives where it starts. */
function claim(packet: RowPacket, length: number): number {
  const at = packet.offset;
  return (packet.offset = at + length) > packet.end ? malformed() : at;
}

const int32At = (bytes: Bytes, at: number): number =>
  bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);

function uint16(packet: RowPacket): number {
  const at = claim(packet, 2);
  return packet.buffer[at] | (packet.buffer[at + 1] << 8);
}

const dateText: Reader = (packet, { decimals, columnType }) => packet.readDateTimeString(decimals, null, columnType);

const DOUBLE = new DataView(new ArrayBuffer(8));

/** Each gives the cell that mysql2 would, but for `moment`. */
const READERS = {
  int8: (packet) => (packet.buffer[claim(packet, 1)] << 24) >> 24,
  uint8: (packet) => packet.buffer[claim(packet, 1)],
  int16: (packet) => (uint16(packet) << 16) >> 16,
  uint16,
  int32: (packet) => int32At(packet.buffer, claim(packet, 4)),
  uint32: (packet) => int32At(packet.buffer, claim(packet, 4)) >>> 0,
  int64: (packet) => packet.readSInt64(),
  uint64: (packet) => packet.readInt64(),
  single: (packet) => packet.readFloat(),
  double(packet) {
    const at = claim(packet, 8);
    DOUBLE.setInt32(0, int32At(packet.buffer, at + 4));
    DOUBLE.setInt32(4, int32At(packet.buffer, at));
    return DOUBLE.getFloat64(0);
  },
  ascii: (packet) => packet.readLengthCodedString('ascii'),
  utf8: (packet) => packet.readLengthCodedString('utf8'),
  text: (packet, { encoding }) => packet.readLengthCodedString(encoding),
  bytes: (packet) => packet.readLengthCodedBuffer(),
  time: (packet, { decimals }) => packet.readTimeString(false, decimals),
  dateText,
  /** A length, and as many of year, month, day, hour, minute, second and microsecond. What is no real time stays text, for its codec. */
  moment(packet, field) {
    const { buffer, offset: at } = packet;
    const length = buffer[at];
    if (length !== 4 && length !== 7 && length !== 11) return dateText(packet, field);
    const year = buffer[at + 1] | (buffer[at + 2] << 8);
    const days = year > 9999 ? NaN : dayNumber(year, buffer[at + 3], buffer[at + 4]);
    const hour = length > 4 ? buffer[at + 5] : 0;
    const minute = length > 4 ? buffer[at + 6] : 0;
    const second = length > 4 ? buffer[at + 7] : 0;
    const micros = length > 7 ? int32At(buffer, at + 8) >>> 0 : 0;
    if (Number.isNaN(days) || hour > 23 || minute > 59 || second > 59 || micros > 999_999)
      return dateText(packet, field);
    claim(packet, length + 1);
    return new Moment(days * DAY + (hour * 3600 + minute * 60 + second) * 1000 + Math.floor(micros / 1000));
  },
} satisfies Record<string, Reader>;

export type Kind = keyof typeof READERS;
const readerOf: Readonly<Record<Kind, Reader>> = READERS;

const headerLength = (kinds: readonly Kind[]): number => 1 + ((kinds.length + 9) >> 3);
const nullBit = (index: number): { byte: number; mask: number } => ({
  byte: 1 + ((index + 2) >> 3),
  mask: 1 << ((index + 2) & 7),
});

function interpret(kinds: readonly Kind[]): DecodeRow {
  const cells = kinds.map((kind, index) => ({ read: readerOf[kind], ...nullBit(index) }));
  return (packet, fields) => {
    const at = claim(packet, headerLength(kinds));
    const row = cells.map(({ read, byte, mask }, index) =>
      packet.buffer[at + byte] & mask ? null : read(packet, fields[index]),
    );
    return packet.offset === packet.end ? row : malformed();
  };
}

function source(kinds: readonly Kind[]): string {
  const cells = kinds.map((kind, index) => {
    const { byte, mask } = nullBit(index);
    return `buffer[at + ${byte}] & ${mask} ? null : ${kind}(packet, fields[${index}])`;
  });
  return `'use strict';
    const { claim, malformed, ${Object.keys(READERS).join(', ')} } = helpers;
    return function decodeRow(packet, fields) {
      const buffer = packet.buffer, at = claim(packet, ${headerLength(kinds)});
      const row = [${cells.join(', ')}];
      return packet.offset === packet.end ? row : malformed();
    };`;
}

export const BINARY_ROWS: RowProtocol<Kind, DecodeRow> = {
  interpret,
  source,
  helpers: { ...READERS, claim, malformed },
};
