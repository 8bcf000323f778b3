import { quoted } from '../../support/names.js';
import { UnpaddedText } from '../../support/unpadded-text.js';
import { type Codec, invalid, lossy } from './codec.js';
import { NativeUuid } from './decoded-cells.js';
import { labelOf } from './padding.js';

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function toText(cell: unknown): string {
  if (typeof cell === 'string') return cell;
  if (typeof cell === 'bigint' || Number.isSafeInteger(cell)) return String(cell);
  if (typeof cell === 'number') lossy('How this number was spelt is lost; cast it to text in the query.');
  if (cell instanceof UnpaddedText) return cell.text;
  if (!(cell instanceof Uint8Array)) return invalid();
  try {
    return utf8.decode(cell);
  } catch {
    return invalid('The bytes are not UTF-8.');
  }
}

/** An `encode` for types whose values are strings that `decode` checks. */
export function encodeText(decode: (text: string) => string): (value: unknown) => string {
  return (value) => (typeof value === 'string' ? decode(value) : invalid());
}

export const textCodec: Codec<string> = {
  type: 'text',
  decode: toText,
  encode: encodeText((text) => (text.isWellFormed() ? text : lossy('UTF-8 cannot hold a lone surrogate.'))),
  guard: (cell) => `typeof ${cell} === 'string'`,
};

const OTHER_UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/;

/** 1 for a hex digit in lower case, and 2 for a dash: by character, and as a UUID has them. */
const CLASSES = Uint8Array.from({ length: 128 }, (_, code) =>
  code === 45 ? 2 : Number(/[\da-f]/.test(String.fromCharCode(code))),
);
const UUID_CLASSES = Uint8Array.from({ length: 36 }, (_, index) => ([8, 13, 18, 23].includes(index) ? 2 : 1));

/** It has no branch on a character. A regular expression has, and is slower on random digits. */
function isCanonicalUuid(text: string): boolean {
  if (text.length !== 36) return false;
  let wrong = 0;
  for (let index = 0; index < 36; index++) {
    const code = text.charCodeAt(index);
    wrong |= (CLASSES[code & 127] ^ UUID_CLASSES[index]) | (code >> 7);
  }
  return wrong === 0;
}

function toUuid(cell: unknown): string {
  if (typeof cell === 'string' && isCanonicalUuid(cell)) return cell;
  if (cell instanceof Uint8Array && cell.length === 16) {
    invalid('The byte order of a binary UUID is ambiguous; declare it with col.custom({ decode, encode }).');
  }
  const groups = OTHER_UUID.exec(toText(cell).toLowerCase()) ?? invalid('The text is not a UUID.');
  return groups.slice(1).join('-');
}

/** Whether a cell that holds a UUID has it in one case, with all its dashes or none. */
export function isRegularUuid(cell: unknown): boolean {
  if (cell instanceof NativeUuid) return true;
  const text = toText(cell);
  return (text.length === 36 || text.length === 32) && (text === text.toLowerCase() || text === text.toUpperCase());
}

export const uuidCodec: Codec<string> = {
  type: 'uuid',
  decode: (cell) => (cell instanceof NativeUuid ? cell.text : toUuid(cell)),
  encode: encodeText(toUuid),
};

export function enumCodec(values: readonly string[]): Codec<string> {
  const allowed = new Set(values);
  const refuse = (): never => invalid(`It is not one of ${values.map(quoted).join(', ')}.`);
  const decode = (cell: unknown): string => {
    const text = toText(cell);
    return allowed.has(text) ? text : ((cell === text ? labelOf(values, text) : undefined) ?? refuse());
  };
  return { type: 'enum', values, decode, encode: encodeText((text) => (allowed.has(text) ? text : refuse())) };
}
