import type { Batch } from '../hydrate/batch.js';
import type { Target } from '../hydrate/hydrator.js';
import type { Engine } from '../mapping/codecs/codec.js';
import type { Parameters } from '../support/parameters.js';
import type { FetchOptions } from '../support/streaming.js';

export interface Query {
  readonly sql: string;
  /** Unless `objects` is set, they hold no `undefined` and no Date. */
  readonly parameters: Parameters;
  /** The driver's own object rows are wanted too. */
  readonly objects?: boolean;
  /** @internal A parameter is a timestamp, written in UTC. */
  readonly instants?: boolean;
  /** @internal What the rows are for, so that a driver can refuse a mismatch before a write. */
  readonly target?: Target;
  /** @internal Forgets the rows taken so far, so that a read can run again. */
  readonly restart?: () => void;
}

/** What a write did. */
export interface Outcome {
  readonly affectedRows?: number | bigint;
  readonly insertId?: number | bigint;
}

export interface Connection {
  /** Runs a statement to its end. If `take` throws, reject with that error once the connection is usable again. */
  execute(query: Query, take: (batch: Batch) => void): Promise<Outcome>;
  /** Fetches a batch when one is asked for, and closes its cursor when the iteration ends, early or not. */
  stream(query: Query, options: FetchOptions): AsyncIterable<Batch>;
  /** Called exactly once for each `connect`. */
  release(): void;
  /** @internal */
  readonly native?: Native;
}

/** What `createAdapter` needs of a database driver. */
export interface Driver {
  readonly engine: Engine;
  /** There is only one connection, so callers must take turns. */
  readonly single?: boolean;
  connect(): Promise<Connection>;
  close(): Promise<void>;
}

/** @internal A built-in adapter's connection in the form that Kysely's own driver for that engine takes. */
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
