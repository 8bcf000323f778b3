import { elementText, formatArrayLiteral, type LiteralItem } from '../../support/parameter-text.js';

function literalItem(value: unknown): LiteralItem {
  if (value === null) return null;
  if (Array.isArray(value)) return value.map(literalItem);
  if (ArrayBuffer.isView(value)) return elementText(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  if (value instanceof Date) return value.toISOString();
  if (typeof value !== 'object') return elementText(value);
  const { toPostgres } = value as { toPostgres?: (prepare: typeof serialize) => unknown };
  return typeof toPostgres === 'function' ? literalItem(toPostgres.call(value, serialize)) : JSON.stringify(value);
}

/** Writes a parameter as pg does, whatever type the server expects. */
export function serialize(value: unknown): string {
  const item = literalItem(value);
  return Array.isArray(item) ? formatArrayLiteral(item) : (item as string);
}
