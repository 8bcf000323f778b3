/** A mysql2 pool or connection, of the promise or the callback flavour. */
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
  readonly encoding: string;
}

export interface Header {
  readonly affectedRows: number | string;
  readonly insertId: number | string;
}

export interface Description {
  readonly columns: readonly Field[];
  readonly parameterCount: number;
  close(): void;
}

export interface Command {
  on(event: 'fields', listener: (fields: Field[] | undefined) => void): void;
  on(event: 'result', listener: (row: unknown) => void): void;
  on(event: 'error', listener: (error: Error) => void): void;
  on(event: 'end', listener: () => void): void;
}

export interface CoreConnection {
  readonly constructor: new (options: { config: unknown }) => CoreConnection;
  readonly config: { readonly typeCast?: unknown };
  readonly threadId: number;
  readonly serverStatus: number;
  execute(options: object, callback?: Callback<unknown>): Command;
  query(options: object, callback?: Callback<unknown>): Command;
  prepare(sql: string, callback: Callback<Description>): void;
  unprepare(options: object): void;
  escape(value: string): string;
  pause(): void;
  resume(): void;
  on(event: 'error', listener: (error: Error) => void): void;
  off(event: 'error', listener: (error: Error) => void): void;
  release?(): void;
  destroy(): void;
  end(callback: Callback<void>): void;
}

export interface CorePool {
  getConnection(callback: Callback<CoreConnection>): void;
  end(callback: Callback<void>): void;
}

export function call<T>(action: (callback: Callback<T>) => unknown): Promise<T> {
  return new Promise((resolve, reject) => action((error, result) => (error ? reject(error) : resolve(result))));
}
