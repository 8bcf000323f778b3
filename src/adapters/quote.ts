import type { Engine } from '../mapping/codecs/codec.js';
import { expectName } from '../support/checks.js';

export function quoteIdentifier(engine: Engine, name: string): string {
  const quote = engine === 'mysql' ? '`' : '"';
  return quote + expectName('An SQL name', name, 'ARGUMENT_INVALID').replaceAll(quote, quote + quote) + quote;
}
