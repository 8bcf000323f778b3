import { CompiledQuery, type DatabaseConnection, type QueryExecutor } from 'kysely';
import type { Query } from '../../adapters/driver.js';
import { askConnection } from '../../adapters/kysely/ask.js';
import { bridgeOf } from '../../adapters/kysely/bridge.js';
import { type HydrationTag, takeResult } from '../../adapters/kysely/hydration-tag.js';
import type { Lease } from '../../adapters/lease.js';
import type { Cells } from '../../dialects/dialect.js';
import type { Inputs } from '../../dialects/sql-nodes.js';
import type { Batch } from '../../hydrate/batch.js';
import type { Target } from '../../hydrate/hydrator.js';
import type { Reading } from '../../hydrate/reading.js';
import type { TableName } from '../../mapping/mapping.js';
import { RowplanError } from '../../support/errors.js';
import { parameterSize } from '../../support/parameter-text.js';
import { runSteps, type Steps } from '../../support/steps.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { KnownFacts, Needs } from '../facts/facts.js';
import type { Namespace } from '../facts/store.js';
import { compile, QUERY_ID } from './compiler.js';
import { tableNode } from './nodes.js';
import type { Session } from './session.js';
import type { Statement } from './statement.js';

/** No server refuses a statement of this many bytes, so its limit is not asked for less. */
export const SMALL_STATEMENT = 16 * 1024;

/** The limit where a dialect has no question for it. */
const ROOMY = 256 * 1024 * 1024;

export type Receiving = Pick<Reading<unknown>, 'target' | 'take' | 'restart'>;

function sizeOf({ sql, parameters }: CompiledQuery): number {
  let size = 0;
  for (const value of parameters) size += parameterSize(value);
  return Math.max(sql.length, size);
}

function filtered(
  { rowFilter }: Statement,
  inputs: Inputs,
  streams: boolean,
  take: HydrationTag['take'],
): HydrationTag['take'] {
  const filter = rowFilter?.(inputs, streams);
  return filter ? ({ columns, rows }) => take({ columns, rows: filter(rows) }) : take;
}

/** One call of a repository, on the connection that it holds from its first statement to its last. */
export class Call implements Namespace {
  readonly session: Session;
  readonly connection: DatabaseConnection;
  /** Given on our own dialect. */
  readonly lease: Lease | undefined;
  readonly resolve: Namespace['resolve'];
  readonly names: Namespace['names'];
  readonly instance: object | undefined;
  readonly #around: Query['around'];

  constructor(session: Session, connection: DatabaseConnection, around?: Query['around']) {
    const lease = bridgeOf(connection)?.lease;
    this.#around = around;
    this.session = session;
    this.connection = connection;
    this.lease = lease;
    this.resolve = session.resolve;
    this.names = lease?.names;
    this.instance = lease ? undefined : session;
    // The application may have ended its transaction on the driver itself.
    if (lease?.names.awaitsEnd && !this.inTransaction) lease.names.endTransaction();
  }

  get inTransaction(): boolean {
    const { session, lease } = this;
    return (
      session.isTransaction || (lease !== undefined && lease.holder.transaction !== 'write' && lease.inTransaction())
    );
  }

  /** The facts of the tables that its names lead to, read first if they must be. */
  *facts(needs: Needs, anew = false): Steps<KnownFacts> {
    const { store } = this.session.shared;
    const ask = (sql: string, parameters?: readonly string[]): Steps<Cells> => this.#ask(sql, parameters);
    return (anew ? undefined : store.current(this, needs)) ?? (yield* store.read(this, needs, ask, anew));
  }

