/** The text of a column that does not pad, so that the spaces at its end are part of its value. */
export class UnpaddedText {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}
