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
