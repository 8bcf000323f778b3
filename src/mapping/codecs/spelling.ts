import type { ColumnType } from '../../support/column-type.js';
import { paddedYear, wallClock } from '../../support/instant.js';
import type { Codec } from './codec.js';
import { isNumeral } from './decimal.js';
import { isRegularUuid } from './text.js';
import type { TimestampCodec } from './timestamp.js';

// A spelling is given by an example of it. These hold no real value, so that a generated mapping shows no data:
// 't', '2000-01-01T00:00:00.000Z', '00:00:00.000000'. A fraction in square brackets is left out when it is zero.

const TIMESTAMP = /^\d{4}-\d\d-\d\d(?:([ Tt])(\d\d:\d\d[:.\d[\]]*))?(.*)$/;
const CLOCK = /^\d\d:\d\d(:\d\d)?(\[)?(?:\.(\d+))?/;
const FALSE_FOR: Readonly<Record<string, string>> = {
  1: '0',
  t: 'f',
  T: 'F',
  true: 'false',
  True: 'False',
  TRUE: 'FALSE',
};

const zeroed = (text: string): string => text.replace(/\d/g, '0');

/** `clock` is `HH:MM:SS[.S]`. No digit that counts is dropped, whatever the example has. */
function spellClock(clock: string, example: string): string {
  const [, seconds, optional, digits = ''] = CLOCK.exec(example) ?? [];
  const [whole, given = ''] = clock.split('.');
  const fraction = given.replace(/0+$/, '');
  if (fraction) return `${whole}.${digits ? fraction.padEnd(digits.length, '0') : given}`;
  if (digits && !optional) return `${whole}.${zeroed(digits)}`;
  return seconds || !whole.endsWith(':00') ? whole : whole.slice(0, 5);
}

function spellTimestamp(codec: TimestampCodec, cell: unknown, example: string): string {
  const [, separator, clockExample, suffix] = TIMESTAMP.exec(example) ?? [];
  const instant = codec.instantIn(cell);
  const { year, rest } = wallClock(suffix ? { ...instant, offset: 0 } : instant);
  const [day, clock] = (paddedYear(year) + rest).split(' ');
  if (!separator) return clock === '00:00:00' ? day : `${day} ${clock}`;
  return day + separator + spellClock(clock, clockExample) + zeroed(suffix);
}

interface Speller {
  /** The example for the spelling of a cell that the codec reads. */
  exampleOf(cell: string): string | undefined;
  /** `cell` is any spelling of the value. */
  spell(codec: Codec, cell: unknown, example: string): unknown;
}

const SPELLERS: Partial<Record<ColumnType, Speller>> = {
  boolean: {
    exampleOf: (cell) => Object.entries(FALSE_FOR).find((pair) => pair.includes(cell))?.[0],
    spell(codec, cell, example) {
      const [yes, no] = Object.entries(FALSE_FOR).find((pair) => pair.includes(example)) ?? ['1', '0'];
      return codec.decode(cell) ? yes : no;
    },
  },
  uuid: {
    exampleOf(cell) {
      // One with no letter does not show its case.
      if (!isRegularUuid(cell) || !/[a-f]/i.test(cell)) return undefined;
      return cell.replace(/[^-]/g, cell === cell.toLowerCase() ? 'f' : 'F');
    },
    spell(codec, cell, example) {
      const uuid = codec.decode(cell) as string;
      const text = example.includes('-') ? uuid : uuid.replaceAll('-', '');
      return /[A-F]/.test(example) ? text.toUpperCase() : text;
    },
  },
  date: {
    exampleOf: (cell) => `2000-01-01${zeroed(cell.slice(10))}`,
    spell: (codec, cell, example) => (codec.decode(cell) as string) + example.slice(10),
  },
  time: { exampleOf: zeroed, spell: (codec, cell, example) => spellClock(codec.decode(cell) as string, example) },
  timestamp: {
    exampleOf: (cell) =>
      TIMESTAMP.test(cell) && !cell.endsWith('BC')
        ? `2000-01-01${zeroed(cell.slice(10)).replace('-', '+')}`
        : undefined,
    spell: (codec, cell, example) => spellTimestamp(codec as TimestampCodec, cell, example),
  },
};

export const SPELT_TYPES: readonly string[] = ['boolean', 'uuid', 'date', 'time', 'timestamp'];

/** Whether a column can spell these values in more than one way that rowplan can copy. */
export const hasSpellings = ({ type, unit }: Codec): boolean => SPELT_TYPES.includes(type) && !unit;

export function canRead(codec: Codec, cell: unknown): boolean {
  try {
    codec.decode(cell);
    return true;
  } catch {
    return false;
  }
}

/** Counts the spellings of a column's cells. It keeps an example of each spelling, and none of the cells. */
export class SpellingVote {
  readonly #codec: Codec;
  readonly #speller: Speller | undefined;
  /** Cells that are not text vote for `undefined`. */
  readonly #votes = new Map<string | undefined, number>();

  constructor(codec: Codec) {
    this.#codec = codec;
    this.#speller = hasSpellings(codec) ? SPELLERS[codec.type] : undefined;
  }

  /** Counts a cell, and says whether the codec reads it. Any other cell has no vote, since its example could quote it. */
  add(cell: unknown): boolean {
    if (!canRead(this.#codec, cell)) return false;
    const isText = typeof cell === 'string';
    const example = isText ? this.#speller?.exampleOf(cell) : undefined;
    if (example !== undefined || !isText) this.#votes.set(example, (this.#votes.get(example) ?? 0) + 1);
    return true;
  }

  /** The example for the commonest spelling. Undefined if most cells are not text. */
  winner(): string | undefined {
    const votes = this.#votes;
    const ranked = [...votes].sort(([a = '', x], [b = '', y]) => y - x || (a < b ? -1 : 1)).map(([example]) => example);
    const [best] = ranked;
    if (best === undefined || this.#codec.type === 'date') return best;
    // Some programs leave out a fraction that is zero.
    const withoutFraction = (example: string): string => example.replace(/\.0+/, '');
    const fractional = ranked.find(
      (example) => example?.includes('.') && withoutFraction(example) === withoutFraction(best),
    );
    return fractional && votes.has(withoutFraction(best)) ? fractional.replace(/\.0+/, '[$&]') : best;
  }
}

export function commonSpelling(codec: Codec, cells: readonly unknown[]): string | undefined {
  const vote = new SpellingVote(codec);
  for (const cell of cells) vote.add(cell);
  return vote.winner();
}

/** A parameter or a cell, in the spelling of an example. */
export function respell(codec: Codec, cell: unknown, example: string): unknown {
  return SPELLERS[codec.type]?.spell(codec, cell, example) ?? cell;
}

/** Whether an example shows a spelling that the codec reads. */
export function isSpelling(codec: Codec, example: unknown): boolean {
  return typeof example === 'string' && hasSpellings(codec) && canRead(codec, example.replace(/\[(\.\d+)\]/, '$1'));
}

export const isNumberCell = (cell: unknown): boolean =>
  typeof cell === 'string' ? isNumeral(cell) : typeof cell === 'number' || typeof cell === 'bigint';
