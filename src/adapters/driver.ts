import type { Engine, SqlDialect } from '../dialects/dialect.js';
import type { Batch } from '../hydrate/batch.js';
import type { Target } from '../hydrate/hydrator.js';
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

/** A driver that names its dialect or its engine. */
export interface DriverConfig extends Omit<Driver, 'engine'> {
  readonly dialect?: SqlDialect;
  readonly engine?: Engine;
}

/** @internal What a built-in adapter knows of its connection beyond the contract. */
export interface Native {
  /** The connection as the database or pool that Kysely's own dialect for the engine takes. */
  readonly kyselySource: object;
  /** Kysely's own dialect can stream from it with no further package. */
  readonly kyselyStreams?: boolean;
  /** For a synchronous driver: `execute`, with no wait. */
  readonly executeNow?: (query: Query, take: (batch: Batch) => void) => Outcome;
  inTransaction(): boolean;
  /** Keeps the connection from returning to its pool. */
  readonly discard?: () => void;
}
