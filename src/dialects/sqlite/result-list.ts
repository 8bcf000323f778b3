import { unquoted } from '../constraint.js';
import { isWord, type Token } from './statement-text.js';

/** One item of a select list, or of RETURNING. */
export interface Item {
  /** Its SQL, without an alias. */
  readonly expression: string;
  /** Undefined for a `*`. */
  readonly label: string | undefined;
}

export type ResultList =
  | { readonly kind: 'query'; readonly items: readonly Item[] }
  /** `table` is the SQL that names what is written, and the list stands in the text from `start` to `end`. */
  | {
      readonly kind: 'write';
      readonly items: readonly Item[];
      readonly table: string;
      readonly start: number;
      readonly end: number;
    };

const NAME = /^(?![xX]')["`[a-zA-Z_\u0080-\uffff]/;
/** What ends an operand, so that a name after it is an alias. */
const OPERAND_END = /^[)'"`[?\w\u0080-\uffff]|^[:@$]./;
const OPERATORS = 'and|or|not|is|in|like|glob|regexp|match|escape|between|collate|from|over|distinct';

const nameOf = ({ text }: Token): string =>
  text[0] === '[' ? text.slice(1, -1) : /^["'`]/.test(text) ? unquoted(text, text[0]) : text;

function itemOf(sql: string, tokens: readonly Token[]): Item {
  const textUpTo = (last: Token): string => sql.slice(tokens[0].start, last.end);
  const [last, before] = [tokens.at(-1) as Token, tokens.at(-2)];
  if (isWord(before, 'as') && tokens.length > 2)
    return { expression: textUpTo(tokens.at(-3) as Token), label: nameOf(last) };
  const endsInName = (NAME.test(last.text) || last.text[0] === "'") && !isWord(last, 'end|null|isnull|notnull');
  if (endsInName && before && OPERAND_END.test(before.text) && !isWord(before, OPERATORS))
    return { expression: textUpTo(before), label: nameOf(last) };
  const expression = textUpTo(last);
  if (last.text === '*') return { expression, label: undefined };
  const isColumn = tokens.every(({ text }, at) => (at % 2 === 0 ? NAME.test(text) : text === '.'));
  return { expression, label: isColumn ? nameOf(last) : expression };
}

/** The items from `tokens[first]` up to the next clause, and where they end in the text. Undefined if one is missing. */
function listAt(sql: string, tokens: readonly Token[], first: number): { items: Item[]; end: number } | undefined {
  const groups: Token[][] = [[]];
  for (let at = first; at < tokens.length; at++) {
    const token = tokens[at];
    const isClause = isWord(token, 'from|where|group|having|union|intersect|except|order|limit');
    const isWindow = isWord(token, 'window') && isWord(tokens[at + 2], 'as');
    if (token.depth === 0 && (isWindow || (isClause && !isWord(tokens[at - 1], 'distinct')))) break;
    if (token.depth === 0 && token.text === ',') groups.push([]);
    else groups.at(-1)?.push(token);
  }
  if (groups.some((group) => group.length === 0)) return undefined;
  return { items: groups.map((group) => itemOf(sql, group)), end: (groups.flat().at(-1) as Token).end };
}

/** What a query or a write returns. Undefined for a statement of another kind, or with nothing to return. */
export function resultListOf(sql: string, tokens: readonly Token[]): ResultList | undefined {
  if (!isWord(tokens[0], 'select|values|with|insert|replace|update|delete')) return undefined;
  const find = (words: string): number => tokens.findIndex((token) => token.depth === 0 && isWord(token, words));
  // A common table may be named `replace`.
  const verb = tokens.findIndex(
    (token, at) =>
      token.depth === 0 &&
      (isWord(token, 'select|values|insert|update|delete') ||
        (isWord(token, 'replace') && isWord(tokens[at + 1], 'into'))),
  );
  if (isWord(tokens[verb], 'values')) return { kind: 'query', items: [{ expression: '*', label: undefined }] };
  if (isWord(tokens[verb], 'select')) {
    const list = listAt(sql, tokens, verb + (isWord(tokens[verb + 1], 'distinct|all') ? 2 : 1));
    return list && { kind: 'query', items: list.items };
  }

  const first = find('returning') + 1;
  const list = verb >= 0 && first > 0 ? listAt(sql, tokens, first) : undefined;
  if (!list) return undefined;
  const afterUpdate = verb + (isWord(tokens[verb + 1], 'or') ? 3 : 1);
  const name = isWord(tokens[verb], 'update') ? afterUpdate : find('into|from') + 1;
  const table = tokens.slice(name, name + (tokens[name + 1]?.text === '.' ? 3 : 1)).map(({ text }) => text);
  return { kind: 'write', ...list, table: table.join(''), start: tokens[first].start };
}
