import { type Bytes, hasSlices } from '../wire/bytes.js';
import type { Wire } from './internals.js';

/** Takes the body of one DataRow. */
export type RowSink = (bytes: Bytes, at: number, end: number) => void;

const DATA_ROW = 68;
/** A message's type, and its length. */
const HEADER = 5;

const taps = new WeakMap<Wire, RowTap | null>();

/**
 * Stands between a connection's socket and pg's parser, which would make a string of every cell. While there is a sink it gets the
 * DataRows. Every other byte goes on to pg, in order.
 */
export class RowTap {
  /** It is set when pg reports a RowDescription, which it does before this looks at the next message. */
  sink: RowSink | undefined;
  /** It knows where messages begin. Until then pg may be holding the start of one. */
  inStep = false;
  readonly #forward: (chunk: Buffer) => void;
  readonly #wire: Pick<Wire, 'on' | 'off' | 'stream'>;
  /** The start of a header or of a row, and how many bytes complete that. */
  #held: Buffer[] = [];
  #missing = 0;
  /** How many bytes are yet to come of a message that has begun to go to pg. */
  #passing = 0;

  /** Undefined where the connection is not as pg leaves it on Node. */
  static on(wire: Wire): RowTap | undefined {
    if (!taps.has(wire)) {
      const { stream } = wire;
      const listeners = stream.listeners?.('data') ?? [];
      const fits = listeners.length === 1 && hasSlices() && typeof wire._send === 'function';
      const tap = fits ? new RowTap(wire, listeners[0]) : null;
      if (tap) stream.on('data', tap.take).off('data', listeners[0]);
      taps.set(wire, tap);
    }
    return taps.get(wire) ?? undefined;
  }

  constructor(wire: Pick<Wire, 'on' | 'off' | 'stream'>, forward: (chunk: Buffer) => void) {
    this.#wire = wire;
    this.#forward = forward;
  }

  readonly take = (chunk: Buffer): void => {
    if (!this.inStep) return this.#findStep(chunk);
    let at = Math.min(this.#passing, chunk.length);
    this.#passing -= at;
    if (at > 0) this.#forward(chunk.subarray(0, at));
    // A header that is completed may turn out to begin a row, or a message for pg.
    while (this.#missing > 0 && at < chunk.length) {
      const part = chunk.subarray(at, at + this.#missing);
      at += part.length;
      this.#held.push(part);
      if ((this.#missing -= part.length) > 0) return;
      this.#frame(Buffer.concat(this.#held.splice(0)) as Bytes, 0);
      if (this.#passing > 0) return this.take(chunk.subarray(at));
    }
    if (at < chunk.length) this.#frame(chunk as Bytes, at);
  };

  /** If the last byte of a chunk is what makes pg report ReadyForQuery, the next chunk begins a message. */
  #findStep(chunk: Buffer): void {
    if (!Buffer.isBuffer(chunk) || chunk.length === 0) return this.#forward(chunk);
    this.#forward(chunk.subarray(0, -1));
    const found = (): void => void (this.inStep = true);
    this.#wire.on('readyForQuery', found);
    try {
      this.#forward(chunk.subarray(-1));
    } finally {
      this.#wire.off('readyForQuery', found);
    }
  }

  /** A message begins at `at`. */
  #frame(bytes: Bytes, at: number): void {
    const { length } = bytes;
    let unsent = at;
    let afterRow = false;
    while (at < length) {
      const isRow = bytes[at] === DATA_ROW;
      if (isRow && !afterRow && unsent < at) {
        this.#forward(bytes.subarray(unsent, at));
        unsent = at;
      }
      afterRow = isRow;
      const hasHeader = at + HEADER <= length;
      const size = hasHeader
        ? (bytes[at + 1] << 24) | (bytes[at + 2] << 16) | (bytes[at + 3] << 8) | bytes[at + 4]
        : HEADER - 1;
      if (size < HEADER - 1)
        return this.#wire.stream.destroy(new Error('The server sent a message of an impossible length.'));
      const end = at + 1 + size;
      const sink = isRow ? this.sink : undefined;
      if (end > length && (sink || !hasHeader)) {
        this.#held.push(bytes.subarray(at));
        this.#missing = end - length;
        break;
      }
      if (sink) {
        sink(bytes, at + HEADER, end);
        unsent = end;
      }
      at = end;
    }
    this.#passing = Math.max(0, at - length);
    if (unsent < at) this.#forward(unsent === 0 && at >= length ? bytes : bytes.subarray(unsent, at));
  }
}
