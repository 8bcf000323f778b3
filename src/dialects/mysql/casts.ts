import type { Wrapping } from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';

/** These are bound as text, which it would compare with a number as doubles. */
export const decimalOf = (scale: number): Wrapping => ['cast(', ` as decimal(65, ${Math.min(scale, 30)}))`];
export const WHOLE: Wrapping = ['cast(', ' as decimal(20, 0))'];

export const asText = (column: Sql): Sql => raw`cast(${column} as char)`;
export const asDouble = (column: Sql): Sql => raw`(${column} + 0e0)`;
