import { asksOfLastStatement } from '../../dialects/mysql/basics.js';
import { RowplanError } from '../../support/errors.js';
import { Lru } from '../../support/lru.js';
import { startsWith } from '../../support/sql-text.js';
import { cellOptions, typeNameOf } from './columns.js';
import { type CoreConnection, type Description, expectDescription, isOpen } from './internals.js';
import { call, endsConnection, errnoOf, type Field } from './mysql2-types.js';
import { isOlder } from './older-mysql2.js';

const ER_UNSUPPORTED_PS = 1295;
const ER_MAX_PREPARED_STMT_COUNT_REACHED = 1461;

/** How many statements a connection keeps before it first asks whether the server has room. */
const UNCHECKED = 8;
/** How many statements go uncached, after the server was found crowded, before it is asked again. */
const CROWDED_FOR = 256;

/** What preparing a statement told of it. */
export interface Described {
  /** Undefined if it could not be prepared. */
  readonly parameterCount?: number;
  /** The types that the server expects of the parameters. Kept only for an older mysql2, which does not heed them. */
  readonly wanted?: readonly Field[];
  /** It may return a TIMESTAMP. */
  returnsZoned: boolean;
  /** Why the server will not prepare a statement that it would run as text. */
  readonly unprepared?: Error;
}

export const cannotBePrepared = (error: unknown): boolean =>
  [ER_UNSUPPORTED_PS, ER_MAX_PREPARED_STMT_COUNT_REACHED].includes(errnoOf(error));

/**
 * The prepared statements of one connection. A server has one limit for all its clients, and mysql2 would keep 16,000 for
 * each connection, so ours are closed sooner: beyond the cache's size, and whenever half of that limit is in use.
 */
export class PreparedStatements {
  readonly #core: CoreConnection;
  readonly #kept: Lru<string, [sql: string, described: Described]>;
  readonly #capacity: number;
  /** How many may be kept before the server is asked again. */
  #allowance = UNCHECKED;
  #crowdedFor = 0;
  #isChecked = false;
  /** That of the statement about to run, which may be asked for twice. */
  #last: { readonly sql: string; readonly described: Described } | undefined;

  constructor(core: CoreConnection, capacity: number) {
    this.#core = core;
    this.#capacity = capacity;
    this.#kept = new Lru(capacity, ([sql]) => this.#close(sql));
  }

  describe(sql: string): Described | Promise<Described> {
    return this.#kept.get(sql)?.[1] ?? (this.#last?.sql === sql ? this.#last.described : this.#prepare(sql));
  }

  /** Call as an execution ends. The statement stays prepared if there is room. */
  ran(sql: string, described: Described, error: Error | undefined): void {
    this.#last = undefined;
    if (errnoOf(error) === ER_MAX_PREPARED_STMT_COUNT_REACHED) this.#makeRoom();
    if (this.#kept.get(sql)) return;
    const keeps = this.#crowdedFor === 0 && described.parameterCount !== undefined && !error;
    if (keeps) this.#kept.set(sql, [sql, described]);
    else this.#close(sql);
    this.#crowdedFor = Math.max(0, this.#crowdedFor - 1);
  }

  forget(sql: string): void {
    this.#kept.delete(sql);
  }

  clear(): void {
    this.#kept.clear();
    this.#last = undefined;
  }

  #close(sql: string): void {
    if (isOpen(this.#core)) this.#core.unprepare(cellOptions(this.#core, sql));
  }

  #makeRoom(): void {
    this.clear();
    this.#allowance = 0;
    this.#crowdedFor = CROWDED_FOR;
  }

  async #prepare(sql: string): Promise<Described> {
    const { size } = this.#kept;
    if (size >= this.#allowance && size < this.#capacity && this.#crowdedFor === 0 && !asksOfLastStatement(sql))
      await this.#askForRoom();
    let described: Described;
    try {
      const statement = await call<Description>((done) => this.#core.prepare(sql, done));
      if (isOpen(this.#core)) statement.close();
      if (!this.#isChecked) expectDescription(statement);
      this.#isChecked = true;
      // The server describes no columns ahead for RETURNING, for a procedure, or for SHOW.
      const mayReturnAny =
        statement.columns.length === 0 &&
        (!startsWith(sql, 'insert|update|delete|replace') || /\breturning\b/i.test(sql));
      const returnsZoned = mayReturnAny || statement.columns.some((field) => typeNameOf(field) === 'timestamp');
      const { parameters, parameterCount = parameters.length } = statement;
      described = { parameterCount, returnsZoned, wanted: isOlder(this.#core) ? parameters : undefined };
    } catch (error) {
      if (endsConnection(error) || error instanceof RowplanError) throw error;
      if (errnoOf(error) === ER_MAX_PREPARED_STMT_COUNT_REACHED) {
        this.#makeRoom();
        if (size > 0) return this.#prepare(sql);
      }
      // Any other error comes again from the execution, where tracing sees it.
      described = { returnsZoned: false, unprepared: cannotBePrepared(error) ? (error as Error) : undefined };
    }
    this.#last = { sql, described };
    return described;
  }

  async #askForRoom(): Promise<void> {
    const ask = async (sql: string): Promise<number> => {
      const rows = await call<unknown>((done) => this.#core.query(cellOptions(this.#core, sql), done));
      return Number((rows as unknown[][])[0].at(-1));
    };
    let room = Infinity;
    try {
      room =
        (await ask('select @@max_prepared_stmt_count')) / 2 -
        (await ask(`show global status like 'Prepared_stmt_count'`));
    } catch (error) {
      // A proxy may not know.
      if (endsConnection(error)) throw error;
    }
    if (room <= 0) this.#makeRoom();
    // Other connections are finding the same room.
    else this.#allowance = this.#kept.size + Math.min(64, Math.ceil(room / 32));
  }
}
