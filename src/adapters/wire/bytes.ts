import { RowplanError } from '../../support/errors.js';

/** A Node Buffer, with the methods that spare `toString` its dispatch. */
export interface Bytes extends Buffer {
  utf8Slice(start: number, end: number): string;
  latin1Slice(start: number, end: number): string;
}

export const hasSlices = (): boolean =>
  typeof Buffer === 'function' &&
  typeof (Buffer.prototype as Partial<Bytes>).utf8Slice === 'function' &&
  'latin1Slice' in Buffer.prototype;

export function malformed(): never {
  throw new RowplanError('ROW_INVALID', 'The server sent a row that does not fit the columns that it described.');
}
