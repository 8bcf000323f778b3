import type { Codec } from './codec.js';
import { storageOf } from './custom.js';
import { isRegularUuid } from './text.js';

// This is the one thing that reading a row leaves behind. Released programs rely on it: once a column has given a UUID in mixed
// case, or with only some of its dashes, its UUIDs are sought in every spelling.
const readers = new WeakSet<Codec>();

/** A copy of a UUID codec, for one column, that `hasReadMixedUuid` can answer for. */
export function watchForMixedUuids(plain: Codec<string>): Codec<string> {
  const { decode } = plain;
  const codec: Codec<string> = {
    ...plain,
    decode(cell) {
      const uuid = decode(cell);
      if (uuid !== cell && !isRegularUuid(cell)) readers.add(codec);
      return uuid;
    },
  };
  return codec;
}

/** Whether a column has read an irregular UUID that its mapping did not declare with `spelling: 'mixed'`. */
export function hasReadMixedUuid(codec: Codec): boolean {
  return readers.has(storageOf(codec));
}
