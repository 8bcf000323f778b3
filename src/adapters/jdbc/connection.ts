import type { DriverError } from '../../dialects/constraint.js';
import type { Dialect } from '../../dialects/dialect.js';
import { rollsBack } from '../../dialects/jdbc-dialects.js';
import { JDBC_QUESTION } from '../../dialects/standard/metadata.js';
import type { Batch } from '../../hydrate/batch.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { startsWith } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { DriverConnection, Native, Outcome, Query, TransactionHistory, Transactions } from '../driver.js';
import { noteViolation } from '../note-violation.js';
import type { Hub } from './hub.js';
import { batchMaker, parameterFields, type Described } from './values.js';

interface Answer {
  readonly columns?: Described[];
  readonly rows?: unknown[][];
  readonly more?: boolean;
  readonly count?: number;
  readonly key?: string;
  readonly manual?: boolean;
}

type Request = readonly (string | number)[];

/** How many rows cross the bridge at once, where all are wanted. */
const ROWS_AT_ONCE = 4000;
const ISOLATION: Readonly<Record<string, number>> = {
  'read uncommitted': 1,
  'read committed': 2,
  'repeatable read': 4,
  serializable: 8,
};
const BEGINS = /^\s*(start\s+transaction|set\s+autocommit|begin(\s+(work|transaction))?[\s;]*$)/i;

const aborted = (cause: unknown): RowplanError =>
  new RowplanError('TRANSACTION_ABORTED', 'The database has rolled the transaction back.', { cause });

/** One JDBC connection. */
export class JdbcConnection implements DriverConnection {
  readonly native: Native;
  readonly transactions: Transactions;
  readonly #hub: Hub;
  readonly #id: number;
  readonly #dialect: Dialect;
  readonly #onRelease: (connection: JdbcConnection) => void;
  /** Requests go one at a time. */
  #queue: Promise<unknown> = Promise.resolve();
  #statements = 0;
  /** Auto-commit is off: in a transaction of ours, or by the application's choice. */
  #isManual = false;
  #isOurs = false;
  /** The error with which the database rolled our transaction back. What followed would start another. */
  #lostTo: unknown;
  /** The first error in our transaction that no rollback to a savepoint has undone. It may have aborted the transaction. */
  #failure: unknown;
  readonly #history: TransactionHistory = { ended: 0, undone: 0 };

