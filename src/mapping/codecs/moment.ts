/**
 * The cell of a timestamp that an adapter has read from its bytes, as milliseconds since 1970. It is given only where finer digits
 * are not needed.
 */
export class Moment {
  readonly ms: number;

  constructor(ms: number) {
    this.ms = ms;
  }
}
