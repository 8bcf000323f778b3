import { type ExpectParts, partsOf } from '../expect-parts.js';
import type { Answer, RowStream } from './connector-types.js';

// The private parts of the mariadb connector, and the objects that hold them.

export interface Collation {
  readonly charset: string;
  readonly maxLength: number;
}

/** The connection beneath both flavours. */
export interface Core {
  readonly constructor: new (options: unknown) => Core;
  readonly opts: { readonly collation?: Collation };
  /** The commands that have been sent. One that has ended takes no more packets. */
  readonly receiveQueue: { toArray(): { readonly onPacketReceive?: unknown }[] };
  connect(): Promise<unknown>;
  query(command: { sql: string }, resolve: (result: unknown) => void, reject: (error: Error) => void): void;
  end(command: object, resolve: () => void, reject: () => void): void;
  on(event: 'error', listener: () => void): void;
}

export interface Prepared {
  readonly conn: Core;
  readonly parameterCount: number;
  /** The connector's typings leave out the options of these two. */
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
  readonly threadId: number;
  query(options: object, values?: unknown): Promise<Answer>;
  queryStream(options: object, values?: unknown): RowStream;
  prepare(sql: string): Promise<Prepared>;
  pause(): void;
  resume(): void;
  release?(): Promise<void>;
  destroy(): void;
  end(): Promise<void>;
}

export interface ConnectorPool {
  getConnection(): Promise<Connector>;
  end(): Promise<void>;
}

const expectParts: ExpectParts = partsOf('mariadb connector', '3.4 and 3.5');

/** Gives the connection beneath, checked. Only a prepared statement leads to it. */
export function coreOf(prepared: Prepared): Core {
  expectParts('statement', prepared, ['conn', 'parameterCount']);
  const { conn: core } = prepared;
  expectParts('statement.conn', core, ['opts', 'receiveQueue', 'connect()', 'query()', 'end()']);
  expectParts('statement.conn.receiveQueue', core.receiveQueue, ['toArray()']);
  return core;
}

/** In milliseconds. The connector's own limit of one second is too short for a busy process. */
const CONNECT_TIMEOUT = 10_000;

/** Another connection with the same settings, not yet open. */
export function connectionLike(core: Core): Core {
  // The options are an event emitter too, whose listeners the two connections must not share.
  const options = Object.fromEntries(Object.entries(core.opts).filter(([name]) => !name.startsWith('_')));
  return new core.constructor({ ...options, connectTimeout: CONNECT_TIMEOUT });
}

/** With another command sent behind it, a KILL could come late and stop that one. */
export const runsOneCommand = ({ receiveQueue }: Core): boolean =>
  receiveQueue.toArray().filter(({ onPacketReceive }) => onPacketReceive).length === 1;
