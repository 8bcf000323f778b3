export interface ResultSet {
  readonly columns: string[];
  readonly rows: ArrayLike<unknown>[];
  readonly rowsAffected: number;
  readonly lastInsertRowid: bigint | undefined;
}

export interface Executor {
  execute(statement: { sql: string; args: unknown[] }): Promise<ResultSet>;
}

export interface Transaction extends Executor {
  commit(): Promise<unknown>;
  rollback(): Promise<unknown>;
  close?(): void;
}

export interface Client extends Executor {
  readonly protocol: string;
  transaction(mode: 'read' | 'write'): Promise<Transaction>;
}
