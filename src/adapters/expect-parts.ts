import { RowplanError } from '../support/errors.js';

/** Throws unless `object`, which the error calls `owner`, has each of the parts. The name of a method ends in `()`. */
export type ExpectParts = (owner: string, object: unknown, parts: readonly string[]) => void;

function has(object: Readonly<Record<string, unknown>>, part: string): boolean {
  if (part.endsWith('()')) return typeof object[part.slice(0, -2)] === 'function';
  // A field may hold undefined for now, and a proxy may forward reads alone.
  return part in object || object[part] !== undefined;
}

/** Makes the check of one driver's private parts. */
export const partsOf =
  (driver: string, versions: string): ExpectParts =>
  (owner, object, parts) => {
    const missing = parts.find((part) => !has(Object(object) as Record<string, unknown>, part));
    if (missing === undefined) return;
    const message = `This ${driver} lacks ${owner}.${missing}, a private part that rowplan needs. The supported versions are ${versions}.`;
    throw new RowplanError('UNSUPPORTED', message);
  };
