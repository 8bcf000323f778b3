import { toBytes } from '../../mapping/codecs/bytes.js';
import { storageOf } from '../../mapping/codecs/custom.js';
import { RowplanError } from '../../support/errors.js';
import { hash } from '../../support/hash.js';
import { formatBytes } from '../../support/parameter-text.js';
import type { OrderTerm } from './order.js';

// A page's `next` holds the raw cells of its last root, which keep digits that its values may have dropped.
// It is base64url over JSON: [format, hash of the order, ...cells], each cell a type letter and text.

const FORMAT = 1;

function signature(terms: readonly OrderTerm[]): string {
  return hash(JSON.stringify(terms.map(({ field, descending, nullsLast }) => [field.name, descending, nullsLast])));
}

type Cell = string | number | bigint | boolean | Uint8Array | null;

function writeCell(cell: Cell): string | null {
  if (cell === null) return null;
  if (cell instanceof Uint8Array) return `x${formatBytes(cell)}`;
  const letter = typeof cell === 'boolean' ? 'f' : (typeof cell)[0];
  return letter + String(cell);
}

const CELL_READERS: Readonly<Record<string, (text: string) => unknown>> = {
  s: String,
  n: Number,
  b: BigInt,
  x: toBytes,
  f: (text) => text === 'true',
};

export function writeToken(terms: readonly OrderTerm[], cells: readonly unknown[]): string {
  const json = JSON.stringify([FORMAT, signature(terms), ...(cells as Cell[]).map(writeCell)]);
  const ascii = json.replace(/[^ -~]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return btoa(ascii).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

export function readToken(terms: readonly OrderTerm[], token: unknown): unknown[] {
  try {
    const [format, signed, ...texts] = JSON.parse(
      atob((token as string).replaceAll('-', '+').replaceAll('_', '/')),
    ) as [number, string, ...(string | null)[]];
    if (format === FORMAT && signed === signature(terms) && texts.length === terms.length) {
      return texts.map((text, index) => {
        if (text === null) return null;
        const cell = CELL_READERS[text[0]](text.slice(1));
        const { codec, zeroDateIsNull } = terms[index].field;
        const storage = storageOf(codec);
        if (storage.type !== 'custom' && !zeroDateIsNull) storage.decode(cell);
        return cell;
      });
    }
  } catch {
    // It came from a client, and is refused below whatever is wrong with it.
  }
  throw new RowplanError('ARGUMENT_INVALID', '"after" is not the "next" of a page with this order.');
}
