// A driver may make an object of a cell, as mysql2 does of a geometry. A custom codec gets that object, but it does not tell all that
// is stored, so it carries its bytes along.

const SOURCE = Symbol.for('rowplan.source');

interface Source {
  readonly bytes: Uint8Array;
  /** What the object held as it was read. */
  readonly contents: string;
}

export function withBytes<T>(parsed: T, bytes: Uint8Array | null): T {
  if (bytes === null || Object(parsed) !== parsed) return parsed;
  const value: Source = { bytes: new Uint8Array(bytes), contents: JSON.stringify(parsed) };
  return Object.defineProperty(parsed, SOURCE, { value });
}

/** The bytes that a value was parsed from, unless it has been changed since. */
export function bytesBehind(value: unknown): Uint8Array | undefined {
  const source = (value as { [SOURCE]?: Source } | null | undefined)?.[SOURCE];
  return source && source.contents === JSON.stringify(value) ? source.bytes : undefined;
}
