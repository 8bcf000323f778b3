import type { ValueType, WallOffset } from '../../support/column-type.js';
import { RowplanError } from '../../support/errors.js';
import type { Instant } from '../../support/instant.js';
import type { End } from '../column-form.js';
import type { DriverError } from '../constraint.js';
import { raw, type Sql } from '../sql-nodes.js';

// SQLite has no type for instants or decimals, and would compare their spellings. These expressions give text that is equal
// for equal values, and sorts as they do. Each names its steps in subqueries, in which `v` is the cell.

const REFUSAL = /rowplan: (.*)'/;

/** SQLite has no function that raises an error, but quotes a JSON path that it cannot read. */
export const refusal = (reason: string): string => `json_extract('{}', 'rowplan: ${reason}')`;

export function refusalIn(cause: DriverError): RowplanError | undefined {
  const reason = REFUSAL.exec(String(cause.message))?.[1];
  return reason === undefined ? undefined : new RowplanError('VALUE_INVALID', reason, { cause });
}

/** `text` with the column in place of each question mark. */
function everywhere(text: string, column: Sql): Sql {
  const fragments = text.replace(/\n */g, ' ').split('?');
  return raw(fragments, ...fragments.slice(1).map(() => column));
}

/**
 * A subquery in which each of `selects` reads the one before it, and the first reads the cell as `v`. They stand side by side, since up to
 * SQLite 3.45, and so in libSQL, the parser has no room for them one within the other. The step `once` is kept from being worked out anew for each use.
 */
function fromCell(column: Sql, selects: readonly string[], once?: string): Sql {
  const steps = selects.map(
    (select, index) => `${select} from rowplan_${index}${select === once ? ' limit -1 offset 0' : ''}`,
  );
  const named = steps.slice(0, -1).map((step, index) => `, rowplan_${index + 1} as (${step})`);
  return raw(['(with rowplan_0 as (select ', ` as v)${named.join('')} ${steps.at(-1)})`], column);
}

/** The first offset, and each change that the wall-clock time `w` has passed. A page repeats this SQL often, and D1 takes 100 kB, so it is terse. */
function offsetSum(table: readonly WallOffset[]): string {
  const bySize = new Map<number, string>();
  for (let at = 1; at < table.length; at++) {
    const change = table[at].offset - table[at - 1].offset;
    const size = Math.abs(change);
    bySize.set(size, `${bySize.get(size) ?? ''}${change < 0 ? '-' : '+'}(w>=${table[at].from})`);
  }
  return `(${table[0].offset}${[...bySize].map(([size, passed]) => ` + ${size} * (${passed})`).join('')})`;
}

/** The same, after a search for the part of the table. A search by halves would be too deep for the parser. */
function offsetSearch(table: readonly WallOffset[]): string {
  const step = Math.ceil(Math.sqrt(table.length));
  if (table.length <= step) return offsetSum(table);
  let branches = '';
  for (let at = 0; at < table.length; at += step) {
    const next = table.at(at + step);
    branches += ` ${next ? `when w < ${next.from} then` : 'else'} ${offsetSum(table.slice(at, at + step))}`;
  }
  return `case${branches} end`;
}

/** Selects `result`, which may use the `seconds` since 1970 and the digits of the `fraction` of a timestamp in text. */
function fromTimestamp(column: Sql, { wallOffsets }: ValueType, result: string): Sql {
  const tail = `ltrim(substr(v, 17), ':.0123456789')`;
  const parts = `select v, substr(v, 1, length(v) - length(${tail})) as local, replace(ltrim(${tail}), ':', '') as zone`;
  const clock = `select v, zone, unixepoch(upper(substr(local, 1, 19))) as w, rtrim(substr(local, 21), '0') as fraction`;
  const given = `iif(zone like '-%', -1, 1) * (substr(zone, 2, 2) * 3600 + substr(zone, 4, 2) * 60 + substr(zone, 6, 2))`;
  const seconds = `select v, fraction, w - iif(zone = '', ${wallOffsets ? offsetSearch(wallOffsets()) : 0}, ${given}) as seconds`;
  const farYear = `when v like '% BC' or v glob '[0-9][0-9][0-9][0-9][0-9]*-[0-9][0-9]-*' then ${refusal('A timestamp beyond the years 0 to 9999 cannot be compared. Map it with col.text.')}`;
  return fromCell(column, [parts, clock, seconds, `select case ${farYear} ${result} end`], wallOffsets && clock);
}

