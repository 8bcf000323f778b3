const LEADING = /[\s(]+|--.*|\/\*[^]*?\*\//y;

/** Whether a statement's first word, after any comments and brackets, is one of `words`, which are joined by `|`. */
export function startsWith(sql: string, words: string): boolean {
  let start = 0;
  for (LEADING.lastIndex = 0; LEADING.test(sql);) start = LEADING.lastIndex;
  return words.split('|').includes(/^\w*/.exec(sql.slice(start, start + 16))?.[0].toLowerCase() ?? '');
}
