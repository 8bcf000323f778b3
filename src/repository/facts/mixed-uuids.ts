import type { Codec } from '../../mapping/codecs/codec.js';
import { hasReadMixedUuid } from '../../mapping/codecs/mixed-uuids.js';
import { quoted } from '../../support/names.js';
import type { KnownFacts, Needs } from './facts.js';

// No index finds a UUID in mixed case, so a column is searched for one only when it is known to hold some.

const NONE: readonly Codec[] = [];
const warned = new WeakSet<Codec>();

/** The codecs, of the UUIDs that a call compares, that have read one in mixed case. */
export function mixedCodecs({ tables }: Needs): readonly Codec[] {
  let mixed = NONE;
  for (const { samples } of tables)
    for (const { type, codec } of samples) if (type === 'uuid' && hasReadMixedUuid(codec)) mixed = [...mixed, codec];
  return mixed;
}

/** Warns once for each column that a mapping or a catalog file should have said this of. */
export function warnOfMixedUuids({ tables }: Needs, facts: KnownFacts): void {
  for (const { table, samples } of tables) {
    for (const { column, codec } of samples) {
      if (codec.irregular || warned.has(codec) || !facts.sample(table, column, codec)?.mixed) continue;
      if (facts.known(table).fromFile && facts.column(table, column)?.samples?.uuid?.mixed) continue;
      warned.add(codec);
      console.warn(
        `rowplan: ${quoted(table.name)}.${quoted(column)} holds a UUID in mixed case, or with only some of its dashes. ` +
          "Such a row can be missed until one has been read. Map the column with col.uuid({ spelling: 'mixed' }).",
      );
    }
  }
}
