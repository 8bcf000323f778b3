import type { Bytes } from '../wire/bytes.js';

/** A pool or connection of mysql2, in either flavour, or of the mariadb connector. */
export interface MysqlClient {
  readonly execute: (...args: never) => unknown;
  readonly end: (...args: never) => unknown;
}

// The callback flavour, which the promise flavour wraps.

export type Callback<T> = (error: Error | null, result: T, fields?: Field[]) => void;

export interface Field {
  readonly name: string;
  readonly orgName: string;
  readonly orgTable: string;
  readonly columnType: number;
  readonly characterSet: number;
  readonly flags: number;
  readonly columnLength: number;
  readonly decimals: number;
  readonly encoding: string;
  /** MariaDB's mark of JSON. */
  readonly extendedFormat?: string;
}

export interface Header {
  readonly affectedRows: number | string;
  readonly insertId: number | string;
  /** After an update: how many rows matched, changed and warned, in the session's language. */
  readonly info?: string;
}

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

export interface CoreConnection {
  readonly constructor: new (options: { config: unknown }) => CoreConnection;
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

export function call<T>(action: (callback: Callback<T>) => unknown): Promise<T> {
  return new Promise((resolve, reject) => action((error, result) => (error ? reject(error) : resolve(result))));
}

export const errnoOf = (error: unknown): number => (error as { errno?: number } | undefined)?.errno ?? 0;

/** Shutdown, killed and idle too long: the socket closes just after, too late for the pool to notice. */
const CONNECTION_ENDING = [1053, 1927, 4031];

/** The mariadb connector calls every interruption fatal, even of one statement. */
const INTERRUPTED = '70100';

export function endsConnection(error: unknown): boolean {
  const { fatal, sqlState } = (error ?? {}) as { fatal?: boolean; sqlState?: string };
  return (fatal === true && sqlState !== INTERRUPTED) || CONNECTION_ENDING.includes(errnoOf(error));
}

/** Once it is told to end, a connection answers any new command with an error event. */
export const isOpen = (core: CoreConnection): boolean => core.addCommand !== core._addCommandClosedState;