/** Added to the seconds since 1970, so that those of all years from 0 to 9999 have twelve digits. */
const SHIFT = 200_000_000_000;

export function instantKey(column: Sql, type: ValueType): Sql {
  const needsUnit = refusal('The column holds an epoch number. Declare it with { unit: "seconds" } or "milliseconds".');
  const isNumber = `typeof(v) in ('integer', 'real') or (v glob '[1-9]*' and v not glob '*[^0-9.]*')`;
  const anySpelling = fromTimestamp(
    column,
    type,
    `when ${isNumber} then ${needsUnit} else (seconds + ${SHIFT}) || fraction`,
  );
  if (type.zone) return anySpelling;
  // Most are in UTC and have their seconds, which takes far less work.
  const plain = `case when length(?) = 19 then (unixepoch(?) + ${SHIFT}) || ''
    when length(?) > 19 and substr(?, 20) not glob '*[^.0-9Z]*' then (unixepoch(substr(?, 1, 19)) + ${SHIFT}) || rtrim(substr(?, 21), '0Z') end`;
  return raw`coalesce(${everywhere(plain, column)}, ${anySpelling})`;
}

/** The text of a timestamp starts with a wall-clock time, and no offset puts that a day from its instant. */
export function withinADay(column: Sql, end: End, key: Sql): Sql {
  const seconds = raw(['substr(', `, 1, 12) - ${SHIFT}`], key);
  return end === 'first'
    ? raw`${column} >= coalesce(datetime(${seconds} - 86400, 'unixepoch'), '')`
    : raw`${column} < coalesce(date(${seconds} + 86400, 'unixepoch'), '9999') || '~'`;
}

export function instantKeyOf({ ms, finer }: Instant): string {
  const seconds = Math.floor(ms / 1000);
  const shifted = Math.min(Math.max(seconds + SHIFT, 1e11), 1e12 - 1);
  return `${shifted}${`${String(ms - seconds * 1000).padStart(3, '0')}${finer}`.replace(/0+$/, '')}`;
}

/** The number in the mapping's unit, also of a timestamp in text, such as a column's default writes. */
export function epochKey(column: Sql, type: ValueType): Sql {
  const number =
    type.unit === 'seconds'
      ? `seconds + cast('0.' || fraction as real)`
      : `seconds * 1000 + cast(substr(fraction || '000', 1, 3) || '.' || substr(fraction, 4) as real)`;
  const fromText = fromTimestamp(column, type, `else ${number}`);
  return raw`iif(${column} glob '[0-9][0-9][0-9][0-9]*-[0-9][0-9]-*', ${fromText}, cast(${column} as numeric))`;
}

/** A double is read as the decimal of its first 15 digits, unless it is an integer that it holds exactly. */
const isInexact = (cell: string): string =>
  `typeof(${cell}) = 'real' and (${cell} <> round(${cell}) or abs(${cell}) > 9007199254740991)`;

export function doubleDecimalKey(column: Sql): Sql {
  // The first test says cheaply that it has few digits.
  const key = `case when ? between -1e10 and 1e10 and round(? * 1e4) / 1e4 = ? then ?
    when ${isInexact('?')} then cast(printf('%.15g', ?) as numeric) else ? end`;
  return everywhere(key, column);
}

/** The sign, the place of the first digit, and the digits. For a negative number, both run the other way. */
export function decimalKey(column: Sql): Sql {
  const text = `select lower(iif(${isInexact('v')}, printf('%.14e', v), iif(typeof(v) = 'real', cast(v as integer), v))) as t`;
  const parts = `select t like '-%' as negative, ltrim(substr(t, 1, instr(t || 'e', 'e') - 1), '+-') as m, substr(t, instr(t || 'e', 'e') + 1) + 0 as e`;
  const significant = `ltrim(replace(m, '.', ''), '0')`;
  const places = `select negative, rtrim(${significant}, '0') as digits, e + instr(m || '.', '.') + length(${significant}) - length(replace(m, '.', '')) as place`;
  const reversed = [...'0123456789'].reduce(
    (sql, digit) => `replace(${sql}, '${digit}', '${'jihgfedcba'[Number(digit)]}')`,
    'digits',
  );
  const key = `case when digits = '' then 'b' when negative then 'a' || (500000 - place) || ${reversed} || '~' else 'c' || (500000 + place) || digits end`;
  return fromCell(column, [text, parts, places, `select ${key}`]);
}
