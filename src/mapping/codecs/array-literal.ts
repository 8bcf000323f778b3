import type { LiteralItem } from '../../support/parameter-text.js';
import { invalid } from './codec.js';

const MAX_DIMENSIONS = 6;

/** Parses an array as PostgreSQL writes it: `{a,"b,c",NULL}`, perhaps nested, perhaps after bounds such as `[0:2]=`. */
export function parseArrayLiteral(text: string): LiteralItem[] {
  let at = text.indexOf('{');
  const refuse = (): never => invalid('The text is not an array.');

  function readQuoted(): string {
    let value = '';
    let start = ++at;
    for (; text[at] !== '"'; at++) {
      if (at >= text.length) refuse();
      if (text[at] === '\\') {
        value += text.slice(start, at);
        start = ++at;
      }
    }
    return value + text.slice(start, at++);
  }

  function readBare(): string | null {
    const start = at;
    while (at < text.length && !',{}"\\'.includes(text[at])) at++;
    const value = text.slice(start, at).replace(/^ +/, '');
    return value === '' ? refuse() : value === 'NULL' ? null : value;
  }

  function readList(depth: number): LiteralItem[] {
    if (depth > MAX_DIMENSIONS) refuse();
    const items: LiteralItem[] = [];
    if (text[at + 1] === '}') at++;
    else {
      do {
        at++;
        items.push(text[at] === '{' ? readList(depth + 1) : text[at] === '"' ? readQuoted() : readBare());
      } while (text[at] === ',');
    }
    return text[at++] === '}' ? items : refuse();
  }

  const items = at < 0 ? refuse() : readList(1);
  return at === text.length ? items : refuse();
}
