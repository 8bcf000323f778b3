const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

/** PostgreSQL's spelling of bytes, `\x00ff`, which arrays use on every engine. */
export function formatBytes(bytes: Uint8Array): string {
  let text = '\\x';
  for (const byte of bytes) text += HEX[byte];
  return text;
}

/** An encoded value as an element of a PostgreSQL array. */
export function elementText(parameter: unknown): string {
  if (parameter instanceof Uint8Array) return formatBytes(parameter);
  return Object.is(parameter, -0) ? '-0' : String(parameter);
}

export type LiteralItem = string | null | LiteralItem[];

export function formatArrayLiteral(items: readonly LiteralItem[]): string {
  const format = (item: LiteralItem): string =>
    item === null ? 'NULL' : Array.isArray(item) ? formatArrayLiteral(item) : `"${item.replace(/["\\]/g, '\\$&')}"`;
  return `{${items.map(format).join(',')}}`;
}
