const LEADING = /[\s(]+|(?:--|#).*|\/\*[^]*?\*\//y;

/** One statement is asked about several times over, and most often runs again. */
let last = { sql: '', word: '' };
const wordLists = new Map<string, readonly string[]>();

function firstWord(sql: string): string {
  if (sql === last.sql) return last.word;
  let start = 0;
  for (LEADING.lastIndex = 0; LEADING.test(sql);) start = LEADING.lastIndex;
  last = { sql, word: /^\w*/.exec(sql.slice(start, start + 16))?.[0].toLowerCase() ?? '' };
  return last.word;
}

/** Whether a statement's first word, after any comments and brackets, is one of `words`, which are joined by `|`. */
export function startsWith(sql: string, words: string): boolean {
  let list = wordLists.get(words);
  if (!list) wordLists.set(words, (list = words.split('|')));
  return list.includes(firstWord(sql));
}

const QUOTED_OR_COMMENT = /'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|`[^`]*`|--.*|\/\*(?!M?!)[^]*?\*\//g;
const WRITES_OR_LOCKS = /(?<![.@])\b((insert|update|delete)\b(?!\s*\()|merge\s+into\b|(for|key|in)\s+share\b)/i;

/** Whether a statement is a query with no sign of a write or a lock. A function that it calls may still write. */
export function isPlainQuery(sql: string): boolean {
  if (!startsWith(sql, 'select|with|values|table')) return false;
  return !WRITES_OR_LOCKS.test(sql) || !WRITES_OR_LOCKS.test(sql.replace(QUOTED_OR_COMMENT, ' _ '));
}

/** Whether a statement begins or ends a transaction, going by its text alone. */
export function transactionStep(sql: string): 'begins' | 'ends' | undefined {
  if (startsWith(sql, 'begin|start')) return /\bnot\s+atomic\b/i.test(sql) ? undefined : 'begins';
  return startsWith(sql, 'commit|rollback|end|abort') && !/\b(to|and\s+chain)\b/i.test(sql) ? 'ends' : undefined;
}
