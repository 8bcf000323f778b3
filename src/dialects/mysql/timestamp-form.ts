import type { ValueType } from '../../support/column-type.js';
import type { ColumnForm, End, Settings, Wrapping } from '../column-form.js';
import type { NamedTable } from '../lookups.js';
import { listHole, parameter, raw, type Sql } from '../sql-nodes.js';
import { AS_DATETIME } from './casts.js';
import { refusing } from './refusals.js';

// A TIMESTAMP is read and written in the session's time zone, where one hour a year may occur twice. Only unix_timestamp()
// gives its instant whatever the zone, so results and comparisons go through that. Parameters and cells are UTC text.

export const inUtc = (column: Sql): Sql =>
  raw`if(${column} = 0, cast(${column} as datetime), timestamp '1970-01-01 00:00:00' + interval unix_timestamp(${column}) second)`;

/**
 * A bound on the bare column, for an index to start from. It lies at the value, or up to the change of offset beyond it
 * when the clocks go back within three hours. Outside the range of a TIMESTAMP it is no bound.
 */
function bound(column: Sql, end: End, value: Sql): Sql {
  const seconds = raw`timestampdiff(second, '1970-01-01', ${value})`;
  return end === 'first'
    ? raw`(from_unixtime(${seconds} + 10800) is null or from_unixtime(${seconds}) is null or ${column} >= least(from_unixtime(${seconds}), from_unixtime(${seconds} + 10800) - interval 3 hour))`
    : raw`${column} < coalesce(greatest(from_unixtime(${seconds} + 1), from_unixtime(${seconds} - 10799) + interval 3 hour), timestamp '9999-01-01 00:00:00')`;
}

const SURVIVES = `coalesce(floor(unix_timestamp(convert_tz(?, '+00:00', @@session.time_zone))) = timestampdiff(second, '1970-01-01', ?), 1 = 0)`;

/** What a TIMESTAMP adds to the form of a DATETIME. */
export const IN_SESSION_ZONE: ColumnForm = {
  key: inUtc,
  joinKey: inUtc,
  bound,
  sortsBare: true,
  result: inUtc,
  assigned: ['convert_tz(', `, '+00:00', @@session.time_zone)`],
  losses: {
    test: (read) => raw`least(1, ${listHole((inputs) => [read(inputs), read(inputs)], SURVIVES.split('?'))})`,
    reason:
      "a TIMESTAMP cannot take this instant: it is out of its range, or in the hour that the session's time zone repeats. " +
      'Give the session a fixed offset, or use a DATETIME.',
  },
};

/**
 * Under NO_ZERO_DATE, NO_ZERO_IN_DATE or ALLOW_INVALID_DATES, MySQL copies a TIMESTAMP into a temporary table as local time, and so
 * moves the second of two repeated hours into the first. This is its default mode without those, as far as a select depends on it.
 */
export const EXACT_COPIES: Settings = { sql_mode: "'ERROR_FOR_DIVISION_BY_ZERO,STRICT_TRANS_TABLES'" };

const IS_UTC = `if(@@session.time_zone = 'SYSTEM', @@system_time_zone, @@session.time_zone) in ('UTC', '+00:00')`;
const [BEFORE_TEST, BEFORE_VALUE, AFTER_VALUE] = refusing('rowplan: zone');

/** For a time that may be a TIMESTAMP or a DATETIME, which only agree in UTC. */
export const ONLY_IN_UTC: Wrapping = [`${BEFORE_TEST}not (${IS_UTC})${BEFORE_VALUE}`, AFTER_VALUE];
export const DATETIME_IN_UTC: Wrapping = [ONLY_IN_UTC[0] + AS_DATETIME[0], AS_DATETIME[1] + ONLY_IN_UTC[1]];

export function resultUnasked(
  column: Sql,
  { type, unit, zone }: ValueType,
  { schema, name }: Omit<NamedTable, 'node'>,
  columnName: string,
): Sql {
  if (type !== 'timestamp' || unit || zone) return column;
  const database = schema === undefined ? raw`database()` : parameter(schema);
  const isTimestamp = raw`exists (select 1 from information_schema.columns where table_schema = ${database} and table_name = ${parameter(name)} and column_name = ${parameter(columnName)} and data_type = 'timestamp')`;
  return raw`if(not (${raw([IS_UTC])}) and ${isTimestamp}, cast(${inUtc(column)} as char), cast(${column} as char))`;
}
