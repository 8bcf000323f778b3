import { existsSync, readFileSync, writeFileSync } from 'node:fs';

// Reads and writes the lists in test/stored-forms/refusals, whose README gives their format.

/** What a pair gives in place of its refusals if there is nothing to check. */
export const NO_VALUE = 'it holds no value that this type reads';
const NONE = 'nothing is refused';
const USUAL = 'the usual driver';

const fileOf = (name) => new URL(`../stored-forms/refusals/${name}.txt`, import.meta.url);
const keyOf = (way, codec, stored) => [way, codec, stored].join('\n');

/** What one database is expected to refuse. A `way` is the name of a driver or dialect, or undefined for the usual one. */
export class Refusals {
  #name;
  /** By way, column type and stored type: `{ lines, marked }`. */
  #pairs = new Map();

  constructor(name) {
    this.#name = name;
    let way, codec, lines;
    for (const line of existsSync(fileOf(name)) ? readFileSync(fileOf(name), 'utf8').split('\n') : []) {
      if (line.startsWith('# On ')) way = line.slice(5);
      else if (line.startsWith('    ')) lines.push(...(line.trim() === NONE ? [] : [line.trim()]));
      else if (line.startsWith('  over ')) {
        lines = [];
        for (const stored of line.slice(7).split(' | '))
          this.#pairs.set(keyOf(way, codec, stored.replace(/^\*/, '')), { lines, marked: stored.startsWith('*') });
      } else if (line) codec = line;
    }
  }

  /** Undefined for a pair that is not listed. */
  of(way, codec, stored) {
    return (this.#pairs.get(keyOf(way ?? USUAL, codec, stored)) ?? this.#pairs.get(keyOf(USUAL, codec, stored)))?.lines;
  }

  /** Whether the pair stands for its stored form in a short run. */
  isMarked(codec, stored) {
    return this.#pairs.get(keyOf(USUAL, codec, stored))?.marked === true;
  }

  /** `marked` is left as it was unless it is given. */
  set(way, codec, stored, lines, marked = way === undefined && this.isMarked(codec, stored)) {
    this.#pairs.set(keyOf(way ?? USUAL, codec, stored), { lines, marked });
  }

  /** Writes the pairs of these names, in their order. Those that are refused alike share an entry. */
  save(codecs, storedTypes) {
    const ways = new Set([USUAL, ...[...this.#pairs.keys()].map((key) => key.split('\n')[0]).sort()]);
    const sections = [...ways].flatMap((way) => {
      const entries = codecs.flatMap((codec) => this.#entry(way, codec, storedTypes));
      return entries.length > 0 ? [`# On ${way}\n`, ...entries] : [];
    });
    writeFileSync(fileOf(this.#name), sections.join('\n'));
  }

  #entry(way, codec, storedTypes) {
    const textOf = (lines) => lines && (lines.length > 0 ? lines : [NONE]).map((line) => `    ${line}\n`).join('');
    const groups = new Map();
    for (const stored of storedTypes) {
      const { lines, marked } = this.#pairs.get(keyOf(way, codec, stored)) ?? {};
      const text = textOf(lines);
      if (!text || (way !== USUAL && text === textOf(this.of(undefined, codec, stored)))) continue;
      groups.set(text, [...(groups.get(text) ?? []), marked ? `*${stored}` : stored]);
    }
    const parts = [...groups].map(([text, types]) => `  over ${types.join(' | ')}\n${text}`);
    return parts.length > 0 ? [`${codec}\n${parts.join('')}`] : [];
  }
}
