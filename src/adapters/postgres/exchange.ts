import type { Batch } from '../../hydrate/batch.js';
import type { ResultColumn } from '../../hydrate/result-row.js';
import { RowplanError } from '../../support/errors.js';
import type { Query } from '../driver.js';
import { decodeBytea, describeFields } from './columns.js';
import type { Client, PgQuery, Wire } from './pg-types.js';
import type { NamedStatements } from './statements.js';

/** Rows are handed on in groups this large, while the server is still sending more. */
const GROUP = 256;

export interface ExchangeOptions {
  /** Opens a cursor, which gives this many rows at a time. */
  readonly fetchSize?: number;
  /** Called when a group of rows is ready, when the cursor pauses and at the end. */
  readonly notify: (exchange: Exchange) => void;
}

/** One statement on the wire. It borrows pg's query class for sending, and takes rows before any type parser sees them. */
export class Exchange {
  state: 'running' | 'suspended' | 'done' = 'running';
  error: Error | undefined;
  columns: readonly ResultColumn[] | undefined;
  affectedRows: number | undefined;
  /** It ran under a name that an earlier exchange prepared. */
  readonly reused: boolean;
  /** It was sent outside any transaction. */
  idle = false;
  /** It has left the client's queue. */
  sent = false;
  #rows: unknown[][] = [];
  #objects: object[] | undefined;
  /** A cursor is open until the server gets a Sync. */
  #owesSync = false;
  readonly #wire: Wire;
  readonly #fetchSize: number;

  constructor(client: Client, statements: NamedStatements, query: Query, { fetchSize = 0, notify }: ExchangeOptions) {
    this.#wire = client.connection;
    this.#fetchSize = fetchSize;
    const { name, reused } = statements.choose(query);
    this.reused = reused;
    const request = new client.constructor.Query({
      text: query.sql,
      values: query.parameters,
      name,
      rows: fetchSize,
      queryMode: 'extended',
    });
    const inherited = Object.getPrototypeOf(request) as PgQuery;
    if (query.objects) {
      this.#objects = [];
      request.on('row', (row) => this.#objects?.push(row));
    }
    const end = (error?: unknown): void => {
      if (this.state === 'done') return;
      this.state = 'done';
      this.error = error as Error | undefined;
      // pg wraps the callback to stop the timer of its query_timeout.
      request.callback?.();
      this.#sync();
      notify(this);
    };

    request.submit = (wire) => {
      request.binary = false;
      this.sent = true;
      this.idle = client.getTransactionStatus() === 'I';
      statements.closeEvicted(wire);
      const refusal = inherited.submit.call(request, wire);
      this.#owesSync = fetchSize > 0 && this.state === 'running' && !refusal;
      return refusal;
    };
    request.handleRowDescription = (message) => {
      this.columns = describeFields(message.fields);
      if (query.objects) inherited.handleRowDescription.call(request, message);
    };
    request.handleDataRow = (message) => {
      if (this.state === 'done') return;
      if (query.objects) inherited.handleDataRow.call(request, message);
      if (this.#rows.push(message.fields) === GROUP && fetchSize === 0) notify(this);
    };
    request.handlePortalSuspended = () => {
      if (this.state === 'done') return;
      this.state = 'suspended';
      request.callback?.();
      notify(this);
    };
    request.handleCommandComplete = ({ text }) => {
      if (/^(INSERT|UPDATE|DELETE|MERGE)/.test(text)) this.affectedRows = Number(text.slice(text.lastIndexOf(' ')));
      this.#sync();
    };
    request.handleCopyInResponse = (wire) => {
      // The server ignored the first Sync while it waited for data.
      wire.sendCopyFail('rowplan cannot send COPY data');
      this.#owesSync = true;
      this.#sync();
    };
    request.handleCopyData = () => {
      request._canceledDueToError ||= new RowplanError('UNSUPPORTED', 'COPY returns no rows to read. Use a select.');
    };
    request.handleEmptyQuery = () => this.#sync();
    request.handleError = end;
    // pg keeps the error of a type parser until here.
    request.handleReadyForQuery = () => end(request._canceledDueToError || undefined);
    client.query(request);
  }

  /** The rows that have arrived since the last call. */
  takeBatch(): Batch {
    const batch = { columns: this.columns ?? [], rows: this.#rows, objects: this.#objects };
    this.#rows = [];
    this.#objects &&= [];
    decodeBytea(batch.columns, batch.rows);
    return batch;
  }

  fetchMore(): void {
    if (this.state !== 'suspended') return;
    this.state = 'running';
    this.#wire.execute({ portal: '', rows: this.#fetchSize });
    this.#wire.flush();
  }

  closeCursor(): void {
    if (this.state !== 'suspended') return;
    this.state = 'running';
    this.#wire.close({ type: 'P', name: '' });
    this.#sync();
  }

  #sync(): void {
    if (this.#owesSync) this.#wire.sync();
    this.#owesSync = false;
  }
}
