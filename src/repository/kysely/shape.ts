import type { Route } from '../../adapters/kysely/route.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { SqlRules } from '../../dialects/sql-rules.js';
import type { Lru } from '../../support/lru.js';
import { idOf } from '../../support/object-id.js';
import { type Facts, type KnownFacts, Needs } from '../facts/facts.js';
import { warnOfMixedUuids } from '../facts/mixed-uuids.js';

/** All that a plan depends on, besides the shape of its call. */
export interface PlanContext {
  readonly dialect: Dialect;
  readonly rules: SqlRules;
  readonly route: Route;
  /** The schema of tables that name none. */
  readonly schema: string | undefined;
  /** A plugin that is not Kysely's own may count on finding each table where it would be in a plain select. */
  readonly hasForeignPlugins: boolean;
  readonly facts: Facts;
  /** It is a write that nothing will undo, so it must fail by itself if a row that it gives cannot be read. */
  readonly isAlone?: boolean;
}

/** The calls that differ only in their values, and their plan for each state of the tables. */
export class CallShape<T> {
  readonly needs = new Needs();
  /** The plan for columns of the usual stored types. Making it shows which facts are needed, and any mistake in the options. */
  readonly assumed: T;
  readonly #context: Omit<PlanContext, 'facts'>;
  readonly #plan: (context: PlanContext) => T;
  readonly #plans: Lru<string, unknown>;
  #last: { readonly key: string; readonly planned: T } | undefined;

  constructor(context: Omit<PlanContext, 'facts'>, plans: Lru<string, unknown>, plan: (context: PlanContext) => T) {
    this.#context = context;
    this.#plans = plans;
    this.#plan = plan;
    this.assumed = plan({ ...context, facts: this.needs });
  }

  planFor(facts: KnownFacts): T {
    if (this.#last?.key !== facts.key) {
      warnOfMixedUuids(this.needs, facts);
      const key = `${idOf(this)}:${facts.key}`;
      const planned = this.#plans.get(key) ?? this.#plans.set(key, this.#plan({ ...this.#context, facts }));
      this.#last = { key: facts.key, planned: planned as T };
    }
    return this.#last.planned;
  }
}
