import type { Program } from '../../hydrate/program.js';
import { Lru } from '../../support/lru.js';

/** How one protocol decodes a row whose columns are of known kinds. `Decode` is the function that does. */
export interface RowProtocol<Kind extends string, Decode> {
  /** With no generated code. */
  interpret(kinds: readonly Kind[]): Decode;
  /** The body of a function that takes `helpers`, and returns a `Decode`. It is made of kinds and numbers alone. */
  source(kinds: readonly Kind[]): string;
  readonly helpers: object;
}

/** Generating code takes as long as interpreting this many rows. */
const GENERATE_AFTER = 200;
const KEPT_DECODERS = 256;

export class RowDecoder<Kind extends string, Decode> {
  decode: Decode;
  #rowsLeft: number;
  readonly #generate: () => Decode;

  constructor(protocol: RowProtocol<Kind, Decode>, kinds: readonly Kind[], generates: boolean) {
    this.decode = protocol.interpret(kinds);
    this.#rowsLeft = generates ? GENERATE_AFTER : Infinity;
    this.#generate = () =>
      // eslint-disable-next-line @typescript-eslint/no-implied-eval -- no name or value enters this source
      (new Function('helpers', protocol.source(kinds)) as (helpers: object) => Decode)(protocol.helpers);
  }

  /** Call with the rows that it has decoded. */
  count(rows: number): void {
    if ((this.#rowsLeft -= rows) > 0) return;
    this.#rowsLeft = Infinity;
    this.decode = this.#generate();
  }
}

/** The decoders of one protocol, which all results with the same kinds share. */
export class RowDecoders<Kind extends string, Decode> {
  readonly #protocol: RowProtocol<Kind, Decode>;
  readonly #known = new Lru<string, RowDecoder<Kind, Decode>>(KEPT_DECODERS);

  constructor(protocol: RowProtocol<Kind, Decode>) {
    this.#protocol = protocol;
  }

  /** Code is generated only for a program that was generated itself, and so shows that it is allowed and wanted. */
  for(kinds: readonly Kind[], { mode }: Program): RowDecoder<Kind, Decode> {
    const key = `${mode} ${kinds.join()}`;
    return this.#known.get(key) ?? this.#known.set(key, new RowDecoder(this.#protocol, kinds, mode === 'generated'));
  }
}
