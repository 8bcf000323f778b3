import type { Encoding } from '../../dialects/dialect.js';
import { elementText, formatArrayLiteral, type LiteralItem } from '../../support/parameter-text.js';
import { parseArrayLiteral } from './array-literal.js';
import { type Codec, invalid, keyOf, Refusal } from './codec.js';
import { parseJson } from './json.js';
import { toText } from './text.js';

interface ArrayCodec extends Codec<unknown[]> {
  /** `parsed` tells items of a JSON array from the texts of a PostgreSQL literal. */
  decodeItems(items: unknown, parsed: boolean): unknown[];
  literalItems(value: unknown, encoding: Encoding): LiteralItem[];
}

function itemsOf(cell: unknown): [items: unknown, parsed: boolean] {
  if (Array.isArray(cell)) return [cell, true];
  const text = toText(cell);
  return /^(\{|(\[-?\d+:-?\d+\])+=\{)/.test(text) ? [parseArrayLiteral(text), false] : [parseJson(text), true];
}

export function arrayCodec(inner: Codec, nullable: boolean): Codec<unknown[]> {
  const nested = inner.type === 'array' ? (inner as ArrayCodec) : undefined;

  /** `jsonNull` says whether a null item is a JSON value, which only a JSON element can be. */
  function mapItems<T>(items: unknown, jsonNull: boolean, convert: (item: unknown) => T): (T | null)[] {
    if (!Array.isArray(items)) return invalid('It is not an array.');
    return Array.from(items, (item: unknown) => {
      if (item === undefined) return invalid('An element is undefined.');
      if (item !== null || (jsonNull && !nullable && inner.type === 'json')) return convert(item);
      if (nullable) return null;
      throw new Refusal('VALUE_NULL', 'An element is NULL; declare the element column .nullable().');
    });
  }

  function jsonItem(item: unknown, encoding: Encoding): string {
    const parameter = inner.encode(item, encoding);
    if (nested || inner.type === 'json') return parameter as string;
    if (inner.type === 'int' || inner.type === 'boolean' || Number.isFinite(parameter)) {
      return inner.type === 'boolean' ? String(item) : elementText(parameter);
    }
    return JSON.stringify(elementText(parameter));
  }

  const codec: ArrayCodec = {
    type: 'array',
    inner,
    decodeItems: (items, parsed) =>
      mapItems(items, parsed, (item) => {
        if (nested) return nested.decodeItems(item, parsed);
        if (!parsed && Array.isArray(item)) invalid('It has more dimensions than the column declares.');
        return parsed && inner.decodeParsed ? inner.decodeParsed(item) : inner.decode(item);
      }),
    decode: (cell) => codec.decodeItems(...itemsOf(cell)),
    literalItems: (value, encoding) =>
      mapItems(value, true, (item) =>
        nested ? nested.literalItems(item, encoding) : elementText(inner.encode(item, encoding)),
      ),
    encode(value, encoding) {
      if (encoding.arrays) return formatArrayLiteral(codec.literalItems(value, encoding));
      const items = mapItems(value, true, (item) => jsonItem(item, encoding));
      return `[${items.map((item) => item ?? 'null').join(',')}]`;
    },
    key(cell) {
      const [items, parsed] = itemsOf(cell);
      const itemKey = (item: unknown): string =>
        String(keyOf(inner, parsed && inner.type === 'json' ? JSON.stringify(item) : item));
      return JSON.stringify(mapItems(items, parsed, itemKey));
    },
  };
  return codec;
}