  /** Runs a select, and gives its rows to `receiving`. */
  async execute(statement: Statement, inputs: Inputs, receiving: Receiving): Promise<void> {
    const { session } = this;
    const { target, restart } = receiving;
    const take = filtered(statement, inputs, false, receiving.take);
    const tag: HydrationTag = { target, take, restart, inUtc: true, outcome: undefined };
    const compiled = compile(session, statement, inputs, tag);
    if (this.#mayBeTooLarge(compiled)) await runSteps(this.checkSize(compiled));
    try {
      const result = await (session.needsExecutor ? this.#executor() : this.connection).executeQuery(compiled);
      if (!tag.outcome) takeResult(result, tag);
    } catch (error) {
      const roomier = this.#withMoreRoom(statement, error);
      restart();
      await this.execute(roomier, inputs, receiving);
    }
  }

  async *batches(
    statement: Statement,
    inputs: Inputs,
    target: Target,
    options: FetchOptions,
  ): AsyncGenerator<Batch, void, undefined> {
    let batch: Batch | undefined;
    const take = filtered(statement, inputs, true, (next) => (batch = next));
    const compiled = compile(this.session, statement, inputs, { target, options, inUtc: true, take });
    await runSteps(this.checkSize(compiled));
    let hasYielded = false;
    try {
      for await (const { rows } of this.#executor().stream<never>(compiled, options.fetchSize)) {
        hasYielded = true;
        yield batch ?? { columns: [], rows };
      }
    } catch (error) {
      if (hasYielded) throw error;
      yield* this.batches(this.#withMoreRoom(statement, error), inputs, target, options);
    }
  }

  /** Outside a transaction a lock would end with its statement. Where rows cannot be locked, this locks the database. */
  async prepareToLock(table: TableName): Promise<void> {
    const { lease } = this;
    await lease?.connection.native?.drain?.();
    if (!this.session.isTransaction && !(lease?.inTransaction() && !lease.inStrayTransaction)) {
      const message = 'A lock lasts until its transaction ends, and there is none. Give the repository a transaction.';
      throw new RowplanError('TRANSACTION_REQUIRED', message);
    }
    await runSteps(this.becomeWriter(table));
  }

  /** Waits until this transaction may write, where one that has read could no longer wait. */
  *becomeWriter(table: TableName): Steps<void> {
    const { session } = this;
    const node = session.rules.becomeWriter(tableNode(this.resolve?.(table) ?? table));
    if (!node) return;
    try {
      yield* askConnection(this.connection, session.executor.compileQuery(node as never, QUERY_ID));
    } catch (error) {
      // A view may refuse this statement, and still take the write.
      if (session.diagnose(error) === 'busy') throw error;
    }
  }

  /** The most that one statement and its parameters may take. It is asked again before a statement is refused. */
  *statementBytes(anew = false): Steps<number> {
    const { rules, shared } = this.session;
    if (rules.limits.bytes === undefined) return ROOMY;
    if (anew || !shared.statementBytes) shared.statementBytes = Number((yield* this.#ask(rules.limits.bytes))[0][0]);
    return shared.statementBytes;
  }

  /** A server answers a statement that is too large by closing the connection. */
  *checkSize(query: CompiledQuery): Steps<void> {
    if (!this.#mayBeTooLarge(query) || sizeOf(query) < (yield* this.statementBytes())) return;
    const bytes = yield* this.statementBytes(true);
    if (sizeOf(query) < bytes) return;
    throw new RowplanError(
      'LIMIT_EXCEEDED',
      `The statement and its values are more than the ${bytes} bytes that the server takes.`,
    );
  }

  #mayBeTooLarge(query: CompiledQuery): boolean {
    return this.session.rules.limits.bytes !== undefined && sizeOf(query) >= SMALL_STATEMENT;
  }

  #ask(sql: string, parameters: readonly string[] = []): Steps<Cells> {
    return askConnection(this.connection, CompiledQuery.raw(sql, [...parameters]), this.#around);
  }

  /** Throws the error, unless the select lacked room. */
  #withMoreRoom(statement: Statement, error: unknown): Statement {
    const roomier = this.session.rules.withMoreRoom(statement, Object(error) as never);
    if (!roomier) throw error;
    return { ...statement, ...roomier };
  }

  #executor(): QueryExecutor {
    return this.session.executor.withConnectionProvider({ provideConnection: (use) => use(this.connection) });
  }
}
