const UUIDS = [
  'uuid()',
  'uuid_short()',
  'uuid_to_bin(uuid())',
  ...['0', '1', 'false', 'true'].map((swaps) => `uuid_to_bin(uuid(),${swaps})`),
  `replace(uuid(),'-','')`,
  `unhex(replace(uuid(),'-',''))`,
  'lower(uuid())',
  'upper(uuid())',
];

/** The text comes from a catalog or a file, so it only picks one of our own expressions, and is never sent. */
export function keyDefault(expression: string): string | undefined {
  // The catalog gives each string its character set, and escapes its quotes.
  const plain = expression
    .toLowerCase()
    .replace(/_[a-z0-9]+\\?'|\\'/g, `'`)
    .replaceAll(', ', ',');
  return UUIDS.find((known) => known === plain);
}
