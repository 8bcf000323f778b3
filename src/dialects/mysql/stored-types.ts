import { cellText } from '../../support/parameter-text.js';
import type { StoredTypeRules } from '../lookups.js';
import { hole, type Inputs, joinSql, listHole, parameter, raw, type Sql } from '../sql-nodes.js';

// A TIMESTAMP is read and written in the session's time zone, where one hour a year may occur twice. Only unix_timestamp()
// gives its instant whatever the zone, so results and comparisons go through that. Parameters and cells are UTC text.

const inUtc = (column: Sql): Sql =>
  raw`if(${column} = 0, cast(${column} as datetime), timestamp '1970-01-01 00:00:00' + interval unix_timestamp(${column}) second)`;

const inSessionZone = (value: Sql): Sql => raw`convert_tz(${value}, '+00:00', @@session.time_zone)`;

/**
 * A bound on the bare column, for an index to start from. It lies at the value, or up to the change of offset beyond it
 * when the clocks go back within three hours. Outside the range of a TIMESTAMP it is no bound.
 */
function bound(column: Sql, side: 'lower' | 'upper', value: Sql): Sql {
  const seconds = raw`timestampdiff(second, '1970-01-01', ${value})`;
  return side === 'lower'
    ? raw`${column} >= coalesce(least(from_unixtime(${seconds}), from_unixtime(${seconds} + 10800) - interval 3 hour), 0)`
    : raw`${column} < coalesce(greatest(from_unixtime(${seconds} + 1), from_unixtime(${seconds} - 10799) + interval 3 hour), timestamp '9999-01-01 00:00:00')`;
}

function compare(column: Sql, operator: string, value: Sql): Sql {
  const tests = [joinSql([inUtc(column), value], ` ${operator} `)];
  if (['=', '>', '>='].includes(operator)) tests.push(bound(column, 'lower', value));
  if (['=', '<', '<='].includes(operator)) tests.push(bound(column, 'upper', value));
  return joinSql(tests, ' and ', '(', ')');
}

/** The bounds of a TIMESTAMP that is tested against a list. */
export function listBounds(column: Sql, read: (inputs: Inputs) => readonly unknown[]): Sql[] {
  const extreme = (sign: number): Sql =>
    hole((inputs) => {
      const texts = read(inputs) as string[];
      return texts.reduce(
        (found, text) => ((sign < 0 ? text < found : text > found) ? text : found),
        texts[0] ?? '1970-01-01',
      );
    });
  return [bound(column, 'lower', extreme(-1)), bound(column, 'upper', extreme(1))];
}

export const storedTypes: StoredTypeRules = {
  lookup: {
    sql: ({ node }) => raw`show columns from ${node}`,
    read(rows) {
      const timestamps = rows.filter(([, type]) => cellText(type).startsWith('timestamp'));
      const names = new Set(timestamps.map(([name]) => cellText(name).toLowerCase()));
      return (column) => (names.has(column.toLowerCase()) ? 'timestamp' : undefined);
    },
  },
  need({ type, unit, zone }, role, own) {
    // On another dialect, a mapping's zone can stand for the session's.
    if (type === 'timestamp') return unit || (zone && !own) ? undefined : 'always';
    // Our adapters read a TIMESTAMP as UTC text under these too.
    return own && role === 'parameter' && (type === 'text' || type === 'custom') ? 'for dates' : undefined;
  },
  result: inUtc,
  assigned: inSessionZone,
  compare,
  losses: {
    test(read) {
      const survives = `coalesce(floor(unix_timestamp(convert_tz(?, '+00:00', @@session.time_zone))) = timestampdiff(second, '1970-01-01', ?), 0)`;
      return raw`least(1, ${listHole((inputs) => [read(inputs), read(inputs)], survives.split('?'))})`;
    },
    reason:
      "a TIMESTAMP cannot take this instant: it is out of its range, or in the hour that the session's time zone repeats. " +
      'Give the session a fixed offset, or use a DATETIME.',
  },
  resultUnasked(column, { schema, name }, columnName) {
    const database = schema === undefined ? raw`database()` : parameter(schema);
    const isTimestamp = raw`exists (select 1 from information_schema.columns where table_schema = ${database} and table_name = ${parameter(name)} and column_name = ${parameter(columnName)} and data_type = 'timestamp')`;
    const isUtc = raw`if(@@session.time_zone = 'SYSTEM', @@system_time_zone, @@session.time_zone) in ('UTC', '+00:00')`;
    return raw`if(not (${isUtc}) and ${isTimestamp}, cast(${inUtc(column)} as char), cast(${column} as char))`;
  },
};
