import { raw } from '../sql-nodes.js';
import type { GuardRules } from '../sql-rules.js';
import { isUsual, type UsualTypes } from '../usual-types.js';

const [NUMERIC, TEXT, EITHER] = [/^numeric$/, /^text$/, /^(numeric|text)$/];
const USUAL: UsualTypes = {
  int: NUMERIC,
  bigint: NUMERIC,
  float: NUMERIC,
  decimal: NUMERIC,
  text: TEXT,
  enum: TEXT,
  uuid: EITHER,
  boolean: EITHER,
  bytes: /^none$/,
  timestamp: EITHER,
};

export const guards: GuardRules = {
  samenessOf(column) {
    const { type } = column.type;
    if (!isUsual(USUAL, column)) return undefined;
    // Text may be kept as bytes, and a column's collation may take different texts for equal.
    if (type === 'text' || type === 'enum')
      return { test: (cell, value) => raw`cast(${cell} as text) = ${value} collate binary`, keeps: true };
    if (type === 'float' || type === 'bytes') return { test: (cell, value) => raw`${cell} = ${value}` };
    return { keeps: column.form.spelt };
  },
  // Any column can hold anything. A transaction in which JavaScript looks at the row costs no round trip.
  isReadable: () => undefined,
};
