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
