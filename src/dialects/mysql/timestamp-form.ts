import type { ValueType } from '../../support/column-type.js';
import type { ColumnForm, End, Wrapping } from '../column-form.js';
import { carriedBeside, listHole, parameter, raw, type Sql } from '../sql-nodes.js';
import type { ColumnOrigin } from '../sql-rules.js';
import type { StoredColumn } from '../table-facts.js';
import { AS_DATETIME } from './casts.js';
import { refusedIf, refusing } from './refusals.js';

// A TIMESTAMP is read and written in the session's time zone, where one hour a year may occur twice. Only unix_timestamp()
// gives its instant whatever the zone, so results and comparisons go through that. Parameters and cells are UTC text.

const inUtc = (column: Sql): Sql =>
  raw`if(${column} = 0, ${column}, timestamp '1970-01-01 00:00:00' + interval unix_timestamp(${column}) second)`;

/** The same, but it fails for a time that the session's zone repeats. */
function inUtcUnlessRepeated(column: Sql): Sql {
  const local = (shift: Sql): Sql => raw`from_unixtime(unix_timestamp(${column}) + ${shift})`;
  const setBack = raw`(21600 - timestampdiff(second, ${local(raw`-10800`)}, ${local(raw`10800`)}))`;
  const isRepeated = raw`${setBack} > 0 and ${local(raw`0`)} in (${local(setBack)}, ${local(raw`-${setBack}`)})`;
  return refusedIf('rowplan: view', isRepeated, inUtc(column));
}

/**
 * A bound on the bare column, for an index to start from. It lies at the value, or up to the change of offset beyond it
 * when the clocks go back within three hours. Outside the range of a TIMESTAMP it is no bound.
 */
function bound(column: Sql, end: End, value: Sql): Sql {
  const seconds = raw`timestampdiff(second, '1970-01-01', ${value})`;
  // In a write, from_unixtime() fails outside that range.
  const near = raw`least(greatest(${seconds}, 86400), 2147390000)`;
  return end === 'first'
    ? raw`(coalesce(${seconds} < 86400, 1) or ${column} >= least(from_unixtime(${near}), from_unixtime(${near} + 10800) - interval 3 hour))`
    : raw`(coalesce(${seconds} > 2147390000, 1) or ${column} < greatest(from_unixtime(${near} + 1), from_unixtime(${near} - 10799) + interval 3 hour))`;
}

const SURVIVES = `coalesce(floor(unix_timestamp(convert_tz(?, '+00:00', @@session.time_zone))) = timestampdiff(second, '1970-01-01', ?), 1 = 0)`;

const formBy = (key: (column: Sql) => Sql): ColumnForm => ({
  key,
  joinKey: key,
  bound,
  sortsBare: true,
  result: key,
  assigned: ['convert_tz(', `, '+00:00', @@session.time_zone)`],
  losses: {
    test: (read) =>
      raw`least(1, ${listHole(
        (inputs) => [read(inputs), read(inputs)],
        () => SURVIVES.split('?'),
      )})`,
    passesInUtc: (clock) => String(clock) > '1970-01-02' && String(clock) < '2038-01-19',
    reason:
      "a TIMESTAMP cannot take this instant: it is out of its range, or in the hour that the session's time zone repeats. " +
      'Give the session a fixed offset, or use a DATETIME.',
  },
});

// MariaDB always keeps the instant. MySQL keeps it only in the column of a table itself: through a view, a subquery or a temporary table,
// and in a comparison of two columns, it goes by local time.

function carriedBy(instantOf: (column: Sql) => Sql): ColumnForm {
  const key = (column: Sql): Sql => carriedBeside(column) ?? instantOf(column);
  return { ...formBy(key), carried: key };
}

const FORMS = { never: formBy(inUtc), 'in copies': carriedBy(inUtc), always: carriedBy(inUtcUnlessRepeated) };

/** What a TIMESTAMP adds to the form of a DATETIME. */
export const inSessionZone = (stored: StoredColumn | undefined): ColumnForm => FORMS[stored?.losesInstant ?? 'never'];

export const IS_UTC = `if(@@session.time_zone = 'SYSTEM', @@system_time_zone, @@session.time_zone) in ('UTC', '+00:00')`;
const [BEFORE_TEST, BEFORE_VALUE, AFTER_VALUE] = refusing('rowplan: zone');

/** For a time that may be a TIMESTAMP or a DATETIME, which only agree in UTC. */
export const ONLY_IN_UTC: Wrapping = [`${BEFORE_TEST}not (${IS_UTC})${BEFORE_VALUE}`, AFTER_VALUE];
export const DATETIME_IN_UTC: Wrapping = [ONLY_IN_UTC[0] + AS_DATETIME[0], AS_DATETIME[1] + ONLY_IN_UTC[1]];

/** For a column of the user's own query, which asks for the column's type itself. */
export function inUtcIfTimestamp(
  column: Sql,
  { type, unit, zone }: ValueType,
  { table: { schema, name }, name: columnName }: ColumnOrigin,
): Sql {
  if (type !== 'timestamp' || unit || zone) return column;
  const database = schema === undefined ? raw`database()` : parameter(schema);
  const isTimestamp = raw`exists (select 1 from information_schema.columns where table_schema = ${database} and table_name = ${parameter(name)} and column_name = ${parameter(columnName)} and data_type = 'timestamp')`;
  return raw`if(not (${raw([IS_UTC])}) and ${isTimestamp}, cast(${inUtc(column)} as char), cast(${column} as char))`;
}
