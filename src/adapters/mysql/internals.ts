import { type ExpectParts, partsOf } from '../expect-parts.js';
import type { Bytes } from '../wire/bytes.js';
import { hasMethods } from '../wrong-driver.js';
import type { Callback, Field, MysqlClient } from './mysql2-types.js';

// The private parts of mysql2, and the objects of its callback flavour that hold them.

export interface Description {
  readonly columns: readonly Field[];
  /** Older versions have only the list. */
  readonly parameterCount?: number;
  readonly parameters: readonly Field[];
  close(): void;
}

export interface Command {
  readonly sql?: string;
  /** Of an execution, once it is prepared. */
  readonly statement?: { readonly query: string };
  /** With a callback it gathers its rows, and without one it emits them. */
  onResult?: (error: Error | null, ...results: unknown[]) => void;
  /** The step that takes the next packet: null before `start` has sent the command. */
  readonly next: unknown;
  start(...args: unknown[]): unknown;
  /** Of an execution: gives the class of its row parser. It is called after the event `fields`. */
  buildParserFromFields?(...args: unknown[]): unknown;
  on(event: symbol, listener: (error: Error) => void): void;
  on(event: 'fields', listener: (fields: Field[] | undefined) => void): void;
  on(event: 'result', listener: (row: unknown) => void): void;
  on(event: 'error', listener: (error: Error) => void): void;
  on(event: 'end', listener: () => void): void;
}

/** A packet of mysql2's, whose readers move `offset` on. */
export interface RowPacket {
  readonly buffer: Bytes;
  offset: number;
  readonly end: number;
  readInt64(): number | string;
  readSInt64(): number | string;
  readFloat(): number;
  readLengthCodedString(encoding: string): string | null;
  readLengthCodedBuffer(): Uint8Array | null;
  readDateTimeString(decimals: number, separator: null, columnType: number): string;
  readTimeString(asMilliseconds: false, decimals: number): string;
}

export interface Packet extends RowPacket {
  parseGeometryValue(): unknown;
  parseVector(): unknown;
  isEOF(): boolean;
  isError(): boolean;
  eofStatusFlags(): number;
}

/** A command is a state machine: `execute` hands each packet to `next`, which is `row` while rows arrive. */
export interface Machine {
  execute(packet: Packet | undefined, connection: unknown): boolean;
  /** Ends a result that has no rows. */
  doneInsert?(header: { readonly serverStatus: number } | null): unknown;
  readonly next: unknown;
  readonly row: unknown;
}

interface CoreClass {
  new (options: { config: unknown }): CoreConnection;
  createQuery?(sql: string, values: unknown[], callback: undefined, config: unknown): Command;
}

export interface CoreConnection {
  readonly constructor: CoreClass;
  readonly config: { readonly typeCast?: unknown; readonly queryFormat?: unknown; readonly charsetNumber: number };
  /** The command that is running, and how many have been sent behind it. */
  readonly _command?: Command | null;
  readonly _pipelinedCount?: number;
  addCommand: (command: Command) => Command;
  connect(callback: Callback<unknown>): void;
  ping(callback: Callback<unknown>): void;
  readonly _addCommandClosedState: unknown;
  readonly threadId: number;
  readonly serverStatus?: number;
  execute(options: object, callback?: Callback<unknown>): Command;
  query(options: object, callback?: Callback<unknown>): Command;
  prepare(sql: string, callback: Callback<Description>): void;
  unprepare(options: object): void;
  pause(): void;
  resume(): void;
  on(event: 'error', listener: (error: Error) => void): void;
  off(event: 'error', listener: (error: Error) => void): void;
  release?(): void;
  destroy(): void;
  end(callback: Callback<void>): void;
}

export interface CorePool {
  readonly config: { readonly connectionLimit: number };
  getConnection(callback: Callback<CoreConnection>): void;
  end(callback: Callback<void>): void;
}

const expectParts: ExpectParts = partsOf('mysql2', '3.11 to 3.27');

/** What a pool or connection of the promise flavour wraps. Only the callback flavour has `promise()`. */
export function coreOf(client: MysqlClient): unknown {
  if ('promise' in client) return client;
  const { connection, pool } = client as { readonly connection?: unknown; readonly pool?: unknown };
  if (!pool && hasMethods(client, 'unprepare')) expectParts('connection', client, ['connection']);
  return connection ?? pool;
}

export function expectInternals(core: CoreConnection): void {
  expectParts('connection', core, ['addCommand()', '_addCommandClosedState()', '_command']);
  // This command is never sent. A wrapper may hide the class, and then its commands go unchecked.
  const command = core.constructor.createQuery?.('', [], undefined, core.config);
  if (!command) return;
  expectParts('command', command, ['onResult', 'next', 'execute()', 'row()']);
  if (core.serverStatus === undefined) expectParts('command', command, ['doneInsert()']);
}

/** For a connection's first prepared statement, since none can be had without asking the server. */
export const expectDescription = (statement: Description): void =>
  expectParts('statement', statement, ['query', 'columns', 'parameters']);

/** Once it is told to end, a connection answers any new command with an error event. */
export const isOpen = (core: CoreConnection): boolean => core.addCommand !== core._addCommandClosedState;

export const runningCommand = (core: CoreConnection): Command | null | undefined => core._command;

/** Whether other commands have been sent behind the one that is running. */
export const hasPipelined = (core: CoreConnection): boolean => Boolean(core._pipelinedCount);

/** Opens another connection with the same settings, outside any pool. A pooled connection's class extends the plain one. */
export function connectionLike(core: CoreConnection): CoreConnection {
  const Plain = (core.release ? Object.getPrototypeOf(core.constructor) : core.constructor) as CoreClass;
  return new Plain({ config: core.config });
}
