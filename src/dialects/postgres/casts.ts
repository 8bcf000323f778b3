import type { Wrapping } from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';

/**
 * Through text, because postgres.js and Bun ask the server for each parameter's type, and then encode the value for that
 * type, as if it were not encoded already: text becomes a JSON string, 1 becomes false, and a time loses its offset.
 */
export const through = (type: string): Wrapping => ['cast(cast(', ` as text) as ${type})`];
export const castTo = (type: string): Wrapping => ['cast(', ` as ${type})`];
export const cast =
  (type: string) =>
  (column: Sql): Sql =>
    raw(castTo(type), column);
export const INTEGER_BITS: Readonly<Record<string, number>> = { smallint: 16, integer: 32, bigint: 64 };
