import type { Batch } from '../../hydrate/batch.js';
import type { ResultColumn } from '../../hydrate/result-row.js';
import { ignore, RowplanError } from '../../support/errors.js';
import { override } from '../../support/override.js';
import type { Outcome, Query } from '../driver.js';
import { submitAround } from './around.js';
import { decodeBytea, describeFields, type PostgresField } from './columns.js';
import { FastRows } from './fast-rows.js';
import { type Client, type PgQuery, queueOf, type Wire } from './internals.js';
import type { Decoder } from './result-formats.js';
import type { RowSink } from './row-tap.js';
import { type NamedStatement, type NamedStatements, UNNAMED } from './statements.js';
import { watchOf } from './transaction-watch.js';

/** Rows are handed on in groups this large, while the server is still sending more. */
const GROUP = 256;
/** The longest timer there is, which pg takes in place of its own timeout. */
const NO_TIMEOUT = 2 ** 31 - 1;
/** The errors of a statement that was prepared for other tables or types, or is gone. */
const MAYBE_STALE = /^(0A|22|23|26|42|XX)/;

const always = (): boolean => true;

/** The SQLSTATE of an error that the server sent. */
export function stateOf(error: unknown): string | undefined {
  return error instanceof Error && 'severity' in error && 'code' in error ? String(error.code) : undefined;
}

export interface ExchangeOptions {
  /** Opens a cursor, which gives this many rows at a time. */
  readonly fetchSize?: number;
  /** Called when a group of rows is ready, when the cursor pauses and at the end. */
  readonly notify: (exchange: Exchange) => void;
  readonly fast: FastRows | undefined;
}

/**
 * One statement on the wire. It borrows pg's query class for sending, and takes rows before any type parser sees them.
 *
 * Tracing wraps the callback, which therefore runs once, at the end, with the error. It may also hand pg a copy of the
 * request with a comment added, so each handler is an own property, and takes the text and callback from its `this`.
 */
export class Exchange {
  state: 'running' | 'suspended' | 'done' = 'running';
  error: Error | undefined;
  outcome: Outcome = {};
  /** It has left the client's queue. */
  sent = false;
  #columns: readonly ResultColumn[] = [];
  #rows: unknown[][] = [];
  #objects: object[] | undefined;
  /** pg's own list of the objects, which would grow for as long as a stream lasts. */
  #gathered: object[] | undefined;
  /** How many rows the current fetch has given. */
  #fetched = 0;
  #command: string | undefined;
  /** A cursor is open until the server gets a Sync. */
  #owesSync = false;
  /** It runs under a name that an earlier exchange prepared, and the server has not yet begun to execute it. */
  #mayBeStale = false;
  #retried = false;
  #timer: NodeJS.Timeout | undefined;
  /** The request as pg holds it. */
  #submitted: PgQuery | undefined;
  #statement: NamedStatement | undefined;
  #decoder: Decoder | undefined;
  /** Why its rows cannot be read. They are dropped, and it fails at its end. */
  #unreadable: unknown;
  readonly #fast: FastRows | undefined;
  readonly #client: Client;
  readonly #statements: NamedStatements;
  readonly #query: Query;
  readonly #fetchSize: number;
  readonly #notify: ExchangeOptions['notify'];

