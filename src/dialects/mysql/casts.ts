import type { Wrapping } from '../column-form.js';
import { raw, type Sql } from '../sql-nodes.js';

/** These are bound as text, which it would compare with a number as doubles. */
export const decimalOf = (scale: number): Wrapping => ['cast(', ` as decimal(65, ${scale}))`];
export const WHOLE: Wrapping = ['cast(', ' as decimal(20, 0))'];

/** MySQL rounds a bare parameter to the precision of the column that it meets. */
export const AS_DATETIME: Wrapping = ['cast(', ' as datetime(6))'];
/** Unless the parameter is made text first, MySQL takes 09:10:11 for a day in 2009. */
export const AS_TIME: Wrapping = ['cast(concat(', ') as time(6))'];

export const asText = (column: Sql): Sql => raw`cast(${column} as char)`;
export const asDouble = (column: Sql): Sql => raw`(${column} + 0e0)`;

/** MySQL compares its native JSON as JSON, so that no text equals it. This compares as MariaDB's JSON does. */
export const jsonAsText = (column: Sql): Sql => raw`(convert(${column} using utf8mb4) collate utf8mb4_bin)`;
