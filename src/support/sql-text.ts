const LEADING = /[\s(]+|(?:--|#).*|\/\*[^]*?\*\//y;

/** Whether a statement's first word, after any comments and brackets, is one of `words`, which are joined by `|`. */
export function startsWith(sql: string, words: string): boolean {
  let start = 0;
  for (LEADING.lastIndex = 0; LEADING.test(sql);) start = LEADING.lastIndex;
  return words.split('|').includes(/^\w*/.exec(sql.slice(start, start + 16))?.[0].toLowerCase() ?? '');
}

const QUOTED_OR_COMMENT = /'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|`[^`]*`|--.*|\/\*(?!M?!)[^]*?\*\//g;
const WRITES_OR_LOCKS = /(?<![.@])\b((insert|update|delete)\b(?!\s*\()|merge\s+into\b|(for|key|in)\s+share\b)/i;

/** Whether a statement is a query with no sign of a write or a lock. A function that it calls may still write. */
export function isPlainQuery(sql: string): boolean {
  if (!startsWith(sql, 'select|with|values|table')) return false;
  return !WRITES_OR_LOCKS.test(sql) || !WRITES_OR_LOCKS.test(sql.replace(QUOTED_OR_COMMENT, ' _ '));
}
