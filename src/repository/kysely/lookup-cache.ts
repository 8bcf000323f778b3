import type { Route } from '../../adapters/kysely/route.js';
import type { Lookup } from '../../dialects/lookups.js';
import { irregularColumns } from '../../mapping/codecs/text.js';
import { Lru } from '../../support/lru.js';

/** How long an answer is trusted, in milliseconds. Another program may alter a table at any time. */
const MAX_AGE = 5000;
const KEPT_TABLES = 5000;

/** Any lookup. It is its own key. */
export type Question<T> = Pick<Lookup<T>, 'read'>;

/** What has been looked up about the tables and the server of one Kysely instance. */
export class LookupCache {
  readonly #answers = new Map<object, Lru<string, unknown>>();
  readonly #route: Route;
  #expiry = 0;
  #schemaChanges: number | undefined;
  #version = 0;

  constructor(route: Route) {
    this.#route = route;
  }

  /** A number that grows whenever something that was learnt may no longer hold. */
  version(): number {
    const [now, schemaChanges] = [performance.now(), this.#route.connections?.schemaChanges];
    if (now > this.#expiry || schemaChanges !== this.#schemaChanges) {
      this.#answers.clear();
      this.#version++;
      this.#expiry = now + MAX_AGE;
      this.#schemaChanges = schemaChanges;
    }
    return this.#version + irregularColumns.count;
  }

  get<T>(lookup: Question<T>, subject: string): T | undefined {
    this.version();
    return this.#answers.get(lookup)?.get(subject) as T | undefined;
  }

  set<T>(lookup: Question<T>, subject: string, value: T): T {
    const answers = this.#answers.get(lookup) ?? new Lru<string, unknown>(KEPT_TABLES);
    this.#answers.set(lookup, answers);
    if (answers.get(subject) !== undefined) this.#version++;
    answers.set(subject, value);
    return value;
  }

  forget(lookup: object): void {
    if (this.#answers.delete(lookup)) this.#version++;
  }
}
