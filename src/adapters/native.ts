import type { Batch, Outcome, Query } from './driver.js';

/** A built-in adapter's connection in the form that Kysely's own driver for that engine takes. */
export type Native = { inTransaction(): boolean } & (
  | {
      readonly engine: 'sqlite';
      readonly database: { prepare(sql: string): unknown };
      execute(query: Query, take: (batch: Batch) => void): Outcome;
    }
  | {
      readonly engine: 'postgres';
      readonly processID?: number;
      /** What Kysely needs to open a connection for cancelling. */
      readonly pool?: { readonly Client?: unknown; readonly options?: unknown };
      query(sql: string, parameters: unknown[]): Promise<unknown>;
      /** Keeps the connection from returning to its pool. */
      discard(): void;
    }
  | { readonly engine: 'mysql'; readonly connection: object }
);
