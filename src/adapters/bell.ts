/** Lets one async function sleep until an event handler has changed something. */
export class Bell {
  #wake: (() => void) | undefined;

  readonly ring = (): void => this.#wake?.();

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await new Promise<void>((resolve) => (this.#wake = resolve));
  }
}
