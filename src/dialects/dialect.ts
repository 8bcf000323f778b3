import { expectName } from '../support/checks.js';
import type { ConstraintViolation, DriverError } from './constraint.js';

/** The SQL dialect that a database speaks. MariaDB is `mysql`. */
export type Engine = 'sqlite' | 'postgres' | 'mysql';

/** Those, and the dialects of `jdbc()` and `firebird()`. A JDBC database that is not known is `standard`. */
export type AnyEngine = Engine | 'standard' | 'h2' | 'hsqldb' | 'derby' | 'firebird';

/** One engine's SQL. Pick one from `dialects`. */
export interface SqlDialect {
  readonly engine: Engine;
}

export type Cells = readonly (readonly unknown[])[];

/** Runs a statement on the connection at hand, and gives its cells. */
export type Ask = (sql: string) => Promise<Cells>;

/** Converts `YYYY-MM-DD HH:MM:SS[.S]` between a session's zone and UTC. It refuses a time that the zone repeats. */
export interface SessionZone {
  toUtc(local: string): string;
  fromUtc(utc: string): string;
}

/** For an engine that reads and writes some columns in the session's time zone, with no offset to tell by. */
export interface ZoneRules {
  /** Whether the type of a result's column, as a driver names it, is such a one. */
  isZoned(type: string): boolean;
  /** Whether a statement tells of the one before it, so that asking for the zone first would change its answer. */
  asksOfLastStatement(sql: string): boolean;
  /** The zone that `sql` would run in now, or undefined for UTC. What is learnt of a zone is kept for `server`. */
  zoneOf(ask: Ask, sql: string, server: object): Promise<SessionZone | undefined>;
  /** Which of these parameters meet such a column. It refuses where the statement does not show that. */
  zonedParameters(ask: Ask, sql: string, positions: readonly number[]): Promise<boolean[]>;
  /** The same for columns that the statement returns. */
  zonedColumns(ask: Ask, sql: string, names: readonly string[]): Promise<boolean[]>;
}

/** The parameter that an engine stores exactly, for each value whose parameter varies. */
export interface Encoding {
  integer(value: number): unknown;
  boolean(value: boolean): unknown;
  holdsFloat(value: number): boolean;
  holdsInteger(value: bigint): boolean;
  /** An instant is written with its offset. */
  readonly offsets: boolean;
  /** It has array types. Without them an array is JSON text. */
  readonly arrays: boolean;
}

/** What the parameters of hand-written SQL may be. */
export interface ParameterRules {
  /** How many one statement can have. */
  readonly most: number;
  /** They may be an object of named values. */
  readonly named: boolean;
  /** Drivers take a boolean as it is. */
  readonly booleans: boolean;
  /** Its driver must be told which were Dates. */
  readonly marksDates?: boolean;
  /** Bytes in the form that every driver takes for them, if that is not any Uint8Array. */
  readonly bytes?: (value: Uint8Array) => unknown;
  /** Whether drivers bind this as one value, unchanged. */
  accepts(value: unknown): boolean;
}

/** Converts between a name as a mapping writes it and as the database keeps it. */
export interface Folding {
  stored(written: string): string;
  written(stored: string): string;
}

/** The statements that begin and end a transaction, and what their answers mean. */
export interface TransactionStatements {
  readonly begin: string;
  readonly commit: string;
  readonly rollback: string;
  savepoint(name: string): string;
  releaseSavepoint(name: string): string;
  rollbackToSavepoint(name: string): string;
  /** A savepoint replaces an older one of its name, so none needs releasing. */
  readonly replacesSavepoints?: boolean;
  /** A session may be set not to commit the statements that are outside a transaction. */
  readonly mayNotAutocommit?: boolean;
  /** Where any error fails a transaction, which COMMIT then rolls back with no error: a statement that fails in such a transaction. */
  readonly probe?: string;
  /** Whether the error of a ROLLBACK says only that no transaction was open. */
  readonly wasNotOpen?: (error: unknown) => boolean;
  /** Where some tables cannot roll back: a statement to run after a rollback, and whether its rows say that changes stay. */
  readonly leftovers?: { readonly sql: string; found(rows: Cells): boolean };
}

/**
 * The basics of an engine: what every adapter needs. Its other parts, `SqlRules` and `CatalogRules`, stand in files of
 * their own, so that a bundle without repositories holds neither.
 */
export interface Dialect<E extends AnyEngine = AnyEngine> {
  readonly engine: E;
  /** The character on both sides of a name. */
  readonly quote: string;
  /** For an engine that keeps unquoted names in upper case. */
  readonly folding?: Folding;
  /** The first character of a placeholder. */
  readonly placeholder: string;
  /** Given where an alias of more bytes than this is an error. */
  readonly longestAlias?: number;
  readonly parameters: ParameterRules;
  readonly encoding: Encoding;
  readonly transactions: TransactionStatements;
  readonly zones?: ZoneRules;
  /** The constraint that an error reports, if it comes from one of this engine's drivers. */
  violationIn(error: DriverError): ConstraintViolation | undefined;
}

export const STANDARD_TRANSACTIONS: TransactionStatements = {
  begin: 'begin',
  commit: 'commit',
  rollback: 'rollback',
  savepoint: (name) => `savepoint ${name}`,
  releaseSavepoint: (name) => `release savepoint ${name}`,
  rollbackToSavepoint: (name) => `rollback to savepoint ${name}`,
};

export function quoteIdentifier({ quote, folding }: Pick<Dialect, 'quote' | 'folding'>, name: string): string {
  expectName('An SQL name', name, 'ARGUMENT_INVALID');
  return quote + (folding?.stored(name) ?? name).replaceAll(quote, quote + quote) + quote;
}
