import { Lru } from '../../support/lru.js';
import { isPlainQuery } from '../../support/sql-text.js';
import type { Query } from '../driver.js';
import type { Wire } from './internals.js';
import { ResultTypes } from './result-formats.js';

// Names are never used twice, even across processes: behind a pooler, one must not come to mean other SQL.
const PREFIX = `rowplan_${Math.random().toString(36).slice(2)}_`;
let counter = 0;

/** A statement that is kept prepared. The server refuses to run it once its result would have other types. */
export interface NamedStatement {
  readonly name: string;
  /** Set by its first execution. */
  types?: ResultTypes;
}

export const UNNAMED = { statement: undefined, reused: false };

/**
 * A prepared statement keeps its parameter types when a column is widened, and the server then cuts a timestamp to a
 * date, or a double to a real, with no error. So dates, times and fractions are bound to a statement parsed afresh.
 */
function mayBeNarrowed(value: unknown): boolean {
  if (typeof value === 'string') return /^[{"\s+-]*\d*[-:.]\d/.test(value);
  return typeof value === 'number'
    ? !Number.isInteger(value)
    : value instanceof Date || (Array.isArray(value) && value.some(mayBeNarrowed));
}

/** The server reads such a literal once, as it parses, by the clock and the zone of that moment. */
const DATE_LITERAL = /'\s*(now|today|tomorrow|yesterday|[^']{0,12}\d[-/:.]\d\d?[-/:.']|\d{8})/i;

/** Whether a query may run as a statement that is kept prepared. */
export const suitsPreparing = ({ parameters, housekeeping }: Query): boolean =>
  !housekeeping && !(parameters as unknown[]).some(mayBeNarrowed);

/** Through a parameter's old type, a write could store another value than it was given. */
export const mayBeKept = (sql: string): boolean => isPlainQuery(sql) && !DATE_LITERAL.test(sql);

/** The prepared statements of one connection. */
export class NamedStatements {
  readonly #names: Lru<string, NamedStatement> | undefined;
  readonly #evicted: string[] = [];

  constructor(capacity: number) {
    this.#names = capacity === 0 ? undefined : new Lru(capacity, ({ name }) => this.#evicted.push(name));
  }

  /** The statement to run a query as, and whether it is prepared already. Undefined stands for the unnamed one. */
  choose(query: Query): {
    readonly statement: NamedStatement | undefined;
    readonly reused: boolean;
  } {
    if (!this.#names || !suitsPreparing(query)) return UNNAMED;
    const { sql } = query;
    const statement = this.#names.get(sql);
    if (statement) return { statement, reused: true };
    return mayBeKept(sql) ? { statement: this.#names.set(sql, { name: PREFIX + counter++ }), reused: false } : UNNAMED;
  }

  forget(sql: string): void {
    this.#names?.delete(sql);
  }

  forgetAll(): void {
    this.#names?.clear();
  }

  /** Frees forgotten statements on the server, in the round trip of the next query. */
  closeEvicted(wire: Wire): void {
    while (this.#evicted.length > 0) {
      const name = this.#evicted.pop() as string;
      wire.close({ type: 'S', name });
      delete wire.parsedStatements[name];
    }
  }
}
