import { type ExpectParts, partsOf } from '../expect-parts.js';

// The private parts of node-firebird, and the objects that hold them. It gives exact values only beneath its query methods.

export type Done<T> = (error: Error | null | undefined, result: T) => void;

export interface Reader {
  readInt(): number;
  readUInt(): number;
}

export interface Options {
  /** The connection's encoding, once a statement has been prepared. `width` is the most bytes that a character takes. */
  readonly __textState: {
    readonly codec: { encode(text: string): Buffer; decode(bytes: Buffer): string } | null;
    readonly enc: BufferEncoding;
    readonly width: number;
  };
  readonly typeCast?: unknown;
  readonly jsonAsObject?: boolean;
}

/** One column or parameter of a prepared statement. */
export interface Descriptor {
  type: number;
  readonly subType: number;
  readonly scale: number;
  readonly length: number;
  readonly nullable: boolean;
  readonly alias?: string;
  readonly field?: string;
  readonly relation?: string;
  /** In an old protocol, a flag for NULL follows each value. */
  decode: (this: Descriptor, data: Reader, hasFlag: boolean, options: object) => unknown;
}

export interface Fetched {
  readonly data?: unknown[][];
  /** There are no more. */
  readonly fetched?: boolean;
}

export interface Statement {
  readonly handle?: number;
  readonly type: number;
  readonly input: Descriptor[];
  readonly output: Descriptor[];
  execute(transaction: Transaction, parameters: unknown[], done: Done<Fetched | undefined>, options: object): void;
  fetch(transaction: Transaction, count: number, done: Done<Fetched>): void;
  drop(): void;
}

export interface Blob {
  readonly oid: { readonly high: number; readonly low: number };
}

export interface Wire {
  readonly options: Options;
  readonly _socket: unknown;
  readonly _isClosed: boolean;
  _queueEvent(done: Done<unknown>): void;
  createBlob2(transaction: Transaction, done: Done<Blob>): void;
  batchSegments(blob: Blob, bytes: Buffer, done: Done<unknown>): void;
  prepare(transaction: Transaction, sql: string, plan: boolean, done: Done<Statement>): void;
  statementInfo(statement: Statement, items: number[], done: Done<{ buffer?: Buffer }>): void;
  sendExecute: (
    operation: number,
    statement: Statement,
    transaction: Transaction,
    done: unknown,
    parameters?: object[],
  ) => void;
  openBlob(id: unknown, transaction: Transaction, done: Done<object>): void;
  getSegment(blob: object, done: Done<{ handle: number; buffer?: Buffer }>): void;
  closeBlob(blob: object, done?: Done<unknown>, defers?: boolean): void;
  cancelOperation(kind: number, done: () => void): void;
}

export interface Queryable {
  readonly connection: Wire;
  query(sql: string, parameters: unknown, done: Done<unknown>): void;
}

export interface Transaction extends Queryable {
  commit(done: Done<void>): void;
  rollback(done: Done<void>): void;
}

export interface Database extends Queryable {
  transaction(options: object, done: Done<Transaction>): void;
  detach(done?: Done<void>): void;
}

export interface Pool {
  readonly max: number;
  get(done: Done<Database>): void;
  destroy(done: Done<void>): void;
}

export const TYPES = {
  varying: 448,
  text: 452,
  double: 480,
  float: 482,
  long: 496,
  short: 500,
  timestamp: 510,
  blob: 520,
  array: 540,
  quad: 550,
  time: 560,
  date: 570,
  int64: 580,
  int128: 32752,
  boolean: 32764,
} as const;

export function called<T>(call: (done: Done<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => call((error, result) => (error ? reject(error) : resolve(result))));
}

const expectParts: ExpectParts = partsOf('node-firebird', 'those of 2.17');

export function expectInternals(source: Queryable): void {
  expectParts('database', source, ['connection']);
  const { connection } = source;
  expectParts('connection', connection, ['options', '_socket', '_isClosed', '_queueEvent()']);
  expectParts('connection', connection, ['prepare()', 'sendExecute()', 'statementInfo()', 'cancelOperation()']);
  expectParts('connection', connection, [
    'openBlob()',
    'getSegment()',
    'createBlob2()',
    'batchSegments()',
    'closeBlob()',
  ]);
}

const described = new WeakSet<Wire>();

/** Checks a connection's first statement, for the parts that are there only once one has been prepared. */
export function expectDescription(connection: Wire, statement: Statement): void {
  if (described.has(connection)) return;
  expectParts('connection.options', connection.options, ['__textState']);
  expectParts('statement', statement, ['type', 'input', 'output']);
  for (const each of [...statement.input, ...statement.output]) expectParts('descriptor', each, ['type', 'decode()']);
  described.add(connection);
}

/** Undefined once the connection is closed. The driver connects anew by itself, on another socket. */
export const socketOf = ({ _isClosed, _socket }: Wire): unknown => (_isClosed ? undefined : _socket);
