// Cells that an adapter has made of a row's bytes, for a codec that then has nothing left to parse. They never go back to a database.

/** A timestamp, where digits finer than its millisecond are not needed. */
export class Moment {
  readonly ms: number;

  constructor(ms: number) {
    this.ms = ms;
  }
}

/** The text of a column whose type is UUID, which the server spells in one way. */
export class NativeUuid {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}
