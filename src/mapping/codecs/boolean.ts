import { type Codec, invalid } from './codec.js';

function toBoolean(cell: unknown): boolean {
  switch (cell) {
    case 1:
    case 't':
    case '1':
    case 1n:
    case true:
      return true;
    case 0:
    case 'f':
    case '0':
    case 0n:
    case false:
      return false;
  }
  if (typeof cell === 'string') {
    if (/^t(rue)?$/i.test(cell)) return true;
    if (/^f(alse)?$/i.test(cell)) return false;
  }
  // BIT(1)
  if (cell instanceof Uint8Array && cell.length === 1 && cell[0] <= 1) return cell[0] === 1;
  return invalid('A boolean is 0, 1, t, f, true or false.');
}

export const booleanCodec: Codec<boolean> = {
  type: 'boolean',
  decode: toBoolean,
  encode(value, encoding) {
    if (typeof value !== 'boolean') return invalid();
    return encoding.boolean(value);
  },
};
