import type { Batch } from '../../hydrate/batch.js';
import { startsWith } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { DriverConnection, Interrupt, Native, Outcome, Query, Transactions } from '../driver.js';
import { decodeBytea, describeFields, type PostgresField } from './columns.js';
import { serialize } from './parameter-text.js';
import { cursorBatches } from './sql-cursor.js';

interface Queryable {
  query(
    sql: string,
    parameters?: unknown[],
    options?: object,
  ): Promise<{ rows: unknown[]; fields: PostgresField[]; affectedRows?: number }>;
}

/** A `PGlite` database. */
export interface PGliteDatabase extends Queryable {
  readonly parsers: Readonly<Record<number, (text: string, type?: number) => unknown>>;
  transaction<T>(callback: (transaction: Queryable) => Promise<T>): Promise<T>;
  isInTransaction(): boolean;
  close(): Promise<void>;
}

/** An older PGlite copies these, so the types that it knows are listed too. */
const forEveryType = (known: object, convert: unknown): object => new Proxy(known, { get: () => convert });
const asText = (text: string): string => text;

/** An older PGlite runs even an empty statement in a way that a failed transaction refuses. */
function ignoreFailedTransaction(error: Error): void {
  if (Reflect.get(error, 'code') !== '25P02') throw error;
}

/** Inside a transaction. `end` leaves it, which commits if it was entered for this. */
interface Entered {
  readonly session: Queryable & { rollback?(): Promise<void> };
  readonly end: () => Promise<void>;
}

export class PGliteConnection implements DriverConnection {
  /** @internal */
  readonly native: Native;
  readonly #database: PGliteDatabase;
  /** Where statements go: the database, or the transaction() that a write has open. */
  #session: Queryable;

  constructor(database: PGliteDatabase) {
    this.#database = database;
    this.#session = database;
    async function query(sql: string, parameters: unknown[]): Promise<object> {
      const result = await database.query(sql, parameters);
      // An older PGlite gives neither, and Kysely counts rows by them.
      return 'command' in result || !result.affectedRows
        ? result
        : { ...result, command: 'UPDATE', rowCount: result.affectedRows };
    }
    const client = { query };
    this.native = {
      kyselySource: { connect: () => Promise.resolve(client) },
      handle: database,
      // This waits for any transaction() of the application's, which must not be taken for our caller's.
      drain: () => this.#session.query('').catch(ignoreFailedTransaction),
      exclusive: this.#exclusiveTransactions(),
    };
  }

  inTransaction(): boolean {
    return this.#database.isInTransaction();
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    // An older PGlite does not say how COMMIT was answered, so ask first whether the transaction has failed.
    const isDoomed = startsWith(query.sql, 'commit') && (await this.#hasFailed());
    const batch = await this.#run(this.#session, query);
    take(batch);
    return { affectedRows: batch.affectedRows, rolledBack: isDoomed || batch.rolledBack };
  }

  async *stream(query: Query, { fetchSize }: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    if (this.inTransaction()) await this.native.drain?.();
    const { session, end } = this.inTransaction()
      ? { session: this.#database, end: () => Promise.resolve() }
      : await this.#enterTransaction();
    yield* cursorBatches((each) => this.#run(session, each), query, fetchSize, end);
  }

  /** @internal Nothing can interrupt its statements. Code that is written for a server runs all the same. */
  interrupter(): Interrupt {
    return () => Promise.resolve();
  }

  release(): void {}

  #hasFailed(): Promise<boolean> {
    return this.#session.query('select 1').then(
      () => false,
      () => true,
    );
  }

  /** PGlite's own transaction() keeps every other statement waiting, so none can end it or make it fail. */
  #exclusiveTransactions(): Transactions {
    let open: Entered | undefined;
    const end = async (undo: boolean): Promise<void> => {
      const entered = open;
      open = undefined;
      this.#session = this.#database;
      try {
        if (undo) await entered?.session.rollback?.();
      } finally {
        await entered?.end();
      }
    };
    return {
      begin: async () => {
        open = await this.#enterTransaction();
        this.#session = open.session;
      },
      commit: () => end(false),
      rollback: () => end(true),
    };
  }

  #enterTransaction(): Promise<Entered> {
    return new Promise((resolve, reject) => {
      const ended: Promise<void> = this.#database.transaction(
        (session) => new Promise<void>((leave) => resolve({ session, end: () => (leave(), ended) })),
      );
      ended.catch(reject);
    });
  }

  async #run(session: Queryable, { sql, parameters, objects }: Query): Promise<Batch & Outcome> {
    const known = this.#database.parsers;
    const serializers = objects ? undefined : forEveryType(known, serialize);
    const options = { rowMode: 'array', parsers: forEveryType(known, asText), serializers };
    const result = await session.query(sql, parameters as unknown[], options);
    const rows = result.rows as (string | null)[][];
    const parse = (cell: string | null, type: number): unknown => {
      const parser = this.#database.parsers[type];
      return cell === null || !parser ? cell : parser(cell, type);
    };
    const toObject = (row: (string | null)[]): object =>
      Object.fromEntries(result.fields.map(({ name, dataTypeID }, index) => [name, parse(row[index], dataTypeID)]));
    const batch = {
      columns: describeFields(result.fields),
      rows,
      objects: objects ? rows.map(toObject) : undefined,
      affectedRows: result.affectedRows,
      rolledBack: (result as { command?: string }).command === 'ROLLBACK',
    };
    decodeBytea(batch.columns, rows);
    return batch;
  }
}
