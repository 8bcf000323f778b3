const LEADING = /[\s(]+|(?:--|#).*|\/\*[^]*?\*\//y;

/** Whether a statement's first word, after any comments and brackets, is one of `words`, which are joined by `|`. */
export function startsWith(sql: string, words: string): boolean {
  let start = 0;
  for (LEADING.lastIndex = 0; LEADING.test(sql);) start = LEADING.lastIndex;
  return words.split('|').includes(/^\w*/.exec(sql.slice(start, start + 16))?.[0].toLowerCase() ?? '');
}

/** Whether a statement is a query with no sign of a write or a lock. A function that it calls may still write. */
export function isPlainQuery(sql: string): boolean {
  return startsWith(sql, 'select|with|values|table') && !/\b(insert|update|delete|merge|into|share)\b/i.test(sql);
}
