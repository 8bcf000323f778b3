import { expectName } from '../support/checks.js';

/** The SQL dialect that a database speaks. MariaDB is `mysql`. */
export type Engine = 'sqlite' | 'postgres' | 'mysql';

/** One engine's SQL. Pick one from `dialects`. */
export interface SqlDialect {
  readonly engine: Engine;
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
  /** Whether drivers bind this as one value, unchanged. */
  accepts(value: unknown): boolean;
}

/** The text of each statement that begins or ends a transaction. */
export interface TransactionStatements {
  readonly begin: string;
  readonly commit: string;
  readonly rollback: string;
  savepoint(name: string): string;
  releaseSavepoint(name: string): string;
  rollbackToSavepoint(name: string): string;
}

/**
 * The basics of an engine: what every adapter needs. Its other parts, `SqlForms` and `CatalogRules`, stand in files of
 * their own, so that a bundle without repositories holds neither.
 */
export interface Dialect extends SqlDialect {
  /** The character on both sides of a name. */
  readonly quote: string;
  /** The first character of a placeholder. */
  readonly placeholder: string;
  readonly parameters: ParameterRules;
  readonly encoding: Encoding;
  readonly transactions: TransactionStatements;
}

export const STANDARD_TRANSACTIONS: TransactionStatements = {
  begin: 'begin',
  commit: 'commit',
  rollback: 'rollback',
  savepoint: (name) => `savepoint ${name}`,
  releaseSavepoint: (name) => `release savepoint ${name}`,
  rollbackToSavepoint: (name) => `rollback to savepoint ${name}`,
};

export function quoteIdentifier({ quote }: Pick<Dialect, 'quote'>, name: string): string {
  return quote + expectName('An SQL name', name, 'ARGUMENT_INVALID').replaceAll(quote, quote + quote) + quote;
}
