import { labelsOf } from '../../hydrate/batch.js';
import type { Target } from '../../hydrate/hydrator.js';
import type { Program } from '../../hydrate/program.js';
import type { ResultColumn } from '../../hydrate/result-row.js';
import { RowDecoder, RowDecoders } from '../wire/row-decoders.js';
import { programFor, type Wanted, wantedCells } from '../wire/wanted-cells.js';
import { describeFields, type PostgresField } from './columns.js';
import { DATA_ROWS, type DecodeRow, type Kind } from './data-rows.js';
import type { Wire } from './internals.js';

// Chooses, for each column of a result, its format on the wire and how it is decoded.

const NUMBERS: readonly Wanted[] = ['integer', 'number'];

/** By type: what reads its binary form, and who can take that. */
const BINARY: Readonly<Record<number, { readonly kind: Kind; readonly serves: readonly Wanted[] }>> = {
  16: { kind: 'bool', serves: ['boolean'] },
  21: { kind: 'int2', serves: NUMBERS },
  23: { kind: 'int4', serves: NUMBERS },
  20: { kind: 'int8', serves: NUMBERS },
  701: { kind: 'float8', serves: ['number'] },
  1114: { kind: 'timestamp', serves: ['wall'] },
  1184: { kind: 'timestamp', serves: ['wall', 'instant'] },
};
const UUID = 2950;
/** Their text is ASCII in any locale. */
const ASCII = [16, 20, 21, 23, 700, 701, 1700, UUID];

export type Decoder = RowDecoder<Kind, DecodeRow>;
const decoders = new RowDecoders(DATA_ROWS);

/** The columns of a result, as a statement has them for as long as it stays prepared. */
export class ResultTypes {
  readonly columns: readonly ResultColumn[];
  readonly #fields: readonly PostgresField[];
  readonly #labels: readonly string[];
  #program: Program | undefined;
  #binary: readonly (Kind | undefined)[] = [];
  #text: readonly Kind[] = [];
  #codes: Buffer | undefined;
  #last: { readonly fields: readonly PostgresField[]; readonly decoder: Decoder } | undefined;

  constructor(fields: readonly PostgresField[]) {
    this.#fields = fields;
    this.columns = describeFields(fields);
    this.#labels = labelsOf(this.columns);
  }

  are(fields: readonly PostgresField[]): boolean {
    const own = this.#fields;
    return (
      own.length === fields.length &&
      fields.every(({ name, dataTypeID }, index) => dataTypeID === own[index].dataTypeID && name === own[index].name)
    );
  }

  /** The end of a Bind message that asks for each column's format. Undefined if all are best as text. */
  formatCodes(target: Target | undefined): Buffer | undefined {
    return this.#choose(target) && this.#codes;
  }

  /** For these same columns, in the formats that the server says it will send. Undefined if no plan can take them so. */
  decoder(target: Target | undefined, fields: readonly PostgresField[]): Decoder | undefined {
    const program = this.#choose(target);
    if (!program) return undefined;
    const last = this.#last;
    if (last?.fields.every(({ format }, index) => format === fields[index].format)) return last.decoder;
    const kinds = fields.map(({ format }, index) => (format === 'binary' ? this.#binary[index] : this.#text[index]));
    if (kinds.includes(undefined)) return undefined;
    return (this.#last = { fields, decoder: decoders.for(kinds as Kind[], program) }).decoder;
  }

  #choose(target: Target | undefined): Program | undefined {
    const program = programFor(target, this.#labels);
    if (!program || program === this.#program) return program;
    const types = this.#fields.map(({ dataTypeID }) => dataTypeID);
    const wanted = wantedCells(program, types.length);
    this.#binary = types.map((type, index) =>
      BINARY[type]?.serves.includes(wanted[index]) ? BINARY[type].kind : undefined,
    );
    this.#text = types.map((type, index) => {
      if (this.#binary[index]?.startsWith('int')) return 'digits';
      if (type === UUID && wanted[index] === 'uuid') return 'uuidText';
      return ASCII.includes(type) ? 'ascii' : 'text';
    });
    const codes = [types.length, ...this.#binary.map((kind) => (kind ? 1 : 0))];
    this.#codes = this.#binary.some(Boolean)
      ? Buffer.from(codes.flatMap((code) => [code >> 8, code & 255]))
      : undefined;
    this.#last = undefined;
    return (this.#program = program);
  }
}

const BIND = 66;
/** pg ends a Bind message with one format for all columns: a count of 1, and the code for text. */
const ALL_TEXT = 0x00010000;

/** Gives a function that makes of a connection one whose Bind messages end in other format codes. */
export function binderOf(wire: Wire): (codes: Buffer) => Wire {
  let current: Buffer;
  function send(message: Buffer): unknown {
    if (message[0] !== BIND || message.readUInt32BE(message.length - 4) !== ALL_TEXT) return wire._send?.(message);
    const bind = Buffer.allocUnsafe(message.length - 4 + current.length);
    bind.set(message.subarray(0, -4));
    bind.set(current, message.length - 4);
    bind.writeUInt32BE(bind.length - 1, 1);
    return wire._send?.(bind);
  }
  const binder = Object.create(wire, { _send: { value: send } }) as Wire;
  return (codes) => ((current = codes), binder);
}
