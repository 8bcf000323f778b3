import type { Program } from '../../hydrate/program.js';
import { GENERATE_AFTER, runGenerated } from '../../support/generated-code.js';
import { Lru } from '../../support/lru.js';

/** How one protocol decodes a row whose columns are of known kinds. `Decode` is the function that does. */
export interface RowProtocol<Kind extends string, Decode> {
  /** With no generated code. */
  interpret(kinds: readonly Kind[]): Decode;
  /** The body of a function that takes `helpers`, and returns a `Decode`. It is made of kinds and numbers alone. */
  source(kinds: readonly Kind[]): string;
  readonly helpers: object;
}

const KEPT_DECODERS = 256;

export class RowDecoder<Kind extends string, Decode> {
  decode: Decode;
  #rowsLeft: number;
  readonly #generate: () => Decode | undefined;

  constructor(protocol: RowProtocol<Kind, Decode>, kinds: readonly Kind[], generates: boolean) {
    this.decode = protocol.interpret(kinds);
    this.#rowsLeft = generates ? GENERATE_AFTER : Infinity;
    this.#generate = () => runGenerated('helpers', protocol.helpers, () => protocol.source(kinds));
  }

  /** Call with the rows that it has decoded. */
  count(rows: number): void {
    if ((this.#rowsLeft -= rows) > 0) return;
    this.#rowsLeft = Infinity;
    this.decode = this.#generate() ?? this.decode;
  }
}

/** The decoders of one protocol, which all results with the same kinds share. */
export class RowDecoders<Kind extends string, Decode> {
  readonly #protocol: RowProtocol<Kind, Decode>;
  readonly #known = new Lru<string, RowDecoder<Kind, Decode>>(KEPT_DECODERS);

  constructor(protocol: RowProtocol<Kind, Decode>) {
    this.#protocol = protocol;
  }

  /** Code is generated only for a program that would generate its own. */
  for(kinds: readonly Kind[], { generates }: Program): RowDecoder<Kind, Decode> {
    const key = `${generates} ${kinds.join()}`;
    return this.#known.get(key) ?? this.#known.set(key, new RowDecoder(this.#protocol, kinds, generates));
  }
}
