import { Lru } from '../../support/lru.js';
import type { Wire } from './pg-types.js';

// Names are never used twice, even across processes: behind a pooler, one must not come to mean other SQL.
const PREFIX = `rowplan_${Math.random().toString(36).slice(2)}_`;
let counter = 0;

/** The prepared statements of one connection. */
export class NamedStatements {
  readonly #names: Lru<string, string> | undefined;
  readonly #evicted: string[] = [];

  constructor(capacity: number) {
    this.#names = capacity === 0 ? undefined : new Lru(capacity, (name) => this.#evicted.push(name));
  }

  has(sql: string): boolean {
    return this.#names?.get(sql) !== undefined;
  }

  /** Undefined stands for the unnamed statement. */
  nameOf(sql: string): string | undefined {
    return this.#names && (this.#names.get(sql) ?? this.#names.set(sql, PREFIX + counter++));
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
