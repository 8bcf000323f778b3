import { Lru } from '../../support/lru.js';
import type { Query } from '../driver.js';
import type { PostgresField } from './columns.js';
import type { Wire } from './internals.js';
import { binderOf, type Decoder, ResultTypes } from './result-formats.js';
import { type RowSink, RowTap } from './row-tap.js';
import type { NamedStatement } from './statements.js';

const KEPT_TYPES = 256;

/** The fast path of one connection: rows are decoded from the socket's bytes, in binary where the plan can take that. */
export class FastRows {
  readonly #wire: Wire;
  readonly #bindWith: (codes: Buffer) => Wire;
  #tap: RowTap | undefined;
  /** By SQL, for statements that are not kept prepared. They only save work: the server has not promised them. */
  readonly #unnamed = new Lru<string, ResultTypes>(KEPT_TYPES);

  constructor(wire: Wire) {
    this.#wire = wire;
    this.#bindWith = binderOf(wire);
  }

  /** The connection to send a query on. Call when it is open, for TLS replaces the socket. */
  wireFor({ target, objects }: Query, statement: NamedStatement | undefined): Wire {
    if (!target || objects) return this.#wire;
    this.#tap ??= RowTap.on(this.#wire);
    const codes = this.#tap?.inStep && statement?.types?.formatCodes(target);
    return codes ? this.#bindWith(codes) : this.#wire;
  }

  typesOf({ sql }: Query, statement: NamedStatement | undefined, fields: readonly PostgresField[]): ResultTypes {
    const known = statement ? statement.types : this.#unnamed.get(sql);
    if (known?.are(fields)) return known;
    const types = new ResultTypes(fields);
    return statement ? (statement.types = types) : this.#unnamed.set(sql, types);
  }

  /** Undefined if the rows are left to pg. */
  decoderFor({ target, objects }: Query, types: ResultTypes, fields: readonly PostgresField[]): Decoder | undefined {
    return this.#tap?.inStep && !objects ? types.decoder(target, fields) : undefined;
  }

  start(sink: RowSink): void {
    (this.#tap as RowTap).sink = sink;
  }

  stop(sink: RowSink): void {
    if (this.#tap?.sink === sink) this.#tap.sink = undefined;
  }
}
