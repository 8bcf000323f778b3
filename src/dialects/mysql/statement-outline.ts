import { quoteIdentifier } from '../dialect.js';

/** As much of a statement as tells which column each parameter meets. Column names are in lower case. */
export interface Outline {
  /** What stands where a table does, quoted. */
  readonly tables: ReadonlySet<string>;
  /** For each placeholder, the column that it is compared with or assigned to, if that is plain to see. */
  readonly partners: readonly (string | undefined)[];
  /** Every name and keyword. */
  readonly words: ReadonlySet<string>;
  /** The names that follow AS. */
  readonly aliases: ReadonlySet<string>;
}

interface Token {
  /** In lower case. Empty for a string or a quoted name, so that neither passes for syntax. */
  readonly syntax: string;
  /** If it may be a name: as written, with no quotes. */
  readonly name?: string;
}

/** What lies between a pair of brackets. */
interface Group {
  /** A comma here is followed by a table. */
  listsTables?: boolean;
  /** The column before IN. */
  readonly subject?: string;
  /** For a row of VALUES: the columns of the INSERT that are still to come. */
  readonly columns?: (string | undefined)[];
}

const TOKEN =
  /(--\s.*|#.*|\/\*(?!M?!)[^]*?\*\/)|('(?:[^'\\]|\\[^]|'')*')|`((?:[^`]|``)*)`|"((?:[^"\\]|\\[^])*)"|([\p{L}\p{N}_$]+)|[<>!=]+|\S/gu;
const COMPARISON = /^(=|<>|!=|<=?|>=?|<=>)$/;
const ENDS_TABLES = /^(select|where|set|values?|group|having|order|limit|window|union|returning|duplicate)$/;

function tokensOf(sql: string): Token[] {
  return [...sql.matchAll(TOKEN)].flatMap(([text, comment, string, backquoted, doubleQuoted, word]): Token[] => {
    if (comment) return [];
    const name = backquoted?.replaceAll('``', '`') ?? doubleQuoted;
    return [string || name !== undefined ? { syntax: '', name } : { syntax: text.toLowerCase(), name: word }];
  });
}

export function outlineOf(sql: string): Outline {
  const tokens = tokensOf(sql);
  const syntax = (at: number): string => tokens[at]?.syntax ?? '';
  const column = (at: number): string | undefined => tokens[at]?.name?.toLowerCase();
  const columnBefore = (at: number): string | undefined => column(syntax(at - 1) === 'not' ? at - 2 : at - 1);

  /** Where the dotted name that starts here has its last part. */
  function endOfName(at: number): number {
    while (syntax(at + 1) === '.') at += 2;
    return at;
  }

  function partnerOf(at: number, { subject, columns }: Group): string | undefined {
    const [left, right] = [syntax(at - 1), syntax(at + 1)];
    if (COMPARISON.test(left)) return column(at - 2);
    if (left === 'between') return columnBefore(at - 1);
    if (left === 'and' && syntax(at - 3) === 'between') return columnBefore(at - 3);
    if (COMPARISON.test(right) || right === 'between') {
      const end = endOfName(at + 2);
      return syntax(end + 1) === '(' ? undefined : column(end);
    }
    return left === '(' || left === ',' ? (subject ?? columns?.[0]) : undefined;
  }

  const tables = new Set<string>();
  function addTable(at: number): void {
    const parts = tokens.slice(at, endOfName(at) + 1).flatMap(({ name }) => name ?? []);
    if (parts.length > 0) tables.add(parts.map((name) => quoteIdentifier({ quote: '`' }, name)).join('.'));
  }

  const partners: (string | undefined)[] = [];
  const groups: Group[] = [{}];
  /** While the rows of an INSERT's VALUES are read: its columns. */
  let inserted: (string | undefined)[] | undefined;
  let lastOpened = 0;
  for (let at = 0; at < tokens.length; at++) {
    const [token, group] = [syntax(at), groups[groups.length - 1]];
    const startsTables =
      /^(from|join|into)$/.test(token) || (token === 'update' && !/^(key|for)$/.test(syntax(at - 1)));
    if (startsTables || ENDS_TABLES.test(token)) group.listsTables = startsTables;
    if (startsTables || (token === ',' && group.listsTables)) addTable(at + 1);

    if (token === '?') partners.push(partnerOf(at, group));
    else if (token === ',') group.columns?.shift();
    else if (token === ')') groups.length = Math.max(1, groups.length - 1);
    else if (token === '(') {
      const subject = syntax(at - 1) === 'in' ? columnBefore(at - 1) : undefined;
      groups.push({ subject, columns: groups.length === 1 ? inserted?.slice() : undefined });
      lastOpened = at;
    } else if (groups.length === 1) {
      const followsColumns = /^values?$/.test(token) && syntax(at - 1) === ')';
      inserted = followsColumns
        ? tokens.slice(lastOpened, at).flatMap(({ name }) => name?.toLowerCase() ?? [])
        : undefined;
    }
  }

  return {
    tables,
    partners,
    words: new Set(tokens.flatMap((_, at) => column(at) ?? [])),
    aliases: new Set(tokens.flatMap((_, at) => (syntax(at - 1) === 'as' && column(at)) || [])),
  };
}
