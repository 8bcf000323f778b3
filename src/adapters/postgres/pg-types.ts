import type { PostgresField } from './columns.js';

/** A `pg.Pool`. */
export interface PgPool {
  readonly totalCount: number;
  connect(): Promise<unknown>;
  end(): Promise<void>;
}

/** A connected `pg.Client`, or a client taken from a pool. */
export interface PgClient {
  escapeIdentifier(name: string): string;
}

// What follows is pg's interface for custom queries, which pg-cursor uses too. Its own typings leave most of it out.

type Listener = (chunk: Buffer) => void;

export interface Socket {
  readonly remoteAddress?: string;
  readonly remotePort?: number;
  connect(port: number, host: string): unknown;
  pause?(): unknown;
  resume?(): unknown;
  destroy(error?: Error): void;
  listeners?(event: 'data'): Listener[];
  on(event: 'data', listener: Listener): this;
  off(event: 'data', listener: Listener): this;
}

export interface Wire {
  readonly constructor: new (config: object) => Wire;
  readonly ssl: unknown;
  readonly sslNegotiation?: string;
  readonly parsedStatements: Record<string, string>;
  readonly stream: Socket;
  _send?(message: Buffer): unknown;
  close(target: { type: 'S' | 'P'; name: string }): void;
  execute(options: { portal: string; rows: number }): void;
  sendCopyFail(message: string): void;
  flush(): void;
  sync(): void;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processID: number, secretKey: number): void;
  on(event: string, listener: () => void): void;
  off(event: string, listener: () => void): void;
  prependListener(event: 'commandComplete', listener: (message: { text: string }) => void): void;
  prependListener(event: 'readyForQuery', listener: (message: { status: string }) => void): void;
}

export interface PgQuery {
  text: string;
  readonly values?: unknown;
  name: string | undefined;
  binary: boolean;
  query_timeout?: number;
  _accumulateRows: boolean;
  _canceledDueToError: unknown;
  callback?: (error: unknown, result?: object) => void;
  on(event: 'row', listener: (row: object) => void): void;
  /** Whether it takes the extended protocol. */
  requiresPreparation: () => boolean;
  submit(wire: Wire): unknown;
  handleRowDescription(message: { fields: PostgresField[] }): void;
  handleDataRow(message: { fields: unknown[] }): void;
  handlePortalSuspended(wire: Wire): void;
  handleCommandComplete(message: { text: string }, wire: Wire): void;
  handleCopyInResponse(wire: Wire): void;
  handleCopyData(): void;
  handleEmptyQuery(wire: Wire): void;
  handleError(error: unknown, wire: Wire): void;
  handleReadyForQuery(wire: Wire): void;
}

export interface Client extends PgClient {
  readonly constructor: { readonly Query: new (config: object) => PgQuery };
  readonly connection: Wire;
  readonly host: string;
  readonly port: number;
  readonly processID: number;
  readonly secretKey: number;
  readonly readyForQuery: boolean;
  readonly pipeline?: boolean;
  readonly connectionParameters: { readonly query_timeout?: number | string | false };
  readonly _queryQueue?: PgQuery[];
  readonly _activeQuery?: PgQuery | null;
  /** In pipeline mode: what has been sent behind the active query. */
  readonly _sentQueryQueue?: PgQuery[];
  /** Their names in older versions. */
  readonly queryQueue?: PgQuery[];
  readonly activeQuery?: PgQuery | null;
  query(query: PgQuery, callback: (error: unknown) => void): unknown;
  query(sql: string, parameters: unknown[]): Promise<unknown>;
  getTransactionStatus?(): string | null;
  on(event: 'error', listener: () => void): void;
  off(event: 'error', listener: () => void): void;
  release(destroy: boolean): void;
  end(): Promise<void>;
}
