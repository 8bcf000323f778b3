import type { NamedTable } from '../lookups.js';
import { parameter, raw, type Sql } from '../sql-nodes.js';

/** The row of each question about a database. A flag is a boolean, or 0 or 1. Columns, and the parts of a key, are in order. */
export interface Answers {
  about: [product: string, version: string, currentSchema: string];
  schemas: [name: string];
  tables: [schema: string, table: string, kind: 'table' | 'view', comment: string | null];
  columns: [
    schema: string,
    table: string,
    name: string,
    /** One of java.sql.Types. */
    code: number,
    type: string,
    size: number,
    digits: number,
    nullable: unknown,
    comment: string | null,
    given: string | null,
    identity: unknown,
    computed: unknown,
    /** Its collation is one of Firebird's for Unicode that ignore case. */
    caseless?: unknown,
    /** It belongs to a view whose rows cannot be locked. */
    unlockable?: unknown,
    /** On Firebird: it is the first of an index that can give a whole order, one that is unique or has several columns. */
    leadsOrder?: unknown,
  ];
  indexes: [
    schema: string,
    table: string,
    name: string,
    column: string | null,
    primary: unknown,
    unique: unknown,
    partial: unknown,
  ];
  references: [
    schema: string,
    table: string,
    name: string | null,
    column: string,
    toSchema: string,
    toTable: string,
    toColumn: string,
  ];
}

/** Where those answers come from. */
export interface MetadataSource {
  /** Its adapter gives a type that it does not know as text. */
  readonly allTypesAsText: boolean;
  all(question: keyof Answers): string;
  about(question: 'columns' | 'indexes', table: NamedTable): Sql;
}

/** These are no SQL: the JDBC adapter answers them from DatabaseMetaData. */
export const JDBC_METADATA: MetadataSource = {
  allTypesAsText: true,
  all: (question) => `metadata ${question}`,
  about: (question, { node, schema = '', name }) =>
    raw([`metadata ${question} `, ' ', ' ', ''], parameter(schema), parameter(name), node),
};

/** Finds such a question, and the SQL name of its table. */
export const JDBC_QUESTION = /^metadata (\w+)(?: \? \? ([^]+))?$/;
