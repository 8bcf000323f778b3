/** A point in time, to any precision. */
export interface Instant {
  /** Whole milliseconds since 1970. */
  readonly ms: number;
  /** The digits after the millisecond, with no trailing zero. */
  readonly finer: string;
  /** The offset of the mapping's zone at that time, in milliseconds. */
  readonly offset: number;
  /** That zone has this wall-clock time twice. */
  readonly repeated?: boolean;
}

export const isInstant = (value: unknown): value is Instant =>
  typeof (value as Instant | undefined)?.finer === 'string';

/** `YYYY-MM-DD HH:MM:SS[.SSS...]` at the instant's offset. The year may have more digits, and is 0 or less before Christ. */
export function wallClock({ ms, finer, offset }: Instant): { year: number; rest: string } {
  const wall = new Date(ms + offset);
  const text = wall.toISOString().slice(-20, -1).replace('T', ' ') + finer;
  return { year: wall.getUTCFullYear(), rest: text.replace(/\.000$/, '') };
}

export const paddedYear = (year: number): string => String(year).padStart(4, '0');

export function offsetText(offset: number): string {
  return (offset < 0 ? '-' : '+') + new Date(Math.abs(offset)).toISOString().slice(11, offset % 60_000 ? 19 : 16);
}

/** How many digits of a count of milliseconds stand after the point, in each unit. */
export const UNIT_DIGITS: Readonly<Record<string, number>> = { seconds: 3, milliseconds: 0 };

/** The instant as an exact decimal number of seconds or milliseconds. */
export function epochText({ ms, finer }: Instant, unit: string): string {
  const places = UNIT_DIGITS[unit] + finer.length;
  const scaled = BigInt(ms) * 10n ** BigInt(finer.length) + BigInt(finer);
  const digits = String(scaled < 0n ? -scaled : scaled).padStart(places + 1, '0');
  const point = digits.length - places;
  return `${scaled < 0n ? '-' : ''}${digits.slice(0, point)}${places > 0 ? '.' : ''}${digits.slice(point)}`;
}
