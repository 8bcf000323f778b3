import type { WallOffset } from '../../support/column-type.js';
import { RowplanError } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { quoted } from '../../support/names.js';
import { DAY } from './calendar.js';
import { invalid } from './codec.js';

/** Converts between instants and wall-clock times, both in milliseconds since 1970. */
export interface Zone {
  offsetAt(instant: number): number;
  /** Refuses a wall-clock time that the zone skips or repeats. */
  instantOf(wall: number): number;
  wallOffsets(): readonly WallOffset[];
}

const OFFSET = /([+-])(\d\d):([0-5]\d)(?::(\d\d))?$/;

function offsetIn(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(text) ?? [];
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

function formatterOf(timeZone: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    const message = `Unknown time zone ${quoted(timeZone)}. Use a name such as "Europe/Oslo" or an offset such as "+02:00".`;
    throw new RowplanError('MAPPING_INVALID', message);
  }
}

/** Every change of offset from 1800 to 2100. No zone has changed and changed back within five days. */
function offsetTable(offsetAt: Zone['offsetAt']): WallOffset[] {
  const [start, end] = [Date.UTC(1800, 0), Date.UTC(2100, 0)];
  let offset = offsetAt(start);
  const table = [{ from: -Infinity, offset: offset / 1000 }];
  for (let time = start; time < end; time += 5 * DAY) {
    if (offsetAt(time) === offset) continue;
    let [before, after] = [time - 5 * DAY, time];
    while (after - before > 1000) {
      const middle = before + Math.floor((after - before) / 2000) * 1000;
      if (offsetAt(middle) === offset) before = middle;
      else after = middle;
    }
    offset = offsetAt(time);
    table.push({ from: (after + offset) / 1000, offset: offset / 1000 });
  }
  return table;
}

/** Each takes thousands of calls to Intl, so columns share them. */
const offsetTables = new Lru<string, readonly WallOffset[]>(64);

export function zoneNamed(name: string): Zone {
  if (OFFSET.exec(name)?.index === 0) {
    const offset = offsetIn(name);
    return {
      offsetAt: () => offset,
      instantOf: (wall) => wall - offset,
      wallOffsets: () => [{ from: -Infinity, offset: offset / 1000 }],
    };
  }
  const formatter = formatterOf(name);
  const offsetAt = (instant: number): number => offsetIn(formatter.format(instant));
  // Intl takes microseconds a call, so the offsets in force around each day are remembered.
  const days = new Lru<number, readonly number[]>(4096);
  return {
    offsetAt,
    wallOffsets: () => offsetTables.get(name) ?? offsetTables.set(name, offsetTable(offsetAt)),
    instantOf(wall) {
      const day = Math.floor(wall / DAY);
      const offsets = days.get(day) ?? days.set(day, [offsetAt((day - 1) * DAY), offsetAt((day + 2) * DAY)]);
      if (offsets[0] === offsets[1]) return wall - offsets[0];
      const fitting = offsets.filter((offset) => offsetAt(wall - offset) === offset);
      if (fitting.length === 1) return wall - fitting[0];
      return invalid(
        `That local time ${fitting.length ? 'is ambiguous' : 'does not exist'} in ${name}: the clocks change.`,
      );
    },
  };
}
