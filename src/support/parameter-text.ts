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

/** The text of a cell in a server's answer about itself, which some drivers give as bytes or as a number. */
export function cellText(cell: unknown): string {
  return cell instanceof Uint8Array ? new TextDecoder().decode(cell) : String(cell);
}

/** The least that a parameter takes on the wire, in bytes. Encoded and escaped, it takes up to three times as much. */
export function parameterSize(value: unknown): number {
  if (typeof value === 'string') return value.length;
  return ArrayBuffer.isView(value) ? value.byteLength : 1;
}
