import type { Readable } from 'node:stream';

// The promise flavour of the mariadb connector.

export interface Column {
  readonly columnType: number;
  readonly flags: number;
  readonly columnLength: number;
  readonly collation: { readonly index: number };
  name(): string;
  orgName(): string;
  orgTable(): string;
  /** These two read the current cell, in a typeCast function. */
  string(): string | null;
  buffer(): Uint8Array | null;
}

export interface Collation {
  readonly charset: string;
  readonly maxLength: number;
}

export interface Header {
  readonly affectedRows: number;
  readonly insertId: bigint | number;
}

/** With `metaAsArray`. Several results are a list of such rows. */
export type Answer = [unknown[] | Header, Column[] | undefined];

export interface RowStream extends Readable {
  /** Drops the rows that are still to come. */
  close(): void;
}

/** The connection beneath both flavours, which is not documented. */
export interface Core {
  readonly constructor: new (options: unknown) => Core;
  readonly opts: { readonly collation?: Collation };
  readonly info: { readonly threadId: number };
  /** The commands that have been sent. One that has ended takes no more packets. */
  readonly receiveQueue: { toArray(): { readonly onPacketReceive?: unknown }[] };
  connect(): Promise<unknown>;
  query(command: { sql: string }, resolve: (result: unknown) => void, reject: (error: Error) => void): void;
  end(command: object, resolve: () => void, reject: () => void): void;
  on(event: 'error', listener: () => void): void;
  pause(): void;
  resume(): void;
}

export interface Prepared {
  readonly conn: Core;
  readonly parameterCount: number;
  execute(values: unknown[], options: object): Promise<Answer>;
  executeStream(values: unknown[], options: object): RowStream;
  close(): void;
}

export interface Connector {
  /** The same object for as long as the physical connection lasts. */
  readonly info: {
    readonly status: number;
    readonly collation?: Collation;
  };
  query(options: object, values?: unknown): Promise<Answer>;
  queryStream(options: object, values?: unknown): RowStream;
  prepare(sql: string): Promise<Prepared>;
  release?(): Promise<void>;
  destroy(): void;
  end(): Promise<void>;
}

export interface ConnectorPool {
  getConnection(): Promise<Connector>;
  end(): Promise<void>;
}
