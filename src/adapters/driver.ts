import type { Target } from '../hydrate/hydrator.js';
import type { ResultColumn } from '../hydrate/result-row.js';
import type { Engine } from '../mapping/codecs/codec.js';
import type { Native } from './native.js';
import type { Parameters } from './parameters.js';

export type { ResultColumn };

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

/** Some rows of a result. A result has at least one batch, even if it has no rows. */
export interface Batch {
  readonly columns: readonly ResultColumn[];
  /** Cells as the database sent them: null, text, bytes or exact numbers. Not rounded, shifted or parsed. */
  readonly rows: readonly (readonly unknown[])[];
  /** The same rows as the application gets them from the driver. If left out, they are made of the cells. */
  readonly objects?: readonly object[];
}

/** What a write did. */
export interface Outcome {
  readonly affectedRows?: number | bigint;
  readonly insertId?: number | bigint;
}

export interface FetchOptions {
  readonly fetchSize: number;
  /** Should interrupt a wait for the database. */
  readonly signal?: AbortSignal;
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

export function labelsOf(columns: readonly ResultColumn[]): string[] {
  return columns.map(({ label }) => label);
}

export function objectsOf({ columns, rows, objects }: Batch): readonly object[] {
  return objects ?? rows.map((row) => Object.fromEntries(columns.map(({ label }, index) => [label, row[index]])));
}
