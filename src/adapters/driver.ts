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
  /** @internal The positions of the parameters that were Dates, and are now UTC text. */
  readonly dates?: readonly number[];
  /** @internal The SQL itself gives each instant in UTC. */
  readonly inUtc?: boolean;
  /** @internal The session's zone has been asked for, and is UTC. */
  readonly sessionIsUtc?: boolean;
  /** @internal A statement of rowplan's own that is not worth preparing, and holds no value of a mapping. */
  readonly housekeeping?: boolean;
  /** @internal The application's own, through Kysely, which promises it the connection of the statements around it. */
  readonly pinned?: boolean;
  /** @internal It undoes something, so it stays in the driver's queue even after a timeout. */
  readonly undoes?: boolean;
  /** @internal Asked as the statement leaves the driver's queue. An error that it gives keeps the statement back. */
  readonly guard?: () => Error | undefined;
  /** @internal Statements with no result to send before and after it, in the same round trip. See `Native.sendsAround`. */
  readonly around?: readonly [before: string, after: string];
  /** @internal What the rows are for, so that a driver can refuse a mismatch before a write. */
  readonly target?: Target;
  /** @internal Forgets the rows taken so far, so that a read can run again. */
  readonly restart?: () => void;
}

/** What a write did. */
export interface Outcome {
  readonly affectedRows?: number | bigint;
  readonly insertId?: number | bigint;
  /** @internal Of an update, where `affectedRows` may leave out the rows that did not change. */
  readonly matchedRows?: number;
  /** The server answered a COMMIT by rolling back. */
  readonly rolledBack?: boolean;
}

export interface Connection {
  /** Runs a statement to its end. If `take` throws, reject with that error once the connection is usable again. */
  execute(query: Query, take: (batch: Batch) => void): Promise<Outcome>;
  /** Fetches a batch when one is asked for, and closes its cursor when the iteration ends, early or not. */
  stream(query: Query, options: FetchOptions): AsyncIterable<Batch>;
  /** Called exactly once for each `connect`. */
  release(): void;
}

/** What `createAdapter` needs of a database driver. */
export interface Driver {
  readonly engine: Engine;
  /** There is only one connection, so callers must take turns. */
  readonly single?: boolean;
  connect(): Promise<Connection>;
  close(): Promise<void>;
}

export interface TransactionSettings {
  readonly isolationLevel?: string;
  readonly accessMode?: string;
}

/** For a driver whose transactions are calls, not statements. Give all three methods for savepoints, or none. */
export interface Transactions {
  begin(settings: TransactionSettings): Promise<unknown>;
  /** Must reject unless the database has committed. */
  commit(): Promise<unknown>;
  rollback(): Promise<unknown>;
  savepoint?(name: string): Promise<unknown>;
  releaseSavepoint?(name: string): Promise<unknown>;
  rollbackToSavepoint?(name: string): Promise<unknown>;
}

/** Those of Kysely's values for `inflightQueryAbortStrategy` that stop a statement. */
export type AbortStrategy = 'cancel query' | 'kill session';

/** @internal Stops a connection's ordinary Kysely query if that is what the server runs now. `isPending` holds until it has settled. */
export type Interrupt = (isPending: () => boolean) => Promise<void>;

/** A `Connection` that may leave out `stream`, and may say more of itself. */
export interface DriverConnection extends Omit<Connection, 'stream'>, Partial<Pick<Connection, 'stream'>> {
  /** Its own way to begin and end transactions, or false if it has none. By default they are statements. */
  readonly transactions?: Transactions | false;
  /** Whether a transaction is open, so that a write can join one that was begun on the driver itself. */
  inTransaction?(): boolean;
  /** Called before `release` when the connection must be closed, and not return to its pool. */
  discard?(): void;
  /** @internal For a driver with no transactions: runs statements at once, so that all of them count or none. */
  executeAll?(queries: readonly Query[]): Promise<(Batch & Outcome)[]>;
  /** @internal Asked before an ordinary Kysely query that an abort is to stop. Undefined if it cannot be stopped that way. */
  interrupter?(strategy: AbortStrategy): Interrupt | undefined | Promise<Interrupt | undefined>;
  /** @internal */
  readonly native?: Native;
}

/** A `Driver` that may name a dialect in place of an engine, and whose connections may say more. */
export interface DriverConfig extends Pick<Driver, 'single' | 'close'> {
  readonly dialect?: SqlDialect;
  readonly engine?: Engine;
  /** The database or pool underneath. Adapters that name the same single connection take turns with each other. */
  readonly handle?: object;
  /** The most connections that the pool will open, so that a wait that cannot end is warned of. */
  readonly poolSize?: number;
  connect(): Promise<DriverConnection>;
}

/** @internal How many transactions a connection has seen end, and how many of those were rolled back. */
export interface TransactionHistory {
  ended: number;
  undone: number;
}

/** @internal What a built-in adapter adds to the contract, to serve Kysely and to share a connection with other code. */
export interface Native {
  /** The driver's own connection. */
  readonly handle: object;
  /** The connection as the database or pool that Kysely's own dialect for the engine takes, if that knows the driver. */
  readonly kyselySource?: object;
  /** Kysely has no dialect for the engine, so its ordinary queries get exact cells too, and not the driver's own rows. */
  readonly givesCells?: boolean;
  /** Its count of an update's rows may leave out those that did not change. */
  readonly countsLoosely?: boolean;
  /** Kysely's own dialect can stream from it with no further package. */
  readonly kyselyStreams?: boolean;
  /** For a synchronous driver: `execute`, with no wait. */
  readonly executeNow?: (query: Query, take: (batch: Batch) => void) => Outcome;
  /** Settles when all that was sent before has been answered. Undefined if nothing is outstanding. */
  readonly drain?: () => Promise<unknown> | undefined;
  /** It heeds `Query.around`, and skips what follows a statement that fails. */
  readonly sendsAround?: boolean;
  /** Where that is a setting: whether a statement outside a transaction commits by itself. */
  readonly autocommits?: () => boolean;
  /** Whether the connection's character set may lack some characters, which are then read as question marks. */
  readonly lacksCharacters?: () => boolean;
  /** It may give up on a statement that the server then runs to its end. */
  readonly timesOut?: boolean;
  /** Why a transaction of ours must not begin now, if there is a reason. */
  readonly whyNotBegin?: () => string | undefined;
  readonly history?: Readonly<TransactionHistory>;
  /** Transactions that keep the application's own statements waiting. */
  readonly exclusive?: Transactions;
  /** Whether a statement may return a column in the session's zone. */
  readonly returnsZoned?: (sql: string) => boolean | Promise<boolean>;
  /** How many statements have run that may have changed the session's zone. */
  readonly zoneChanges?: () => number;
}
