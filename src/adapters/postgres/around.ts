import type { Query } from '../driver.js';
import type { Wire } from './internals.js';

function sendPlain(wire: Wire, text: string): void {
  wire.parse({ text });
  wire.bind({});
  wire.execute({ portal: '', rows: 0 });
}

/**
 * Has `submit` send its statement between two others, and before the one Sync that ends all three. After an error the server skips
 * whatever comes before that Sync.
 */
export function submitAround<T>(
  wire: Wire,
  [before, after]: NonNullable<Query['around']>,
  submit: (wire: Wire) => T,
): T {
  function sync(): void {
    sendPlain(wire, after);
    wire.sync();
  }
  wire.stream.cork?.();
  try {
    sendPlain(wire, before);
    return submit(Object.create(wire, { sync: { value: sync } }) as Wire);
  } finally {
    wire.stream.uncork?.();
  }
}
