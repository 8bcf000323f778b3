import { quoted } from '../../support/names.js';
import { type Codec, invalid, lossy } from './codec.js';

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function toText(cell: unknown): string {
  if (typeof cell === 'string') return cell;
  if (typeof cell === 'bigint' || Number.isSafeInteger(cell)) return String(cell);
  if (typeof cell === 'number') lossy('How this number was spelt is lost; cast it to text in the query.');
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

const UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/;
const OTHER_UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/;

function toUuid(cell: unknown): string {
  if (typeof cell === 'string' && UUID.test(cell)) return cell;
  if (cell instanceof Uint8Array && cell.length === 16) {
    invalid('The byte order of a binary UUID is ambiguous; declare it with col.custom({ decode, encode }).');
  }
  const groups = OTHER_UUID.exec(toText(cell).toLowerCase()) ?? invalid('The text is not a UUID.');
  return groups.slice(1).join('-');
}

/** Whether a UUID is in one case, with all its dashes or none. */
export function isRegularUuid(cell: unknown): boolean {
  const text = toText(cell);
  return (text.length === 36 || text.length === 32) && (text === text.toLowerCase() || text === text.toUpperCase());
}

/** Counts the columns that have turned out to hold an irregular UUID, so that SQL written before is not trusted. */
export const irregularColumns = { count: 0 };

/** Each column has its own, which remembers having read an irregular UUID: from then on, one must be sought in any spelling. */
export function uuidCodec(irregular: boolean): Codec<string> {
  const codec = {
    type: 'uuid' as const,
    irregular,
    decode(cell: unknown): string {
      const uuid = toUuid(cell);
      if (uuid !== cell && !codec.irregular && !isRegularUuid(cell)) {
        codec.irregular = true;
        irregularColumns.count++;
      }
      return uuid;
    },
    encode: encodeText(toUuid),
  };
  return codec;
}

export function enumCodec(values: readonly string[]): Codec<string> {
  const allowed = new Set(values);
  const decode = (cell: unknown): string => {
    const text = toText(cell);
    return allowed.has(text) ? text : invalid(`It is not one of ${values.map(quoted).join(', ')}.`);
  };
  return { type: 'enum', values, decode, encode: encodeText(decode) };
}
