import { quoteIdentifier } from '../../dialects/dialect.js';
import { sqliteDialect } from '../../dialects/sqlite/basics.js';
import { type Item, type ResultList, resultListOf } from '../../dialects/sqlite/result-list.js';
import { isWord, onlyStatement, Placeholders } from '../../dialects/sqlite/statement-text.js';
import type { Batch } from '../../hydrate/batch.js';
import { RowplanError } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import type { Parameters } from '../../support/parameters.js';

// D1 sends cells as JSON, which rounds large integers and makes NULL of an infinity. libSQL cuts text at a NUL. Neither leaves a trace, so
// the statement itself turns each such cell into text that starts with a mark.

const MARK = '\x01';
const KEPT_STATEMENTS = 512;

/** After the mark comes `i`, `r` or `t`, for the type. A real that is whole is marked too, so every whole number that arrives is an integer. */
function escaped(expression: string): string {
  const cell = `(${expression})`;
  const marked = (type: string, text: string): string => `char(1, ${type.charCodeAt(0)}) || ${text}`;
  const isSafe = `${cell} between ${Number.MIN_SAFE_INTEGER} and ${Number.MAX_SAFE_INTEGER}`;
  const integer = `iif(${isSafe}, ${cell}, ${marked('i', cell)})`;
  const unlessInfinite = `iif(abs${cell} = 9e999, ${marked('r', `iif(${cell} > 0, '9e999', '-9e999')`)}, ${cell})`;
  const real = `iif(${isSafe} and ${cell} = round${cell}, ${marked('r', `cast(${cell} as integer)`)}, ${unlessInfinite})`;
  const text = `iif(unicode${cell} = 1 or instr(${cell}, char(0)), ${marked('t', `json_quote(${cell} || '')`)}, ${cell})`;
  return `case typeof${cell} when 'integer' then ${integer} when 'real' then ${real} when 'text' then ${text} else ${cell} end`;
}

function unescaped(cell: unknown): unknown {
  if (typeof cell !== 'string') return Number.isSafeInteger(cell) ? BigInt(cell as number) : asBytes(cell);
  if (cell[0] !== MARK) return cell;
  const text = cell.slice(2);
  return cell[1] === 't' ? JSON.parse(text) : cell[1] === 'i' ? BigInt(text) : Number(text);
}

const asBytes = (cell: unknown): unknown =>
  cell instanceof ArrayBuffer || Array.isArray(cell) ? new Uint8Array(cell as ArrayBuffer) : cell;

/** A statement as it is sent. */
export interface Sent {
  readonly sql: string;
  readonly values: unknown[];
}

export interface Escaped extends Sent {
  /** It has a select list, or RETURNING. */
  readonly returnsRows: boolean;
  /** Makes a batch of the answer. */
  read(labels: readonly string[], rows: readonly ArrayLike<unknown>[]): Batch;
}

class Text {
  readonly sql: string;
  readonly placeholders: Placeholders;
  readonly list: ResultList | undefined;
  /** Where each term of a select starts. A compound one has several. */
  readonly termStarts: readonly number[];
  /** Where the last term ends: before any ORDER BY or LIMIT. */
  readonly termsEnd: number;

  constructor(given: string) {
    const tokens = onlyStatement(given);
    this.sql =
      given.slice(0, tokens[0]?.start).replaceAll(';', ' ') +
      given.slice(tokens[0]?.start ?? Infinity, tokens.at(-1)?.end);
    this.placeholders = new Placeholders(tokens);
    this.list = resultListOf(this.sql, tokens);
    const outer = (words: string): number[] =>
      tokens.filter((token) => token.depth === 0 && isWord(token, words)).map(({ start }) => start);
    this.termStarts = outer('select|values');
    this.termsEnd = outer('order|limit')[0] ?? this.sql.length;
  }
}

const texts = new Lru<string, Text>(KEPT_STATEMENTS);
const textOf = (sql: string): Text => texts.get(sql) ?? texts.set(sql, new Text(sql));

/** A statement whose rows are wanted as the driver makes them. */
export function unescapedStatement(sql: string, parameters: Parameters): Sent {
  return textOf(sql).placeholders.throughText(sql, parameters);
}

/** In a subquery, SQLite numbers a name that comes twice. */
function withoutNumbers(labels: readonly string[]): string[] {
  const names = labels.map((label) => label.toLowerCase());
  return labels.map((label, at) => {
    const [, name] = /^(.*):\d+$/s.exec(label) ?? [];
    return name !== undefined && names.slice(0, at).includes(name.toLowerCase()) ? name : label;
  });
}

