import { type Batch, objectBatch } from '../../hydrate/batch.js';
import { ignore, wrongParameterCount } from '../../support/errors.js';
import { startsWith } from '../../support/sql-text.js';
import type { FetchOptions } from '../../support/streaming.js';
import type { AbortStrategy, DriverConnection, Interrupt, Native, Outcome, Query } from '../driver.js';
import { expectEncodable } from '../mysql/charset.js';
import { endsConnection } from '../mysql/mysql2-types.js';
import { manyResults } from '../mysql/result.js';
import { cannotBePrepared } from '../mysql/statements.js';
import { batchOf, bindable, CELL_OPTIONS } from './cells.js';
import type { Answer, Header } from './connector-types.js';
import { fetches } from './fetches.js';
import { type Collation, type Connector, type Core, coreOf, type Prepared, runsOneCommand } from './internals.js';
import { killQuery } from './kill-query.js';

const IN_TRANSACTION = 1;
const AUTOCOMMIT = 2;
const NOTHING: Query = { sql: 'do 0', parameters: [] };

export class MariadbConnection implements DriverConnection {
  /** @internal */
  readonly native: Native;
  /** A pool lends its connection in a new wrapper each time. */
  connector: Connector;
  readonly #pooled: boolean;
  #broken = false;
  /** Known once a statement has been prepared. */
  #core: Core | undefined;

