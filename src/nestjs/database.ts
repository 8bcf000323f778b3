import { type IsolationLevel, Kysely, type KyselyConfig } from 'kysely';
import { AsyncLocalStorage } from 'node:async_hooks';
import type { AnyAdapter } from '../adapters/adapter.js';
import { type DialectOptions, kyselyDialect } from '../adapters/kysely/dialect.js';
import { IdentityMap } from '../hydrate/identity-map.js';
import { expectScopes, Scope } from '../repository/request/scopes.js';

export interface DatabaseOptions extends DialectOptions, Pick<KyselyConfig, 'plugins' | 'log'> {
  /** It is closed when the application shuts down. */
  readonly adapter: AnyAdapter;
  /** Every injected repository has them. */
  readonly scopes?: readonly Scope[];
}

interface Current<DB> {
  db: Kysely<DB> | undefined;
}

/** One database of an application. Its repositories follow the transaction of whoever calls them. */
export class RowplanDatabase<DB = unknown> {
  /** Those of its injected repositories, for a repository class of your own. */
  readonly scopes: readonly Scope[];
  readonly #adapter: AnyAdapter;
  readonly #root: Kysely<DB>;
  readonly #transactions = new AsyncLocalStorage<Current<DB>>();
  readonly #identities = new AsyncLocalStorage<IdentityMap>();

  /** @internal */
  constructor({ adapter, plugins, log, scopes, ...dialect }: DatabaseOptions) {
    this.scopes = expectScopes(scopes);
    this.#adapter = adapter;
    this.#root = new Kysely({ dialect: kyselyDialect(adapter, dialect), plugins, log });
  }

  /** The caller's transaction, if it is in one, or else the database. Read it anew for each query. */
  get kysely(): Kysely<DB> {
    return this.#transactions.getStore()?.db ?? this.#root;
  }

  /** The caller's identity map, if it is within `withIdentity`. */
  get identity(): IdentityMap | undefined {
    return this.#identities.getStore();
  }

  /** Runs `work`, and all that it calls, in one transaction. Inside another, it joins that one. */
  async transaction<T>(
    work: () => Promise<T>,
    { isolationLevel }: { readonly isolationLevel?: IsolationLevel } = {},
  ): Promise<T> {
    if (this.kysely.isTransaction) return work();
    const builder = this.#root.transaction();
    const current: Current<DB> = { db: undefined };
    const result = await (isolationLevel ? builder.setIsolationLevel(isolationLevel) : builder).execute(
      (transaction) => {
        current.db = transaction;
        return this.#transactions.run(current, work);
      },
    );
    // Work that outlives a commit goes on without it. After a rollback it must fail, or half a unit would be stored.
    current.db = undefined;
    return result;
  }

  /** Runs `work` with an identity map of its own, which injected repositories use. */
  withIdentity<T>(work: () => T): T {
    return this.#identities.run(new IdentityMap(), work);
  }

  async onApplicationShutdown(): Promise<void> {
    await this.#root.destroy();
    // Kysely closes nothing if it never ran a query.
    await this.#adapter.connections.close();
  }
}
