import type { SqlForms } from '../sql-forms.js';
import { raw } from '../sql-nodes.js';
import { standardForms } from '../standard/forms.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';
import { FIREBIRD_METADATA } from './metadata.js';

export const firebirdSyntax: Syntax = { dual: 'rdb$database', returning: 'clause' };

export const firebirdForms: SqlForms = {
  ...standardForms({
    ...STANDARD,
    metadata: FIREBIRD_METADATA,
    precision: 18,
    scaledIntegers: true,
    longText: 8191,
    refusesLongText: true,
    replaces: true,
    timestampExpression: 4,
    lock: raw`with lock`,
    insertReturns: true,
  }),
  // Its recursive queries cannot drop the rows that they have seen, and end at a depth of 1,024.
  lacks: { recursion: true, rowValues: true },
  rowsPerInsert: 1,
  defaultRow: 'default values',
};