  constructor(connector: Connector, pooled: boolean) {
    this.connector = connector;
    this.#pooled = pooled;
    this.native = {
      handle: connector.info,
      countsLoosely: true,
      autocommits: () => (this.connector.info.status & AUTOCOMMIT) !== 0,
      lacksCharacters: () => this.#utf8Width() !== 4,
      // After any error the connector says that a transaction is open, until the server's next answer. And a BEGIN may be on its way.
      drain: () => (pooled && !this.inTransaction() ? undefined : this.#askStatus()),
    };
  }

  inTransaction(): boolean {
    return (this.connector.info.status & IN_TRANSACTION) !== 0;
  }

  discard(): void {
    this.#broken = true;
  }

  release(): void {
    if (!this.#pooled) return;
    if (this.#broken) this.connector.destroy();
    else this.connector.release?.().catch(ignore);
  }

  async execute(query: Query, take: (batch: Batch) => void): Promise<Outcome> {
    const [rows, fields = []] = await this.#send(query).catch(this.#failed);
    if (!Array.isArray(rows)) {
      take(query.objects ? objectBatch([]) : batchOf([], []));
      return outcomeOf(rows);
    }
    // A procedure gives its results, and then a header.
    const isList = Array.isArray(fields[0]) || (fields.length === 0 && rows.length > 0);
    if (isList && !query.objects && rows.filter(Array.isArray).length > 1) throw manyResults();
    if (query.objects) take(objectBatch(rows));
    else if (!isList) take(batchOf(fields, rows as unknown[][]));
    else take(Array.isArray(rows[0]) ? batchOf(fields[0] as never, rows[0] as unknown[][]) : batchOf([], []));
    return {};
  }

  async *stream(query: Query, options: FetchOptions): AsyncGenerator<Batch, void, undefined> {
    // A write runs to its end first, or a reader who left early would not learn that it failed.
    if (!startsWith(query.sql, 'select|with')) {
      const batches: Batch[] = [];
      await this.execute(query, (batch) => batches.push(batch));
      return yield* batches;
    }
    const { sql, objects } = query;
    await this.#expectEncodable(query);
    // Only a prepared statement leads to the connection beneath.
    const prepared = await this.#prepare(objects ? NOTHING : query).catch(this.#failed);
    const rows = objects
      ? this.connector.queryStream({ sql }, givenValuesOf(query))
      : prepared.executeStream(valuesOf(query), CELL_OPTIONS);
    const [connector, core] = [this.connector, this.#core as Core];
    let wasStopped = false;
    const stop = (isRunning: () => boolean): Promise<void> =>
      killQuery(connector, core, () => (wasStopped = isRunning() && runsOneCommand(core)));
    try {
      for await (const fetched of fetches(rows, options, stop))
        yield objects ? objectBatch(fetched.rows) : batchOf(fetched.fields, fetched.rows as unknown[][]);
    } catch (error) {
      await this.#failed(error);
    } finally {
      prepared.close();
      if (wasStopped) await this.#askStatus().catch(ignore);
    }
  }

  /** @internal */
  async interrupter(strategy: AbortStrategy): Promise<Interrupt | undefined> {
    const kills = strategy === 'kill session';
    if (kills && !this.#pooled) return undefined;
    if (!this.#core) (await this.#prepare(NOTHING).catch(this.#failed)).close();
    const [connector, core] = [this.connector, this.#core as Core];
    return async (isPending) => {
      const isRunning = (): boolean => isPending() && runsOneCommand(core);
      if (!isRunning()) return;
      if (kills) this.discard();
      await killQuery(connector, core, isRunning, strategy);
    };
  }

  async #send(query: Query): Promise<Answer> {
    const { sql, objects, housekeeping } = query;
    // Old mappers and Kysely get what the connector gives: the text protocol, and the application's options.
    if (objects) return this.connector.query({ sql, metaAsArray: true }, givenValuesOf(query));
    const checking = this.#expectEncodable(query);
    if (checking) await checking;
    const asText = (): Promise<Answer> => this.connector.query({ sql, ...CELL_OPTIONS }, valuesOf(query));
    if (housekeeping) return asText();
    let prepared: Prepared;
    try {
      prepared = await this.#prepare(query);
    } catch (error) {
      if (!cannotBePrepared(error)) throw error;
      const answer = await asText();
      // As text, a FLOAT is cut to six digits.
      if (answer[1]?.some(({ columnType }) => columnType === FLOAT)) throw error;
      return answer;
    }
    try {
      return await prepared.execute(valuesOf(query), CELL_OPTIONS);
    } finally {
      prepared.close();
    }
  }

  /** The connector keeps it in its own cache. It would ignore parameters beyond the last placeholder. */
  async #prepare({ sql, parameters }: Query): Promise<Prepared> {
    const prepared = await this.connector.prepare(sql);
    try {
      this.#core ??= coreOf(prepared);
      if (prepared.parameterCount === parameters.length) return prepared;
      throw wrongParameterCount(prepared.parameterCount, parameters.length as number);
    } catch (error) {
      prepared.close();
      throw error;
    }
  }

  #utf8Width(): number | undefined {
    // Version 3.4 reports the server's collation even if it was given another, so the report counts only if the options agree.
    const { collation } = this.connector.info;
    const agrees = this.#core && utf8WidthOf(this.#core.opts.collation ?? collation) === utf8WidthOf(collation);
    return agrees ? utf8WidthOf(collation) : undefined;
  }

  #expectEncodable(query: Query): Promise<void> | undefined {
    return expectEncodable(query, this.#utf8Width(), async (sql, values) => {
      const [rows] = await this.connector.query({ sql, ...CELL_OPTIONS }, values);
      return (rows as unknown[][])[0][0];
    });
  }

  #askStatus(): Promise<unknown> {
    return this.connector.query({ sql: 'do 0' });
  }

  /** A deadlock rolls the transaction back, and only the next answer shows it. */
  readonly #failed = async (error: unknown): Promise<never> => {
    if (endsConnection(error) || error instanceof RangeError) this.#broken = true;
    else if (!this.#broken && 'sqlState' in Object(error)) await this.#askStatus().catch(ignore);
    throw error;
  };
}

const FLOAT = 4;

const utf8WidthOf = (collation?: Collation): number | undefined =>
  collation?.charset === 'utf8' ? collation.maxLength : undefined;

const valuesOf = ({ parameters }: Query): unknown[] => (parameters as unknown[]).map(bindable);

/** An old mapper's reach the connector as they did before. Kysely's may hold the bytes of a repository's `condition()`. */
const givenValuesOf = (query: Query): unknown => (query.pinned ? valuesOf(query) : query.parameters);

function outcomeOf({ affectedRows, insertId }: Header): Outcome {
  return { affectedRows, insertId: BigInt.asUintN(64, BigInt(insertId)) || undefined };
}
