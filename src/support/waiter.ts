/** Lets one async function sleep until an event handler has changed something. */
export class Waiter {
  #resume: (() => void) | undefined;

  readonly wake = (): void => this.#resume?.();

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await new Promise<void>((resolve) => (this.#resume = resolve));
  }
}
