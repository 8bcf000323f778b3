import type { Batch } from '../../hydrate/batch.js';
import type { ResultColumn } from '../../hydrate/result-row.js';
import { RowplanError } from '../../support/errors.js';
import type { Outcome } from '../driver.js';
import { describeFields, holdsBytes, shortenFloats } from './columns.js';
import type { Command, CoreConnection, Field, Header } from './mysql2-types.js';

interface Packet {
  offset: number;
  isEOF(): boolean;
  isError(): boolean;
  readLengthCodedBuffer(): Uint8Array | null;
  readLengthCodedString(encoding: string): string | null;
}

/** A command is a state machine: `execute` hands each packet to `next`, which is `row` while rows arrive. */
interface Machine {
  execute(packet: Packet | undefined, connection: unknown): boolean;
  readonly next: unknown;
  readonly row: unknown;
}

/** Gathers what one command sends. */
export class Result {
  done = false;
  error: Error | undefined;
  outcome: Outcome = {};
  columns: readonly ResultColumn[] = [];
  rows: unknown[][] = [];
  /** Rows are no longer wanted, but the server sends them all the same. */
  dropping = false;
  #fields: readonly Field[] | undefined;
  #objects: object[] | undefined;
  #inRows = false;

  /** Calls `notify` each time `group` rows are waiting, and at the end. */
  constructor(
    core: CoreConnection,
    send: () => Command,
    objects: boolean,
    group: number,
    notify: (result: Result) => void,
  ) {
    const end = (error?: Error): void => {
      if (this.done) return;
      this.done = true;
      this.error ??= error;
      core.off('error', end);
      notify(this);
    };
    // A lost connection is reported to the connection, not to the command, and perhaps before `send` returns.
    core.on('error', end);
    let command: Command;
    try {
      command = send();
    } catch (error) {
      core.off('error', end);
      throw error;
    }
    command.on('error', end);
    command.on('end', end);
    command.on('fields', (fields) => this.#begin(fields));
    command.on('result', (row) => {
      if (this.dropping) return;
      if (!this.#inRows) {
        const { affectedRows, insertId } = row as Header;
        this.outcome = { affectedRows: BigInt(affectedRows), insertId: BigInt(insertId) || undefined };
      } else if ((this.#objects ?? this.rows).push(row as unknown[]) >= group) notify(this);
    });
    if (objects) {
      this.#objects = [];
      this.#copyCells(command as unknown as Machine);
    }
  }

  /** The rows that have arrived since the last call. */
  takeBatch(): Batch {
    const batch = { columns: this.columns, rows: this.rows, objects: this.#objects };
    this.rows = [];
    this.#objects &&= [];
    shortenFloats(batch.columns, batch.rows);
    return batch;
  }

  #begin(fields: Field[] | undefined): void {
    this.#inRows = fields !== undefined;
    if (fields && this.#fields) {
      this.error = new RowplanError(
        'UNSUPPORTED',
        'The statement returned more than one result set, and only one can be read.',
      );
      this.dropping = true;
    } else if (fields) {
      this.#fields = fields;
      this.columns = describeFields(fields);
    }
  }

  /** Reads each text row before the driver converts it, so that one execution serves an old mapper and a plan. */
  #copyCells(machine: Machine): void {
    const execute = machine.execute.bind(machine);
    machine.execute = (packet, connection) => {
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
    };
  }
}
