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
  /** The column that all its parameters meet, as the one before IN. */
  readonly subject?: string;
  /** For a row of values: the columns that are still to come. */
  readonly columns?: string[];
  /** The columns of each row in brackets that comes next, as after VALUES. */
  rows?: string[];
}

const TOKEN =
  /(--\s.*|#.*|\/\*(?!M?!)[^]*?\*\/)|('(?:[^'\\]|\\[^]|'')*')|`((?:[^`]|``)*)`|"((?:[^"\\]|\\[^])*)"|([\p{L}\p{N}_$]+)|[<>!=]+|\S/gu;
const COMPARISON = /^(=|<>|!=|<=?|>=?|<=>)$/;
const STARTS_TABLES = /^(from|(straight_)?join|into|insert|replace|update|using)$/;
const MODIFIER = /^(low_priority|high_priority|delayed|ignore|into)$/;
/** Functions whose result is a time of the kind that they were given. */
const KEEPS_TYPE = /^(date_(add|sub)|(add|sub)(date|time)|coalesce|ifnull|least|greatest|cast|timestamp)$/;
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

  /** The column before an operator. The unit of an interval is none. */
  const comparedAt = (at: number): string | undefined => (syntax(at - 3) === 'interval' ? undefined : column(at - 1));

  /** The names in the brackets that close here, if they hold nothing but a list of columns. */
  function listClosedAt(end: number): string[] | undefined {
    const names: string[] = [];
    for (let at = end - 1; syntax(end) === ')' && column(at) !== undefined; at -= 2) {
      names.unshift(column(at) as string);
      while (syntax(at - 1) === '.') at -= 2;
      if (syntax(at - 1) !== ',') return syntax(at - 1) === '(' ? names : undefined;
    }
    return undefined;
  }

  /** What the parameters between the brackets that open here stand beside. */
  function groupAt(at: number, outer: Group): Group {
    const before = syntax(at - 1);
    const tuple = before === 'in' || COMPARISON.test(before) ? listClosedAt(at - 2) : undefined;
    const rows = tuple && tuple.length > 1 ? tuple : undefined;
    if (before === 'in') return { subject: columnBefore(at - 1), rows };
    if (rows ?? outer.rows) return { columns: (rows ?? outer.rows)?.slice() };
    if (KEEPS_TYPE.test(before) && COMPARISON.test(syntax(at - 2))) return { subject: comparedAt(at - 2) };
    return { listsTables: outer.listsTables && (before === ',' || before === '(' || STARTS_TABLES.test(before)) };
  }

  function partnerOf(at: number, { subject, columns }: Group): string | undefined {
    const [left, right] = [syntax(at - 1), syntax(at + 1)];
    if (COMPARISON.test(left)) return comparedAt(at - 1);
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
    while (MODIFIER.test(syntax(at))) at++;
    if (ENDS_TABLES.test(syntax(at)) || syntax(at) === 'with') return;
    const parts = tokens.slice(at, endOfName(at) + 1).flatMap(({ name }) => name ?? []);
    if (parts.length > 0) tables.add(parts.map((name) => quoteIdentifier({ quote: '`' }, name)).join('.'));
  }

  const partners: (string | undefined)[] = [];
  const groups: Group[] = [{}];
  for (let at = 0; at < tokens.length; at++) {
    const [token, group] = [syntax(at), groups[groups.length - 1]];
    const isCall = /^(insert|replace|using)$/.test(token) && syntax(at + 1) === '(';
    const startsTables = STARTS_TABLES.test(token) && !isCall && !/^(key|for|select)$/.test(syntax(at - 1));
    if (startsTables || ENDS_TABLES.test(token)) group.listsTables = startsTables;
    if (startsTables || (token === ',' && group.listsTables)) addTable(at + 1);

    if (token === '?') partners.push(partnerOf(at, group));
    else if (token === ',') group.columns?.shift();
    else if (token === ')') groups.length = Math.max(1, groups.length - 1);
    else if (token === '(') {
      const inner = groupAt(at, group);
      if (inner.listsTables) addTable(at + 1);
      groups.push(inner);
    } else group.rows = /^values?$/.test(token) ? listClosedAt(at - 1) : undefined;
  }

  return {
    tables,
    partners,
    words: new Set(tokens.flatMap((_, at) => column(at) ?? [])),
    aliases: new Set(tokens.flatMap((_, at) => (syntax(at - 1) === 'as' && column(at)) || [])),
  };
}
