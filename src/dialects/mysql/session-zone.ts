import { RowplanError } from '../../support/errors.js';
import { cellText } from '../../support/parameter-text.js';
import type { Ask, SessionZone } from '../dialect.js';

// The server writes a TIMESTAMP as the session's wall-clock time. Its rules for a zone need not be those of Intl, and it
// does not tell which zone SYSTEM is, so the offsets are asked of the server itself.

/** An offset, in force from an instant until the next period. Both are in seconds. */
interface Period {
  readonly from: number;
  readonly offset: number;
}

const DAY = 86_400;
/** Each round finds the spans in which the offset changes, and the next divides those: days, hours, minutes, seconds. */
const ROUNDS = [
  { step: DAY, count: Math.floor(2 ** 32 / DAY) },
  { step: 3600, count: 24 },
  { step: 60, count: 60 },
  { step: 1, count: 60 },
];

const tableOf = (numbers: readonly number[]): string =>
  `(${numbers.map((n) => `select ${n} as n`).join(' union all ')})`;
const offsetAt = (time: string): string => `timestampdiff(second, '1970-01-01', from_unixtime(${time})) - (${time})`;

function changesQuery(starts: readonly number[], step: number, count: number): string {
  const base = Math.ceil(Math.cbrt(count));
  const digits = tableOf(Array.from({ length: base }, (_, digit) => digit));
  const index = `a.n + ${base} * b.n + ${base * base} * c.n`;
  const times = `select s.n + ${step} * (${index}) as t from ${tableOf(starts)} s, ${digits} a, ${digits} b, ${digits} c where ${index} < ${count}`;
  const next = offsetAt(`t + ${step}`);
  return `select t, ${next} from (${times}) times where ${offsetAt('t')} <> ${next} order by t`;
}

async function readPeriods(ask: Ask): Promise<Period[]> {
  const [[first]] = await ask(`select ${offsetAt('0')}`);
  let changes: Period[] = [{ from: 0, offset: 0 }];
  for (const { step, count } of ROUNDS) {
    if (changes.length === 0) break;
    const starts = changes.map(({ from }) => from);
    const rows = await ask(changesQuery(starts, step, count));
    changes = rows.map(([time, offset]) => ({ from: Number(time), offset: Number(offset) }));
  }
  // The last round gives the second before each change.
  return [
    { from: -Infinity, offset: Number(first) },
    ...changes.map(({ from, offset }) => ({ from: from + 1, offset })),
  ];
}

function zoneWith(periods: readonly Period[]): SessionZone {
  function offsetOf(instant: number): number {
    let [low, high] = [0, periods.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (periods[middle].from <= instant) low = middle;
      else high = middle - 1;
    }
    return periods[low].offset;
  }

  function instantOf(wall: number): number {
    const [before, after] = [offsetOf(wall - DAY), offsetOf(wall + DAY)];
    if (before === after) return wall - before;
    const fitting = [before, after].filter((offset) => offsetOf(wall - offset) === offset);
    if (fitting.length === 1) return wall - fitting[0];
    throw new RowplanError(
      'VALUE_INVALID',
      "A TIMESTAMP falls in the hour that the session's time zone repeats, so its local time does not tell the instant. " +
        "Use unix_timestamp(column), with { unit: 'seconds' } to read it, or give the session a fixed offset.",
    );
  }

  function convert(text: string, change: (seconds: number) => number): string {
    if (text.startsWith('0000-')) return text;
    const seconds = change(Date.parse(`${text.slice(0, 10)}T${text.slice(11, 19)}Z`) / 1000);
    const changed = new Date(seconds * 1000);
    // Far beyond the range of a TIMESTAMP, a bound compares the same in any zone.
    if (!(changed.getUTCFullYear() >= 1 && changed.getUTCFullYear() <= 9999)) return text;
    return changed.toISOString().slice(0, 19).replace('T', ' ') + text.slice(19);
  }

  return {
    toUtc: (local) => convert(local, instantOf),
    fromUtc: (utc) =>
      convert(utc, (instant) => {
        const wall = instant + offsetOf(instant);
        instantOf(wall);
        return wall;
      }),
  };
}

const UTC = /^([+-]00:00|(Etc\/)?UTC)$/i;
const FIXED = /^([+-])(\d\d?):(\d\d)$/;
/** A zone for one statement, in MariaDB's spelling or in MySQL's. */
const OWN_ZONE = /(?:\bset\s+statement\b[^;]*?|\bset_var\s*\(\s*)\btime_zone\s*=\s*['"]?([^'"\s,)]*)/i;

const namedZones = new WeakMap<object, Map<string, SessionZone>>();

export async function zoneOf(ask: Ask, sql: string, server: object): Promise<SessionZone | undefined> {
  const [session, system] = (await ask('select @@session.time_zone, @@system_time_zone'))[0].map(cellText);
  const name = OWN_ZONE.exec(sql)?.[1] ?? session;
  if (UTC.test(name === 'SYSTEM' ? system : name)) return undefined;
  const [, sign, hours, minutes] = FIXED.exec(name) ?? [];
  if (sign) {
    const offset = Number(`${sign}1`) * (Number(hours) * 3600 + Number(minutes) * 60);
    return zoneWith([{ from: -Infinity, offset }]);
  }
  if (name !== session) {
    throw new RowplanError('UNSUPPORTED', "A statement's own time_zone must be an offset, such as '+00:00'.");
  }
  const known = namedZones.get(server) ?? new Map<string, SessionZone>();
  const key = `${session} ${system}`;
  const zone = known.get(key) ?? zoneWith(await readPeriods(ask));
  namedZones.set(server, known.set(key, zone));
  return zone;
}
