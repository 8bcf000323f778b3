/** The `sql` of postgres.js or an `SQL` of Bun's, or a transaction or reserved connection of either. */
export interface PostgresSql {
  readonly unsafe: (sql: string, ...rest: never) => unknown;
}

// What the two have in common. Bun's follows postgres.js.

export interface Column {
  readonly name: string;
  readonly type: number;
  /** Of postgres.js: what the instance would read the column with. */
  readonly parser?: Parser | null;
}

export type Parser = (text: string) => unknown;

export interface Result extends Array<unknown> {
  readonly columns?: readonly Column[] | null;
  readonly command: string | null;
  readonly count: number | null;
}

export interface Pending extends Promise<Result> {
  raw(): this;
  values(): this;
  cancel(): unknown;
  /** Of postgres.js 4. */
  parsers?(choose: (column: Column, position: number) => Parser | null): this;
  transform?(on: false): this;
}

export interface Sql {
  readonly options?: {
    readonly max?: number;
    readonly prepare?: boolean;
    /** Of Bun's: the kind of database. */
    readonly adapter?: string;
    readonly types?: object;
    readonly transform?: Readonly<Partial<Record<'row' | 'value', { readonly from?: unknown }>>>;
  };
  /** Of postgres.js: the settings that the server has reported. */
  readonly parameters?: { readonly DateStyle?: string };
  unsafe(sql: string, parameters: unknown[], options?: object): Pending;
  /** Of postgres.js. */
  typed?(value: unknown, type: number): unknown;
  reserve(): Promise<Sql>;
  /** Only a reserved connection has this. */
  release?(): unknown;
  /** Only a transaction has this. */
  readonly savepoint?: (run: (within: Sql) => Promise<void>) => Promise<unknown>;
  end(): Promise<void>;
}
