import { RowplanError } from '../../support/errors.js';
import type { PostgresField } from './columns.js';
import { type ExpectParts, partsOf } from '../expect-parts.js';
import type { PgClient } from './pg-types.js';

// The private parts of pg. Most are its interface for custom queries, which pg-cursor uses too, and its typings leave out.

type Listener = (chunk: Buffer) => void;

export interface Socket {
  readonly remoteAddress?: string;
  readonly remotePort?: number;
  connect(port: number, host: string): unknown;
  cork?(): unknown;
  uncork?(): unknown;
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
  parse(statement: { text: string }): void;
  bind(portal: object): void;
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
  /** The error to report at the end. pg keeps that of a type parser here. */
  _canceledDueToError: unknown;
  callback?: (error: unknown, result?: object) => void;
  on(event: 'row', listener: (row: object, result: { readonly rows: object[] }) => void): void;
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

const expectParts: ExpectParts = partsOf('pg', '8.11 to 8.23');

/** The client need not be connected yet, so what pg sets only later is not asked for. */
export function expectInternals(client: Client): void {
  const { connection, constructor } = client;
  if (!connection) throw new RowplanError('UNSUPPORTED', 'rowplan needs the JavaScript client of pg, not pg-native.');
  expectParts('client', client, ['connectionParameters', 'processID', 'secretKey']);
  expectParts('connection', connection, ['parsedStatements', 'sendCopyFail()', 'parse()', 'bind()']);
  expectParts('connection', connection, ['ssl', 'connect()', 'requestSsl()', 'cancel()']);
  expectParts('Client', constructor, ['Query()']);
  const query = new constructor.Query({ text: '' });
  expectParts('query', query, ['text', 'name', 'binary', 'callback', '_canceledDueToError', 'requiresPreparation()']);
  expectParts('query', query, HANDLERS);
}

/** pg would not call ours under a name that it no longer has itself. */
const HANDLERS: readonly string[] = [
  'handleRowDescription()',
  'handleDataRow()',
  'handlePortalSuspended()',
  'handleCommandComplete()',
  'handleCopyInResponse()',
  'handleCopyData()',
  'handleEmptyQuery()',
  'handleError()',
  'handleReadyForQuery()',
];

/** The queries that have not been sent. */
export const queueOf = (client: Client): PgQuery[] | undefined => client._queryQueue ?? client.queryQueue;

/** The query that the server runs, unless others have been sent behind it. */
export function soleActiveQuery(client: Client): PgQuery | null | undefined {
  if (client._sentQueryQueue?.length) return undefined;
  return '_activeQuery' in client ? client._activeQuery : client.activeQuery;
}
