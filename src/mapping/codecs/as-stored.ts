import { formatBytes } from '../../support/parameter-text.js';
import { bytesBehind } from '../../support/parsed-cells.js';
import { arrayCodec } from './array.js';
import type { Codec } from './codec.js';
import { customCodec } from './custom.js';
import { canonicalDecimal, isNumeral } from './decimal.js';
import { jsonCodec, parseJson } from './json.js';
import { timestampCodec } from './timestamp.js';

const INSTANTS = timestampCodec({});

/** What a cell of an unknown type holds, whichever way a driver or a database spells that. */
function contentOf(cell: unknown): unknown {
  const bytes = cell instanceof Uint8Array ? cell : bytesBehind(cell);
  if (bytes) return formatBytes(bytes);
  if (typeof cell === 'object') return cell;
  const text = String(typeof cell === 'boolean' ? Number(cell) : (cell as string | number | bigint));
  if (isNumeral(text)) return canonicalDecimal(text);
  try {
    return /^[[{]/.test(text) ? parseJson(text) : INSTANTS.decode(text);
  } catch {
    return text;
  }
}

/** The codec that reads all that a cell stores, since no validator or custom function gets to drop part of it. It may be `codec` itself. */
export function asStored(codec: Codec): Codec {
  const { type, inner } = codec;
  if (type === 'custom') return inner ? asStored(inner) : customCodec(contentOf, contentOf);
  if (codec.validated) return jsonCodec();
  const element = inner && asStored(inner);
  return element && element !== inner ? arrayCodec(element, true) : codec;
}
