import { quoted } from '../../support/names.js';
import { numberCodec } from '../codecs/numbers.js';
import { type AnyColumn, col, Column } from '../column.js';
import { mappingError } from '../mapping.js';
import type { Site } from './declarations.js';

/** By the name of the emitted constructor, which also holds for one of another realm. */
const INFERRED = new Map<string, (name?: string) => AnyColumn>([
  ['String', col.text],
  ['Boolean', col.boolean],
  ['BigInt', col.bigint],
  ['Date', col.timestamp],
  ['Uint8Array', col.bytes],
  ['Number', (name) => new Column({ codec: numberCodec, name })],
]);

/** The column of a property whose decorator declares no type. */
export function inferColumn({ owner, property, type }: Site, decorator: 'Key' | 'Column', name?: string): AnyColumn {
  const emitted = typeof type === 'function' ? type.name : '';
  const make = emitted === 'Number' && decorator === 'Key' ? col.int : INFERRED.get(emitted);
  if (make) return make(name);
  const example = `@${decorator}(col.text(${name === undefined ? '' : quoted(name)})${type && decorator === 'Column' ? '.nullable()' : ''})`;
  throw mappingError(
    owner,
    property,
    type === undefined
      ? `its type is unknown. Declare it, as in ${example}. Or compile with experimentalDecorators and emitDecoratorMetadata, which tsx and esbuild do not support, and import 'reflect-metadata' first.`
      : `the compiler recorded its type only as ${emitted}, as it does for a union or an array. Declare it, as in ${example}.`,
  );
}
