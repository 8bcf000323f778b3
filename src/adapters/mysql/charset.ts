import { RowplanError } from '../../support/errors.js';
import { cellText } from '../../support/parameter-text.js';
import type { Query } from '../driver.js';

// A driver encodes text in its connection's character set, and puts a question mark for whatever that lacks.

/** The most bytes that a character has under a collation of UTF-8, by its id. Undefined for any other. */
export function utf8Width(id: number): number | undefined {
  if ((id >= 224 && id <= 247) || (id >= 255 && id <= 323) || id === 45 || id === 46) return 4;
  return (id >= 192 && id <= 215) || id === 33 || id === 83 ? 3 : undefined;
}

function refuse(): never {
  throw new RowplanError(
    'VALUE_LOSSY',
    "The statement has a character that the connection's character set lacks, so the server would get another. Connect with the charset utf8mb4.",
  );
}

/**
 * Refuses a statement whose text would not reach the server as it is. `ask` runs a select with parameters, and gives its one cell.
 * Gives undefined if nothing needs asking.
 */
export function expectEncodable(
  { sql, parameters, objects, housekeeping }: Query,
  width: number | undefined,
  ask: (sql: string, parameters: unknown[]) => Promise<unknown>,
): Promise<void> | undefined {
  if (width === 4 || objects || (housekeeping && parameters.length === 0)) return undefined;
  const texts = [sql, ...(parameters as unknown[]).filter((each) => typeof each === 'string')];
  if (width === 3) return texts.some((text) => /[\ud800-\udfff]/.test(text)) ? refuse() : undefined;
  const characters = [...new Set(texts.flatMap((text) => text.match(/\P{ASCII}/gu) ?? []))].join('');
  if (characters === '') return undefined;
  // The server's tables differ from the driver's, so it is asked what it got.
  return ask('select hex(convert(? using utf8mb4))', [characters]).then((got) => {
    if (cellText(got).toLowerCase() !== Buffer.from(characters).toString('hex')) refuse();
  });
}
