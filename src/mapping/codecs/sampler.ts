import type { Sample, SpeltType } from '../../dialects/table-facts.js';
import { booleanCodec } from './boolean.js';
import { dateCodec, timeCodec } from './calendar.js';
import type { Codec } from './codec.js';
import { isNumberCell, SpellingVote } from './spelling.js';
import { isRegularUuid, uuidCodec } from './text.js';
import { timestampCodec } from './timestamp.js';

/** A sample belongs to a table and not to a mapping, so no option of a mapping's own codec may shape it. */
const PLAIN_CODECS: Readonly<Record<SpeltType, Codec>> = {
  boolean: booleanCodec,
  uuid: uuidCodec,
  date: dateCodec,
  time: timeCodec,
  timestamp: timestampCodec({}),
};

export const isSpeltType = (type: string): type is SpeltType => Object.hasOwn(PLAIN_CODECS, type);

const hasLongYear = (cell: unknown): boolean => typeof cell === 'string' && /^\d{5,6}-\d\d-/.test(cell);

/** Takes a sample from cells that arrive one at a time. It keeps none of them, so a column may be of any length. */
export class Sampler {
  readonly #type: SpeltType;
  readonly #vote: SpellingVote;
  #cells = 0;
  #numbers = 0;
  #mixed = false;
  #unreadable = false;

  constructor(type: SpeltType) {
    this.#type = type;
    this.#vote = new SpellingVote(PLAIN_CODECS[type]);
  }

  add(cell: unknown): void {
    if (cell === null || cell === undefined) return;
    this.#cells++;
    if (isNumberCell(cell)) this.#numbers++;
    if (!this.#vote.add(cell) || hasLongYear(cell)) this.#unreadable = true;
    else if (this.#type === 'uuid' && !isRegularUuid(cell)) this.#mixed = true;
  }

  sample(): Sample {
    const spelling = this.#vote.winner();
    return Object.freeze({
      ...(this.#cells === 0 && { empty: true }),
      ...(spelling !== undefined && { spelling }),
      ...(this.#mixed && { mixed: true }),
      ...(this.#numbers * 2 > this.#cells && { numeric: true }),
      ...(this.#unreadable && { unreadable: true }),
    });
  }
}

/** What some cells show when they are read as one type. NULL does not count. */
export function sampleOf(type: SpeltType, cells: Iterable<unknown>): Sample {
  const sampler = new Sampler(type);
  for (const cell of cells) sampler.add(cell);
  return sampler.sample();
}
