import { RowplanError, wrongParameterCount } from '../../support/errors.js';
import type { Parameters } from '../../support/parameters.js';

// Reads SQLite's SQL, for drivers that check less of it than better-sqlite3 does.

export interface Token {
  readonly text: string;
  readonly start: number;
  readonly end: number;
  /** How many brackets are around it. A bracket is outside itself. */
  readonly depth: number;
}

const TOKEN =
  /--.*|\/\*[^]*?(?:\*\/|$)|[xX]?'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|\?\d*|\d+\.\d*|[:@$]?[\w\u0080-\uffff][\w$\u0080-\uffff]*|\S/g;

/** Without comments. */
function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  let depth = 0;
  for (const { 0: text, index: start } of sql.matchAll(TOKEN)) {
    if (text.startsWith('--') || text.startsWith('/*')) continue;
    if (text === ')') depth--;
    tokens.push({ text, start, end: start + text.length, depth });
    if (text === '(') depth++;
  }
  return tokens;
}

/** Whether a token is one of `words`, which are joined by `|`. */
export const isWord = (token: Token | undefined, words: string): boolean =>
  token !== undefined && words.split('|').includes(token.text.toLowerCase());

/** The tokens of the one statement that the SQL holds, without its semicolon. Drivers would run only the first of several, or hide all but the last. */
export function onlyStatement(sql: string): Token[] {
  const tokens = tokensOf(sql);
  while (tokens.at(-1)?.text === ';') tokens.pop();
  while (tokens[0]?.text === ';') tokens.shift();
  const isTrigger = isWord(tokens[0], 'create') && tokens.slice(1, 3).some((token) => isWord(token, 'trigger'));
  // A trigger's body has semicolons, and ends in one and END.
  const from = isTrigger ? tokens.findIndex((token, at) => isWord(token, 'end') && tokens[at - 1].text === ';') : 0;
  if (from < 0 || !tokens.slice(from).some(({ text }) => text === ';')) return tokens;
  throw new RowplanError('ARGUMENT_INVALID', 'The SQL holds more than one statement.');
}

/** The placeholders of a statement. Drivers bind NULL for one that is given no value. */
export class Placeholders {
  /** Each with its number, as SQLite gives it. */
  readonly #marks: (Token & { readonly number: number })[] = [];
  readonly #names = new Map<string, number>();
  readonly #count: number;

  constructor(tokens: readonly Token[]) {
    let count = 0;
    for (const token of tokens) {
      const { text } = token;
      if (!/^(\?|[:@$].)/.test(text)) continue;
      const known = text[0] === '?' ? Number(text.slice(1)) : this.#names.get(text);
      const number = known || count + 1;
      if (text[0] !== '?') this.#names.set(text, number);
      this.#marks.push({ ...token, number });
      count = Math.max(count, number);
    }
    this.#count = count;
  }

  /** The values in the order of their numbers. */
  valuesOf(parameters: Parameters): readonly unknown[] {
    const isList = Array.isArray(parameters);
    const [named, listed] = isList ? [{}, parameters as unknown[]] : [parameters as Record<string, unknown>, []];
    const values = this.#names.size > 0 ? [] : listed;
    for (const [name, number] of this.#names) {
      const key = [name, name.slice(1)].find((each) => Object.hasOwn(named, each));
      if (key === undefined) throw new RowplanError('ARGUMENT_INVALID', `No value is given for ${name}.`);
      values[number - 1] = (named as Record<string, unknown>)[key];
    }
    const positional = this.#count - this.#names.size;
    if (listed.length === positional) return values;
    throw wrongParameterCount(positional, listed.length);
  }

  /**
   * The statement for a driver that takes its values as a list, and binds neither a bigint nor an infinity as what it is. Those go as text,
   * and the SQL casts them. The plus sign drops the cast's affinity, which a parameter does not have.
   */
  throughText(sql: string, parameters: Parameters): { sql: string; values: unknown[] } {
    const given = this.valuesOf(parameters);
    const values = given.map((value, index) => asText(value, index) ?? value);
    const replaced = this.#replaced(sql, (number, text) => {
      const value = given[number - 1];
      const mark = this.#names.size > 0 ? `?${number}` : text;
      if (Object.is(value, values[number - 1])) return mark;
      return `(+cast(${mark} as ${typeof value === 'bigint' ? 'integer' : 'real'}))`;
    });
    return { sql: replaced, values };
  }

  /** The statement with each placeholder as `?` and its number. */
  numbered(sql: string): string {
    return this.#replaced(sql, (number) => `?${number}`);
  }

  #replaced(sql: string, replace: (number: number, text: string) => string): string {
    let [result, done] = ['', 0];
    for (const { start, end, number, text } of this.#marks) {
      result += sql.slice(done, start) + replace(number, text);
      done = end;
    }
    return result + sql.slice(done);
  }
}

function asText(value: unknown, index: number): string | undefined {
  if (value === Infinity || value === -Infinity) return value > 0 ? '9e999' : '-9e999';
  if (typeof value !== 'bigint') return undefined;
  if (BigInt.asIntN(64, value) === value) return String(value);
  throw new RowplanError('ARGUMENT_INVALID', `Parameter ${index + 1} needs over 64 bits.`);
}

/** Whether a statement that returns rows only reads. */
export const onlyReads = (tokens: readonly Token[]): boolean =>
  isWord(tokens[0], 'select|values|with') && !tokens.some((token) => isWord(token, 'returning'));
