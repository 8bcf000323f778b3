import { cellText } from '../support/parameter-text.js';
import type { Steps } from '../support/steps.js';
import { type Cells, type Dialect, quoteIdentifier } from './dialect.js';

// Catalog queries have no parameters and give only text. So any of them can share one statement, which no driver prepares first.

/** Runs a statement, and gives its cells. On a synchronous driver it never yields. */
export type Ask = (sql: string, parameters?: readonly string[]) => Steps<Cells>;

/** An item of a select list, and how to read its cell. */
export interface Field<T> {
  readonly sql: string;
  readonly read: (cell: unknown) => T;
}

export function fieldOf<T>(read: (cell: unknown) => T): (sql: string) => Field<T> {
  return (sql) => ({ sql, read });
}

export const text = fieldOf(cellText);
export const optionalText = fieldOf((cell) => (cell === null ? null : cellText(cell)));
export const integer = fieldOf((cell) => Number(cellText(cell)));
export const flag = fieldOf((cell) => ['1', 'true'].includes(cellText(cell)));
export const oneOf = <T extends string>(sql: string): Field<T> => text(sql) as Field<T>;

export type Fields = Readonly<Record<string, Field<unknown>>>;
export type Row<F> = { [K in keyof F]: NonNullable<F[K]> extends Field<infer T> ? T : never };

export interface Query<F extends Fields = Fields> {
  readonly fields: F;
  /** What follows the select list. Only a query that is sent alone can have an order. */
  readonly from: string;
}

/** Sends queries together, and gives the way to each one's rows. */
export type Select = (queries: readonly Query[]) => Steps<<F extends Fields>(query: Query<F>) => Row<F>[]>;

export function* selectAlone<F extends Fields>(select: Select, fields: F, from: string): Steps<Row<F>[]> {
  const query = { fields, from };
  return (yield* select([query]))(query);
}

/** What differs between engines in such a statement. */
export interface QuerySyntax {
  asText(sql: string): string;
  /** A cell of the user's column `c`, which after `asText` reads as the column itself does. */
  readonly cell: Field<unknown>;
  /** What ends a select to give its first rows. */
  firstRows(count: number): string;
  /** The fewest statements that give the rows of all these selects. */
  combine(selects: readonly string[]): string[];
}

export const COMMON_SYNTAX: QuerySyntax = {
  asText: (sql) => sql,
  cell: { sql: 'c', read: (cell) => cell },
  firstRows: (count) => `limit ${count}`,
  combine: (selects) => (selects.length > 0 ? [selects.join(' union all ')] : []),
};

export const literal = (value: string): string => `'${value.replaceAll("'", "''")}'`;

export function qualifiedName(dialect: Dialect, schema: string | undefined, name: string): string {
  return (schema ? [schema, name] : [name]).map((part) => quoteIdentifier(dialect, part)).join('.');
}

/** Each row starts with the number of its query, and is padded to the width of the widest. */
export function selecting(syntax: QuerySyntax, ask: Ask): Select {
  return function* (queries) {
    const width = Math.max(...queries.map(({ fields }) => Object.keys(fields).length));
    const selects = queries.map(({ fields, from }, number) => {
      const cells = Object.values(fields).map(({ sql }) => syntax.asText(sql));
      const padded = Array.from({ length: width }, (_, place) => `${cells[place] ?? 'null'} as c${place}`);
      return `select ${number} as q, ${padded.join(', ')} ${from}`;
    });
    const entries = queries.map(({ fields }) => Object.entries(fields));
    const rows = queries.map((): unknown[] => []);
    for (const statement of syntax.combine(selects)) {
      for (const [tag, ...cells] of yield* ask(statement)) {
        const number = Number(cellText(tag));
        rows[number].push(
          Object.fromEntries(entries[number].map(([name, { read }], place) => [name, read(cells[place])])),
        );
      }
    }
    return <F extends Fields>(query: Query<F>) => rows[queries.indexOf(query)] as Row<F>[];
  };
}

/** Some cells among the first rows of a table. */
export interface FirstCells {
  readonly schema: string | undefined;
  readonly table: string;
  readonly column: string;
  /** A condition on the column, which it calls `c`. */
  readonly test: string;
  readonly rows: number;
  readonly cells: number;
}

/** A FROM clause that gives them, as the column `c`. */
export function fromFirstCells(dialect: Dialect, syntax: QuerySyntax, wanted: FirstCells): string {
  const [table, column] = [
    qualifiedName(dialect, wanted.schema, wanted.table),
    quoteIdentifier(dialect, wanted.column),
  ];
  const first = `select t.${column} as c from ${table} t ${syntax.firstRows(wanted.rows)}`;
  return `from (select c from (${first}) s where ${wanted.test} ${syntax.firstRows(wanted.cells)}) s`;
}
