import { isWord, onlyStatement, Placeholders, type Token } from '../../dialects/sqlite/statement-text.js';
import type { Sent } from '../sqlite/escaped-cells.js';

// Brings the parameters of a statement within D1's limits. It stays one statement, so that a condition means what it meant, and a write
// is whole or nothing.

export const MOST_PARAMETERS = 100;
const MOST_VALUE_BYTES = 2_000_000;
/** A UTF-16 unit takes up to three bytes. */
const SAFE_LENGTH = Math.floor(MOST_VALUE_BYTES / 3);

export const exceeds = (text: string, bytes: number): boolean =>
  text.length * 3 > bytes && new TextEncoder().encode(text).length > bytes;

const isLongList = (value: unknown): value is string =>
  typeof value === 'string' && exceeds(value, MOST_VALUE_BYTES) && value[0] === '[';

/** Cuts the text of a JSON array into shorter arrays. Parsing it would round its numbers. */
function partsOf(list: string): string[] {
  const parts: string[] = [];
  let [start, lastEnd, depth] = [0, 0, 0];
  for (const { 0: mark, index } of list.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{},]/g)) {
    if (mark === '[' || mark === '{') depth++;
    else if (mark === ']' || mark === '}') depth--;
    if (depth !== (mark === ',' ? 1 : 0)) continue;
    if (index - start >= SAFE_LENGTH && lastEnd > start) {
      parts.push(`[${list.slice(start + 1, lastEnd)}]`);
      start = lastEnd;
    }
    lastEnd = index;
  }
  return [...parts, `[${list.slice(start + 1)}`];
}

/** Whether the placeholder is that of `in (select … from json_each(?))`, with a select list that asks for no item's place in the array. */
function isInList(tokens: readonly Token[], at: number): boolean {
  const around = tokens.slice(at - 3, at + 3).map(({ text }) => (text[0] === '?' ? '?' : text.toLowerCase()));
  if (around.join(' ') !== 'from json_each ( ? ) )') return false;
  const { depth } = tokens[at - 2];
  const opening = tokens.slice(0, at).findLastIndex((token) => token.depth < depth);
  const placed = /^["`[]?(key|id|parent|fullkey|path|json|rowid)["`\]]?$/i;
  return isWord(tokens[opening - 1], 'in') && !tokens.slice(opening, at).some(({ text }) => placed.test(text));
}

/** Sends equal values as one parameter, and a list that is too long for one as several. */
export function fitted(sent: Sent): Sent {
  if (sent.values.length <= MOST_PARAMETERS && !sent.values.some(isLongList)) return sent;
  const numbered = new Placeholders(onlyStatement(sent.sql)).numbered(sent.sql);
  const tokens = onlyStatement(numbered);
  const numbers = new Map<unknown, number>();
  const markOf = (value: unknown): string => `?${numbers.get(value) ?? numbers.set(value, numbers.size + 1).size}`;

  let [sql, done] = ['', 0];
  for (const [at, { text, start, end }] of tokens.entries()) {
    if (text[0] !== '?') continue;
    const value = sent.values[Number(text.slice(1)) - 1];
    if (isLongList(value) && isInList(tokens, at)) {
      const rows = partsOf(value).map((part) => `(${markOf(part)})`);
      sql += `${numbered.slice(done, tokens[at - 2].start)}(values ${rows.join(', ')}) as rowplan_parts cross join json_each(rowplan_parts.column1`;
    } else sql += numbered.slice(done, start) + markOf(value);
    done = end;
  }
  return { sql: sql + numbered.slice(done), values: [...numbers.keys()] };
}