/**
 * As a subquery, a compound select would have its values converted to the types of its first term. So it gets a first term that converts
 * nothing. If it has no room for one, its last term gets that instead: SQLite converts nothing either where a later term may give any type.
 */
function keepingTypes(sql: string, names: readonly string[], mostTerms: number): string {
  const { termStarts, termsEnd } = textOf(sql);
  if (termStarts.length < 2) return sql;
  if (termStarts.length < mostTerms) {
    const cells = names.map(() => 'cast(null as blob)');
    return `${sql.slice(0, termStarts[0])}select ${cells.join(', ')} where 0 union all ${sql.slice(termStarts[0])}`;
  }
  // A cast of the term's own column keeps its collation.
  const cells = names.map((name) => `cast(${name} as blob)`);
  const start = termStarts[termStarts.length - 1];
  const last = `with rowplan_last(${names.join(', ')}) as (${sql.slice(start, termsEnd)}) select ${cells.join(', ')} from rowplan_last where 0 union all select * from rowplan_last`;
  return `${sql.slice(0, start)}select * from (${last}) ${sql.slice(termsEnd)}`;
}

/** The limit keeps SQLite from working out an expression anew for each use. It keeps the order of a subquery that is only scanned. */
function wrapped(sql: string, width: number, mostTerms: number): string {
  const names = Array.from({ length: width }, (_, at) => `c${at}`);
  const cells = names.map((name) => `${escaped(name)} as ${name}`);
  return `with rowplan_rows(${names.join(', ')}) as (${keepingTypes(sql, names, mostTerms)}) select ${cells.join(', ')} from (select * from rowplan_rows limit -1 offset 0)`;
}

/** RETURNING can be in no subquery, so its items are replaced. Placeholders get their numbers, since they may now be repeated. */
function returningEscaped({ sql, list }: Text, items: readonly Item[]): string {
  const { start, end } = list as Extract<ResultList, { kind: 'write' }>;
  if (items.some(({ expression }) => /\brandom(blob)?\s*\(/i.test(expression)))
    throw new RowplanError(
      'UNSUPPORTED',
      'On this driver, RETURNING cannot call random(). Return a column that holds the value.',
    );
  const cells = items.map(({ expression }, at) => `${escaped(expression)} as c${at}`);
  return sql.slice(0, start) + cells.join(', ') + sql.slice(end);
}

/** `labelsOf` runs a statement that gives no rows. It is needed only for a `*`. `mostTerms` is what a compound select may have. */
export async function escapedStatement(
  sql: string,
  parameters: Parameters,
  labelsOf: (sent: Sent) => Promise<readonly string[]>,
  mostTerms = Infinity,
): Promise<Escaped> {
  const text = textOf(sql);
  const { list } = text;
  const sent = text.placeholders.throughText(text.sql, parameters);
  if (!list) {
    const read: Escaped['read'] = (labels, rows) => batchOf(labels, rows, asBytes);
    return { ...sent, returnsRows: false, read };
  }

  let items = list.items;
  const hasStar = items.some(({ label }) => label === undefined);
  let escapedSql: string;
  if (list.kind === 'query') {
    if (hasStar) {
      const labels = await labelsOf({ ...sent, sql: `select * from (${sent.sql}) limit 0` });
      items = withoutNumbers(labels).map((label) => ({ label, expression: '' }));
    }
    escapedSql = wrapped(sent.sql, items.length, mostTerms);
  } else {
    const numbered = textOf(text.placeholders.numbered(text.sql));
    const names = hasStar ? await labelsOf({ sql: `select * from ${list.table} limit 0`, values: [] }) : [];
    const all = names.map((label) => ({ label, expression: quoteIdentifier(sqliteDialect, label) }));
    const expanded = (from: ResultList): Item[] =>
      from.items.flatMap((item) => (item.label === undefined ? all : item));
    items = expanded(list);
    const replaced = returningEscaped(numbered, expanded(numbered.list as ResultList));
    escapedSql = textOf(replaced).placeholders.throughText(replaced, text.placeholders.valuesOf(parameters)).sql;
  }
  const labels = items.map(({ label }) => label as string);
  return {
    sql: escapedSql,
    values: sent.values,
    returnsRows: true,
    read: (_, rows) => batchOf(labels, rows, unescaped),
  };
}

function batchOf(
  labels: readonly string[],
  rows: readonly ArrayLike<unknown>[],
  read: (cell: unknown) => unknown,
): Batch {
  return {
    columns: labels.map((label) => ({ label, unpadded: true })),
    rows: rows.map((row) => labels.map((_, at) => read(row[at]))),
  };
}
