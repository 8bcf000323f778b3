import type { Route } from '../../adapters/kysely/route.js';
import type { Lookup, ServerLookup } from '../../dialects/lookups.js';
import { Lru } from '../../support/lru.js';

/** How long an answer is trusted, in milliseconds. Another program may alter a table at any time. */
const MAX_AGE = 5000;
const KEPT_TABLES = 1000;

interface Answer {
  readonly value: unknown;
  readonly time: number;
  readonly schemaChanges: number | undefined;
}

/** What has been looked up about the tables and the server of one Kysely instance. */
export class LookupCache {
  readonly #answers = new Map<object, Lru<string, Answer>>();
  readonly #route: Route;

  constructor(route: Route) {
    this.#route = route;
  }

  get<T>(lookup: Lookup<T> | ServerLookup<T>, subject: string): T | undefined {
    const answer = this.#answers.get(lookup)?.get(subject);
    const isFresh =
      answer &&
      answer.schemaChanges === this.#route.connections?.schemaChanges &&
      performance.now() - answer.time < MAX_AGE;
    return isFresh ? (answer.value as T) : undefined;
  }

  set<T>(lookup: Lookup<T> | ServerLookup<T>, subject: string, value: T): T {
    const answers = this.#answers.get(lookup) ?? new Lru<string, Answer>(KEPT_TABLES);
    this.#answers.set(lookup, answers);
    answers.set(subject, { value, time: performance.now(), schemaChanges: this.#route.connections?.schemaChanges });
    return value;
  }

  forget(lookup: object): void {
    this.#answers.delete(lookup);
  }
}
