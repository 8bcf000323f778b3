import { type Batch, labelsOf } from '../../hydrate/batch.js';
import type { ResultColumn } from '../../hydrate/result-row.js';
import { RowplanError } from '../../support/errors.js';
import { override } from '../../support/override.js';
import type { Outcome, Query } from '../driver.js';
import { malformed } from '../wire/bytes.js';
import { describeFields, holdsBytes, shortenFloats } from './columns.js';
import { type Decoder, decoderFor } from './fast-rows.js';
import type { Command, CoreConnection, Machine, RowPacket } from './internals.js';
import type { Callback, Field, Header } from './mysql2-types.js';
import { keepBytes } from './parsed-cells.js';

/** The first byte of a row, which no other packet among the rows has. */
const BINARY_ROW = 0;

class NoParser {
  readonly next = malformed;
}

const noParser = (): typeof NoParser => NoParser;

export const manyResults = (): RowplanError =>
  new RowplanError('UNSUPPORTED', 'The statement returned more than one result set, and only one can be read.');

export interface ResultOptions {
  /** The driver's object rows are wanted too. */
  readonly objects: boolean;
  readonly group: number;
  /** Called each time `group` rows are waiting, and at the end. */
  readonly notify: (result: Result) => void;
  /** Asked as the command leaves the queue. */
  readonly guard?: () => Error | undefined;
  /** For a statement that runs as text though it should have been prepared: why. */
  readonly unprepared?: Error;
  /** Given if its rows may take the fast path. */
  readonly fast?: Query;
}

/** Gathers what one command sends. */
export class Result {
  done = false;
  error: Error | undefined;
  columns: readonly ResultColumn[] = [];
  rows: unknown[][] = [];
  /** Rows are no longer wanted, but the server sends them all the same. */
  dropping = false;
  #fields: readonly Field[] | undefined;
  #objects: object[] | undefined;
  #decoder: Decoder | undefined;
  #inRows = false;
  #header: Header | undefined;
  readonly #command: Command | undefined;
  readonly #options: ResultOptions;

  /**
   * `send` is given a callback, which tracing wraps. The command is then made to emit its rows all the same, and the
   * wrapped callback is called at its end.
   */
  constructor(core: CoreConnection, send: (callback: Callback<unknown>) => Command, options: ResultOptions) {
    const { objects, group, guard, notify } = options;
    this.#options = options;
    const end = (error?: Error | null): void => {
      if (this.done) return;
      this.done = true;
      this.error ??= error ?? undefined;
      core.off('error', report);
      notify(this);
    };
    let traced: Command['onResult'] = end;
    const report = (error?: Error): void => {
      if (!this.done) traced?.(error ?? null, this.#header ?? []);
    };
    // A lost connection is reported to the connection, not to the command, and perhaps before `send` returns.
    core.on('error', report);
    let command: Command;
    try {
      command = send(end);
    } catch (error) {
      core.off('error', report);
      throw error;
    }
    this.#command = command;
    traced = command.onResult ?? end;
    command.onResult = undefined;
    if (guard && command.next === null) {
      const start = command.start.bind(command);
      override(command, {
        start(...args) {
          const refusal = guard();
          if (refusal) report(refusal);
          return refusal ? null : start(...args);
        },
      });
    }
    command.on('error', report);
    command.on('end', report);
    command.on('fields', (fields) => this.#begin(fields));
    command.on('result', (row) => {
      if (this.dropping) return;
      if (!this.#inRows) this.#header = row as Header;
      else if ((this.#objects ?? this.rows).push(row as unknown[]) >= group) notify(this);
    });
    if (objects) {
      this.#objects = [];
      this.#copyCells(command as unknown as Machine);
    }
  }

  get outcome(): Outcome {
    const { affectedRows, insertId, info } = this.#header ?? {};
    const matched = info && /^\D*(\d+)\D+\d+\D+\d+\D*$/.exec(info);
    return affectedRows === undefined
      ? {}
      : {
          affectedRows: BigInt(affectedRows),
          insertId: BigInt(String(insertId ?? 0)) || undefined,
          matchedRows: matched ? Number(matched[1]) : undefined,
        };
  }

  /** It has been sent, and has not ended. */
  get isRunning(): boolean {
    return !this.done && Boolean(this.#command?.next);
  }

  /** Whether an execution got as far as having a prepared statement. */
  get wasPrepared(): boolean {
    return this.#command?.statement !== undefined;
  }

  /** The rows that have arrived since the last call. */
  takeBatch(): Batch {
    const batch = { columns: this.columns, rows: this.rows, objects: this.#objects };
    this.rows = [];
    this.#objects &&= [];
    this.#decoder?.count(batch.rows.length);
    shortenFloats(batch.columns, batch.rows);
    return batch;
  }

  #begin(fields: Field[] | undefined): void {
    this.#inRows = fields !== undefined;
    if (fields && this.#fields) {
      this.error = manyResults();
      this.dropping = true;
    } else if (fields) {
      this.#fields = fields;
      this.columns = describeFields(fields);
      // As text, a FLOAT is cut to six digits.
      if (this.columns.some(({ type }) => type === 'float')) this.error = this.#options.unprepared;
      this.dropping ||= this.error !== undefined;
      if (!this.#options.objects) keepBytes(this.#command as unknown as Machine, fields);
      this.#takeFastPath(fields);
    }
  }

  #takeFastPath(fields: readonly Field[]): void {
    const [command, { fast }] = [this.#command, this.#options];
    if (!fast || typeof command?.buildParserFromFields !== 'function' || !('row' in command)) return;
    const decoder = (this.#decoder = decoderFor(fast, fields, labelsOf(this.columns)));
    if (!decoder) return;
    // mysql2 would look up, or compile, a parser. It gets only what is no row.
    command.buildParserFromFields = noParser;
    const machine = command as unknown as Machine;
    const execute = machine.execute.bind(machine);
    override(machine, {
      execute: (packet, connection) => {
        if (!packet || machine.next !== machine.row || packet.buffer[packet.offset] !== BINARY_ROW)
          return execute(packet, connection);
        if (!this.dropping) this.#decode(decoder, packet, fields);
        return false;
      },
    });
  }

  #decode({ decode }: Decoder, packet: RowPacket, fields: readonly Field[]): void {
    let waiting: number;
    try {
      waiting = this.rows.push(decode(packet, fields));
    } catch (error) {
      this.error = error as Error;
      this.dropping = true;
      return;
    }
    if (waiting >= this.#options.group) this.#options.notify(this);
  }

  /** Reads each text row before the driver converts it, so that one execution serves an old mapper and a plan. */
  #copyCells(machine: Machine): void {
    const execute = machine.execute.bind(machine);
    override(machine, {
      execute: (packet, connection) => {
        if (packet && machine.next === machine.row && !this.dropping && !packet.isEOF() && !packet.isError()) {
          const { offset } = packet;
          const read = (field: Field): unknown =>
            holdsBytes(field)
              ? packet.readLengthCodedBuffer()
              : packet.readLengthCodedString(field.encoding === 'binary' ? 'utf8' : field.encoding);
          this.rows.push(this.#fields?.map(read) ?? []);
          packet.offset = offset;
        }
        return execute(packet, connection);
      },
    });
  }
}
