import { Reading } from '../adapters/reading.js';
import { formatBytes, toBytes } from '../mapping/codecs/bytes.js';
import type { Engine } from '../mapping/codecs/codec.js';
import { storageOf } from '../mapping/codecs/custom.js';
import { RowplanError } from '../support/errors.js';
import { hash } from '../support/hash.js';
import type { Arguments } from './arguments.js';
import { followAll, type Loaded } from './load.js';
import { allOf, anyOf, raw, type Sql } from './nodes.js';
import type { Page } from './options.js';
import type { OrderTerm } from './order.js';
import type { Keyset, Segment } from './segments.js';
import type { Session } from './session.js';
import type { Source } from './source.js';
import { valueAt } from './statement.js';
import { cellParameter, type Writer } from './writer.js';

// A page's `next` holds the raw cells of its last root, which keep digits that its values may have dropped.
// It is base64url over JSON: [format, hash of the order, ...cells], each cell a type letter and text.

const FORMAT = 1;

function signature(terms: readonly OrderTerm[]): string {
  return hash(JSON.stringify(terms.map(({ field, descending, nullsLast }) => [field.name, descending, nullsLast])));
}

type Cell = string | number | bigint | boolean | Uint8Array | null;

function writeCell(cell: Cell): string | null {
  if (cell === null) return null;
  return cell instanceof Uint8Array
    ? `x${formatBytes(cell)}`
    : (typeof cell === 'boolean' ? 'f' : (typeof cell)[0]) + String(cell);
}

const CELL_READERS: Readonly<Record<string, (text: string) => unknown>> = {
  s: String,
  n: Number,
  b: BigInt,
  x: toBytes,
  f: (text) => text === 'true',
};

function writeToken(terms: readonly OrderTerm[], cells: readonly unknown[]): string {
  const json = JSON.stringify([FORMAT, signature(terms), ...(cells as Cell[]).map(writeCell)]);
  const ascii = json.replace(/[^ -~]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return btoa(ascii).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

function readToken(terms: readonly OrderTerm[], token: unknown): unknown[] {
  try {
    const [format, signed, ...texts] = JSON.parse(
      atob((token as string).replaceAll('-', '+').replaceAll('_', '/')),
    ) as [number, string, ...(string | null)[]];
    if (format === FORMAT && signed === signature(terms) && texts.length === terms.length) {
      return texts.map((text, index) => {
        if (text === null) return null;
        const cell = CELL_READERS[text[0]](text.slice(1));
        const { codec, zeroDateIsNull } = terms[index].field;
        const storage = storageOf(codec);
        if (storage.type !== 'custom' && !zeroDateIsNull) storage.decode(cell);
        return cell;
      });
    }
  } catch {
    // It came from a client, and is refused below whatever is wrong with it.
  }
  throw new RowplanError('ARGUMENT_INVALID', '"after" is not the "next" of a page with this order.');
}

/** The rows that come after the given cells. `values` has the index of each cell, or undefined for NULL. */
function laterRows(
  writer: Writer,
  source: Source,
  terms: readonly OrderTerm[],
  values: readonly (number | undefined)[],
): Sql[] {
  const test = (index: number, operator: '' | '=' | 'or equal'): Sql => {
    const { field, descending, nullsLast, tieBreak } = terms[index];
    const [column, value] = [source.column(field), values[index]];
    if (value === undefined) {
      if (operator === '=' || (operator && nullsLast)) return raw`${column} is null`;
      return operator ? allOf([]) : nullsLast ? anyOf([]) : raw`${column} is not null`;
    }
    const symbol = operator === '=' ? operator : (descending ? '<' : '>') + (operator && '=');
    const compared = writer.compare(column, symbol, valueAt(value), field, tieBreak ? 'tie break' : 'order');
    return operator !== '=' && field.holdsNull && nullsLast ? anyOf([compared, raw`${column} is null`]) : compared;
  };
  const later = anyOf(
    terms.map((_, index) =>
      allOf([...terms.slice(0, index).map((_term, before) => test(before, '=')), test(index, '')]),
    ),
  );
  // The bound on the first column says nothing new, but is what lets an index start at the right place.
  return terms.length > 1 ? [test(0, 'or equal'), later] : [later];
}

export function parseKeyset(args: Arguments, terms: readonly OrderTerm[], after: unknown): Keyset {
  const engine: Engine = args.session.engine;
  const cells = after === undefined ? undefined : readToken(terms, after);
  const values = cells?.map((cell, index) =>
    cell === null ? undefined : args.values.push(cellParameter(terms[index].field, cell, engine)) - 1,
  );
  args.key += `after ${values?.join() ?? 'none'}`;
  // MySQL compares a FLOAT as the double that it really is, so that is what the next page must start from.
  const widened = terms.map(({ field }) => engine === 'mysql' && storageOf(field.codec).type === 'float');
  const captured = terms.map(({ field }, index) => (widened[index] ? { ...field } : field));
  return {
    captured,
    filters: (writer, source) => (values ? laterRows(writer, source, terms, values) : []),
    outputs: (source) =>
      new Map(
        terms.flatMap(({ field }, index) =>
          widened[index] ? [[captured[index], raw`${source.column(field)} + 0e0`] as const] : [],
        ),
      ),
  };
}

/** The statement asks for one root more than `size`, to learn whether there is another page. */
export async function loadPage(
  session: Session,
  segment: Segment,
  values: readonly unknown[],
  terms: readonly OrderTerm[],
  size: number,
): Promise<Page<unknown>> {
  const reading = new Reading(segment.target) as Loaded;
  await session.execute(segment.statement, { values }, reading);
  const { roots, captured } = reading.run;
  const [beyond] = roots.splice(size);
  for (const list of captured) if (beyond && list.at(-1)?.object === beyond) list.pop();
  await followAll(session, segment, reading, values);
  return { items: reading.finish(), next: beyond ? writeToken(terms, captured[0][size - 1].cells) : undefined };
}
