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