  constructor(
    client: Client,
    statements: NamedStatements,
    query: Query,
    { fetchSize = 0, notify, fast }: ExchangeOptions,
  ) {
    this.#client = client;
    this.#statements = statements;
    this.#query = query;
    this.#fetchSize = fetchSize;
    this.#notify = notify;
    this.#fast = fast;
    const request = new client.constructor.Query({
      text: query.sql,
      values: query.parameters,
      // Pipeline mode refuses a copy, and tracing makes none of a request that has a name.
      name: client.pipeline ? '' : undefined,
      rows: fetchSize,
    });
    request.requiresPreparation = always;
    this.#handleRows(request);
    this.#handleEnds(request);
    const timeout = Number(client.connectionParameters.query_timeout);
    if (timeout && (fetchSize > 0 || query.undoes)) {
      // pg's own timer would run while a stream's reader is away, and would take a rollback out of the queue.
      request.query_timeout = NO_TIMEOUT;
      this.#timer = setTimeout(() => this.#timeOut(), timeout);
    }
    client.query(request, (error) => this.#end(error));
  }

  /** The rows that have arrived since the last call. */
  takeBatch(): Batch {
    const batch = { columns: this.#columns, rows: this.#rows, objects: this.#objects };
    this.#rows = [];
    this.#objects &&= [];
    if (this.#gathered) this.#gathered.length = 0;
    this.#decoder?.count(batch.rows.length);
    decodeBytea(batch.columns, batch.rows);
    return batch;
  }

  fetchMore(): void {
    if (this.state !== 'suspended') return;
    this.state = 'running';
    this.#fetched = 0;
    this.#client.connection.execute({ portal: '', rows: this.#fetchSize });
    this.#client.connection.flush();
  }

  closeCursor(): void {
    if (this.state !== 'suspended') return;
    this.state = 'running';
    this.#client.connection.close({ type: 'P', name: '' });
    this.#sync();
  }

  #describe(fields: readonly PostgresField[]): void {
    const types = this.#fast?.typesOf(this.#query, this.#statement, fields);
    this.#columns = types?.columns ?? describeFields(fields);
    if (this.state === 'done') return;
    this.#decoder = types && this.#fast?.decoderFor(this.#query, types, fields);
    if (this.#decoder) return this.#fast?.start(this.#sink);
    // Only a pooler can do this, by preparing the statement anew on a table that has changed.
    if (fields.some(({ format }) => format === 'binary') && this.#statement)
      this.#unreadable = new RowplanError(
        'UNSUPPORTED',
        "The types of a prepared statement's result have changed. Run it again.",
      );
  }

  readonly #sink: RowSink = (bytes, at, end) => {
    if (this.#unreadable) return;
    let row: unknown[];
    try {
      row = (this.#decoder as Decoder).decode(bytes, at, end);
    } catch (error) {
      this.#unreadable = error;
      return;
    }
    this.#add(row);
  };

  #add(row: unknown[]): void {
    this.#fetched++;
    if (this.#rows.push(row) === GROUP && this.#fetchSize === 0) this.#notify(this);
  }

  #handleRows(request: PgQuery): void {
    const inherited = Object.getPrototypeOf(request) as PgQuery;
    const { objects } = this.#query;
    if (objects) {
      this.#objects = [];
      request.on('row', (row, { rows }) => {
        this.#objects?.push(row);
        this.#gathered = rows;
      });
    }
    override(request, {
      handleRowDescription: (message) => {
        this.#describe(message.fields);
        if (objects) inherited.handleRowDescription.call(request, message);
      },
      handleDataRow: (message) => {
        if (this.state === 'done' || this.#unreadable) return;
        if (objects) inherited.handleDataRow.call(request, message);
        this.#add(message.fields);
      },
      handlePortalSuspended: () => {
        if (this.state === 'done') return;
        this.state = 'suspended';
        clearTimeout(this.#timer);
        if (this.#unreadable) this.closeCursor();
        else this.#notify(this);
      },
      handleCopyInResponse: (wire) => {
        // The server ignored the first Sync while it waited for data.
        wire.sendCopyFail('rowplan cannot send COPY data');
        this.#owesSync = true;
        this.#sync();
      },
      handleCopyData: () => {
        request._canceledDueToError ||= new RowplanError('UNSUPPORTED', 'COPY returns no rows to read. Use a select.');
      },
    });
  }

  #handleEnds(request: PgQuery): void {
    const submit = (held: PgQuery, wire: Wire): unknown => this.#submit(request, held, wire);
    const fail = (held: PgQuery, error: unknown): void => this.#fail(this.#submitted ?? held, error);
    override(request, {
      submit(this: PgQuery, wire) {
        return submit(this, wire);
      },
      handleError(this: PgQuery, error) {
        fail(this, error);
      },
      handleCommandComplete: ({ text }) => {
        if (this.#query.around && /^(SAVEPOINT|RELEASE)$/.test(text)) return;
        this.#fast?.stop(this.#sink);
        [this.#command] = text.split(' ', 1);
        if (/^(INSERT|UPDATE|DELETE|MERGE)/.test(text))
          this.outcome = { affectedRows: Number(text.slice(text.lastIndexOf(' '))) };
        else if (text === 'ROLLBACK') this.outcome = { rolledBack: true };
        // PostgreSQL pauses after a full fetch even if no row is left. A server that stops there may have dropped the rest.
        if (this.#fetchSize > 0 && this.#fetched === this.#fetchSize) {
          request._canceledDueToError ||= new RowplanError(
            'UNSUPPORTED',
            'The server ended the stream at a full fetch, so rows may be missing. Read the result whole, or set a fetchSize above its length.',
          );
        }
        this.#sync();
      },
      handleEmptyQuery: () => this.#sync(),
      handleReadyForQuery: () => {
        const rowCount = this.outcome.affectedRows ?? this.#fetched;
        // pg keeps the error of a type parser until here.
        this.#report(this.#submitted, this.#unreadable ?? (request._canceledDueToError || null), {
          command: this.#command,
          rowCount,
          rows: [],
        });
      },
    });
  }

  #submit(request: PgQuery, held: PgQuery, wire: Wire): unknown {
    const client = this.#client;
    const query = this.#query;
    this.#submitted = held;
    const refusal = query.undoes ? undefined : (this.error ?? query.guard?.());
    if (refusal) return refusal;

    // Inside a transaction, the error of a stale statement could not be taken back.
    const isIdle = watchOf(client).status === 'I' && (!client.pipeline || client.readyForQuery);
    const canRetry = isIdle && held === request && !this.#retried && Array.isArray(queueOf(client));
    const { statement, reused } = canRetry ? this.#statements.choose(query) : UNNAMED;
    this.#mayBeStale = reused;
    if (reused) wire.on('bindComplete', this.#bound);
    request.text = held.text;
    request.name = statement?.name;
    this.#statement = statement;
    request.binary = false;
    this.sent = true;
    this.#statements.closeEvicted(wire);
    const submit = (to: Wire): unknown => (Object.getPrototypeOf(request) as PgQuery).submit.call(request, to);
    const ownWire = this.#fast?.wireFor(query, statement) ?? wire;
    const error = query.around ? submitAround(ownWire, query.around, submit) : submit(ownWire);
    this.#owesSync = this.#fetchSize > 0 && this.state === 'running' && !error;
    return error;
  }

  readonly #bound = (): void => {
    if (this.#mayBeStale) this.#client.connection.off('bindComplete', this.#bound);
    this.#mayBeStale = false;
  };

  #fail(held: PgQuery, error: unknown): void {
    const state = stateOf(error) ?? '';
    const retries = this.#mayBeStale && this.state === 'running' && MAYBE_STALE.test(state);
    if (retries && state === '26000') this.#statements.forgetAll();
    else if (held.name && (retries || !(held.name in this.#client.connection.parsedStatements) || state === '')) {
      this.#statements.forget(this.#query.sql);
    }
    if (!retries) return this.#report(held, error);
    // Nothing was executed. It goes first in the queue, unnamed, as the same call to whoever traces it.
    this.#bound();
    this.#retried = true;
    this.#sync();
    queueOf(this.#client)?.unshift(held);
  }

  #timeOut(): void {
    const error = new Error('Query read timeout');
    if (this.#submitted && !this.#query.undoes) this.#report(this.#submitted, error);
    else this.#end(error);
  }

  /** Calls the callback, through whatever has wrapped it. */
  #report(held: PgQuery | undefined, error: unknown, result?: object): void {
    const callback = held?.callback;
    if (held) held.callback = ignore;
    callback?.(error, error ? undefined : result);
  }

  #end(error: unknown): void {
    if (this.state === 'done') return;
    this.state = 'done';
    this.error = (error ?? undefined) as Error | undefined;
    clearTimeout(this.#timer);
    this.#fast?.stop(this.#sink);
    this.#bound();
    this.#sync();
    this.#notify(this);
  }

  #sync(): void {
    if (this.#owesSync) this.#client.connection.sync();
    this.#owesSync = false;
  }
}
