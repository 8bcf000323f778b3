import { isZeroDate } from '../mapping/codecs/calendar.js';
import { type Codec, type Key, keyOf, Refusal, valueError } from '../mapping/codecs/codec.js';
import type { Slot } from '../mapping/layout.js';
import type { ErrorContext } from '../support/errors.js';
import { quoted } from '../support/names.js';
import type { Binding } from './binding.js';

/** Turns the cell of one position into a value, or throws an error that says where it stood. */
export type Reader<T = unknown> = (cell: unknown, row: number) => T;

export type Located = Pick<Slot, 'position' | 'entity' | 'path' | 'field'>;

/** Where a cell stood, in words and as the fields of an error. */
export function locate(slot: Located, binding: Binding, row: number): [string, ErrorContext] {
  const { entity, path } = slot;
  const source = binding.sources[slot.position];
  const position = typeof source === 'number' ? source : slot.position;
  const label = binding.labels[slot.position];
  const name = `${entity}.${slot.field.path}${path === slot.field.path ? '' : ` at ${quoted(path)}`}`;
  return [`${name} (position ${position}, label ${quoted(label)}, row ${row})`, { entity, path, position, label, row }];
}

function refuse(error: unknown, slot: Located, binding: Binding, cell: unknown, row: number): never {
  const [place, context] = locate(slot, binding, row);
  throw valueError(error, place, slot.field.codec, cell, context);
}

function absence(slot: Located, { width }: Binding, cell: null | undefined): Refusal {
  if (cell === undefined) {
    return new Refusal(
      width === undefined ? 'LABEL_MISSING' : 'VALUE_INVALID',
      'The row has no such cell, which is not the same as NULL.',
    );
  }
  const remedy = slot.field.key
    ? 'A key cannot be NULL, whole or in part.'
    : 'Declare the column .nullable() if it can be.';
  return new Refusal('VALUE_NULL', remedy);
}

function reader(slot: Located, binding: Binding, decode: Codec['decode']): Reader {
  const { codec, zeroDateIsNull } = slot.field;
  const nullable = slot.field.nullable || (binding.parsedJson && codec.type === 'json');
  return (cell, row) => {
    if (cell === null || cell === undefined) {
      return nullable && cell === null ? null : refuse(absence(slot, binding, cell), slot, binding, cell, row);
    }
    try {
      return decode(cell);
    } catch (error) {
      return zeroDateIsNull && isZeroDate(cell) ? null : refuse(error, slot, binding, cell, row);
    }
  };
}

export function valueReader(slot: Located, binding: Binding): Reader {
  const { codec } = slot.field;
  return reader(slot, binding, binding.decoderOf?.(codec) ?? codec.decode);
}

/** Gives null only for a nullable column, which a key of a mapping never has. */
export function keyReader(slot: Located, binding: Binding): Reader<Key> {
  const { codec } = slot.field;
  return reader(slot, binding, codec.key ? (cell) => keyOf(codec, cell) : codec.decode) as Reader<Key>;
}

/** Joins the parts of a key. Each part carries its length, so no two keys can run together. */
export function joinKey(parts: readonly (Key | null)[]): Key {
  if (parts.length === 1) return parts[0] as Key;
  let key = '';
  for (const part of parts) {
    key += typeof part === 'string' ? `"${part.length}:${part}` : `${part},`;
  }
  return key;
}