  /** With `isShared`, the application has the connection too, and may turn auto-commit off. */
  constructor(
    hub: Hub,
    id: number,
    dialect: Dialect,
    isShared: boolean,
    onRelease: (connection: JdbcConnection) => void,
  ) {
    this.#hub = hub;
    this.#id = id;
    this.#dialect = dialect;
    this.#onRelease = onRelease;
    const drain = async (): Promise<void> =>
      void (this.#isManual = (await this.#send(['state'], true)).manual === true);
    this.native = {
      handle: this,
      givesCells: true,
      history: this.#history,
      drain: () => (isShared && !this.#isOurs ? drain() : undefined),
    };

    const end = async (how: string): Promise<void> => {
      await this.#send([how], how === 'rollback');
      this.#isOurs = this.#isManual = false;
      this.#lostTo = this.#failure = undefined;
      this.#history.ended++;
      if (how === 'rollback') this.#history.undone++;
    };
    this.transactions = {
      begin: async ({ isolationLevel, accessMode = '' }) => {
        const isolation = isolationLevel === undefined ? 0 : ISOLATION[isolationLevel];
        if (isolation === undefined)
          throw new RowplanError('UNSUPPORTED', `JDBC has no isolation level "${isolationLevel}".`);
        await this.#send(['begin', isolation, accessMode]);
        this.#isOurs = this.#isManual = true;
      },
      commit: async () => {
        await this.#expectUsable();
        await end('commit');
      },
      rollback: () => end('rollback'),
      savepoint: (name) => this.#send(['savepoint', name]),
      releaseSavepoint: (name) => this.#send(['releaseSavepoint', name]),
      rollbackToSavepoint: async (name) => {
        await this.#send(['rollbackToSavepoint', name]);
        this.#failure = undefined;
      },
    };
  }

  inTransaction(): boolean {
    return this.#isManual;
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    const question = query.housekeeping ? JDBC_QUESTION.exec(query.sql) : null;
    if (question) {
      const [schema = '', table = ''] = query.parameters as string[];
      const { rows = [] } = await this.#send(['metadata', question[1], schema, table, question[2] ?? '']);
      take({ columns: [], rows });
      return {};
    }
    // A plan that such a statement cannot fill refuses it before it has changed anything.
    if (
      query.target &&
      startsWith(query.sql, 'insert|update|delete|merge') &&
      !/\b(returning|output)\b/i.test(query.sql)
    )
      take({ columns: [], rows: [] });

    const outcome: { -readonly [K in keyof Outcome]: Outcome[K] } = {};
    for await (const batch of this.#batches(query, { fetchSize: ROWS_AT_ONCE }, outcome)) take(batch);
    return outcome;
  }

  stream(query: Query, options: FetchOptions): AsyncIterable<Batch> {
    return this.#batches(query, options);
  }

  release(): void {
    this.#onRelease(this);
  }

  async close(): Promise<void> {
    await this.#send(['close'], true);
  }

  /** With `outcome`, every row is wanted, so the next batch is fetched while this one is read. */
  async *#batches(
    query: Query,
    { fetchSize, signal }: FetchOptions,
    outcome?: Outcome,
  ): AsyncGenerator<Batch, void, undefined> {
    const { sql } = query;
    if (BEGINS.test(sql))
      throw new RowplanError(
        'UNSUPPORTED',
        "Over JDBC a statement cannot begin a transaction. Use Kysely's db.transaction().",
      );
    const name = this.#statements++;
    const cancel = (): void => void this.#hub.send(this.#id, ['cancel', name]).catch(ignore);
    const fetch = (): Promise<Answer> => this.#send(['fetch', name, fetchSize]);
    const kind = startsWith(sql, 'insert') ? 'insert' : 'execute';
    let answer: Answer | undefined;
    signal?.addEventListener('abort', cancel);
    try {
      answer = await this.#send([
        kind,
        name,
        Math.min(fetchSize, 1_000_000),
        sql,
        ...parameterFields(this.#dialect, query),
      ]);
      // Auto-commit stays off, so what follows is in another transaction.
      if (startsWith(sql, 'rollback|abort') && !/\bto\b/i.test(sql)) this.#history.undone++;
      if (outcome) Object.assign(outcome, { affectedRows: answer.count, insertId: answer.key && BigInt(answer.key) });
      const batchOf = batchMaker(answer.columns ?? []);
      for (;;) {
        const next: Promise<Answer> | undefined = answer.more && outcome ? fetch() : undefined;
        next?.catch(ignore);
        yield batchOf(answer.rows ?? []);
        if (!answer.more) return;
        answer = await (next ?? fetch());
      }
    } finally {
      signal?.removeEventListener('abort', cancel);
      if (answer?.more) await this.#send(['finish', name], true);
    }
  }

  /** Asks the database only if a statement has failed. */
  async #expectUsable(): Promise<void> {
    // A statement that nobody awaits may yet fail.
    await this.#queue;
    const cause = this.#failure;
    if (cause === undefined) return;
    await this.#send(['probe']).catch(() => {
      throw aborted(this.#lostTo ?? cause);
    });
  }

  #send(request: Request, evenIfLost = false): Promise<Answer> {
    const sent = this.#queue.then(async () => {
      if (this.#lostTo && !evenIfLost) throw aborted(this.#lostTo);
      try {
        return await this.#hub.send<Answer>(this.#id, request);
      } catch (error) {
        if (this.#isOurs) this.#failure ??= error;
        if (this.#isOurs && rollsBack(this.#dialect, error as DriverError)) this.#lostTo = error;
        throw noteViolation(this.#dialect, error);
      }
    });
    this.#queue = sent.then(ignore, ignore);
    return sent;
  }
}
