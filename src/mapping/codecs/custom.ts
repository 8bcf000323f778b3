import { formatBytes } from '../../support/parameter-text.js';
import { bytesBehind } from '../../support/parsed-cells.js';
import { type Codec, invalid, type Key, keyOf, operandOf } from './codec.js';
import { formatInstant } from './timestamp.js';

/** Whether a driver returns small integers as bigints is its own affair, which user code should not see. */
function settle(cell: unknown): unknown {
  return typeof cell === 'bigint' && Number.isSafeInteger(Number(cell)) ? Number(cell) : cell;
}

/** The key of a cell whose meaning is unknown. */
function rawKey(cell: unknown): Key {
  if (cell instanceof Uint8Array) return `bytes ${formatBytes(cell)}`;
  if (typeof cell === 'object') return `object ${JSON.stringify(cell)}`;
  return typeof cell === 'string' ? `text ${cell}` : (settle(cell) as Key);
}

export function customCodec(decode: (cell: never) => unknown, encode: (value: never) => unknown, inner?: Codec): Codec {
  const parsed = inner?.decodeParsed;
  return {
    type: 'custom',
    inner,
    decode: (cell) => decode((inner ? inner.decode(cell) : settle(cell)) as never),
    decodeParsed: parsed && ((value) => decode(parsed(value) as never)),
    encode(value, encoding) {
      const stored = encode(value as never);
      if (stored === undefined) invalid('Its encode function returned undefined.');
      if (stored === null || inner) return stored === null ? null : inner?.encode(stored, encoding);
      if (stored instanceof Date) return formatInstant(stored.getTime(), encoding);
      if (typeof stored === 'object' && !(stored instanceof Uint8Array)) {
        return (
          bytesBehind(stored) ??
          invalid('Its encode function must return a string, number, bigint, boolean, Date or Uint8Array.')
        );
      }
      return stored;
    },
    operand:
      inner?.operand &&
      ((value, encoding) => {
        const stored = encode(value as never) ?? invalid('Its encode function returned no value to compare with.');
        return operandOf(inner, stored, encoding);
      }),
    key: (cell) => (inner ? keyOf(inner, cell) : rawKey(cell)),
  };
}

/** The codec that decides how a column is stored. */
export function storageOf(codec: Codec): Codec {
  return codec.type === 'custom' && codec.inner ? storageOf(codec.inner) : codec;
}
