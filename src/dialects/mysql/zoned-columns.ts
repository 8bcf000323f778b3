import { RowplanError } from '../../support/errors.js';
import { quoted } from '../../support/names.js';
import { cellText } from '../../support/parameter-text.js';
import type { Ask } from '../dialect.js';
import { type Outline, outlineOf } from './statement-outline.js';

// A DATETIME holds UTC and a TIMESTAMP the session's time, and the server does not say which of them a parameter meets.
// So the column is found in the statement, and its type in the statement's tables.

/** What gives or takes a time in the session's zone, other than a column. */
const USES_ZONE =
  /^(now|sysdate|curdate|curtime|current_(timestamp|date|time)|localtime(stamp)?|unix_timestamp|from_unixtime|call|system_time)$/;
/** A name that is not a table, but stands where one does: that of a common table expression, say. */
const NO_SUCH_TABLE = /doesn't exist|denied|no database selected|unknown (table|database)/i;

/** For each column name in the statement's tables, whether each column of that name is a TIMESTAMP. */
async function readColumns(ask: Ask, { tables }: Outline): Promise<Map<string, boolean[]>> {
  const columns = new Map<string, boolean[]>();
  for (const table of tables) {
    const rows = await ask(`show columns from ${table}`).catch((error: Error) =>
      NO_SUCH_TABLE.test(error.message) ? [] : Promise.reject(error),
    );
    for (const [name, type] of rows.map((row) => row.map(cellText))) {
      const known = columns.get(name.toLowerCase()) ?? [];
      columns.set(name.toLowerCase(), [...known, type.startsWith('timestamp')]);
    }
  }
  return columns;
}

/** Gives a function that tells whether a column is a TIMESTAMP, or undefined where that is in doubt. */
async function judge(ask: Ask, outline: Outline): Promise<(name: string | undefined) => boolean | undefined> {
  const { words, aliases } = outline;
  const columns = await readColumns(ask, outline);
  const inserts = words.has('insert') || words.has('replace');
  const meetsZone =
    [...words].some((word) => USES_ZONE.test(word)) ||
    [...columns].some(([name, zoned]) => zoned.includes(true) && (inserts || words.has(name)));
  return (name) => {
    const found = name === undefined || aliases.has(name) ? undefined : columns.get(name);
    if (found?.every((zoned) => zoned === found[0])) return found[0];
    // A column that is in none of the tables may be of one that was not recognised.
    const isUnknown = name !== undefined && !aliases.has(name) && words.has(name);
    return meetsZone || found || isUnknown ? undefined : false;
  };
}

function refuse(problem: string): never {
  throw new RowplanError('UNSUPPORTED', `${problem} Or keep the session's time_zone at '+00:00'.`);
}

export async function zonedParameters(ask: Ask, sql: string, positions: readonly number[]): Promise<boolean[]> {
  const outline = outlineOf(sql);
  const isZoned = await judge(ask, outline);
  return positions.map(
    (position) =>
      isZoned(outline.partners[position]) ??
      refuse(
        `Parameter ${position + 1} is a Date, and the statement does not show whether it meets a DATETIME, in UTC, or a time in ` +
          "the session's zone. Set it beside its column, as in created > ?, or pass UTC text, for a TIMESTAMP through " +
          "convert_tz(?, '+00:00', @@time_zone).",
      ),
  );
}

export async function zonedColumns(ask: Ask, sql: string, names: readonly string[]): Promise<boolean[]> {
  const isZoned = await judge(ask, outlineOf(sql));
  return names.map(
    (name) =>
      isZoned(name.toLowerCase()) ??
      refuse(
        `The column ${quoted(name)} may be a TIMESTAMP, in the session's zone. Have the driver give each column's type.`,
      ),
  );
}
