import type { ColumnForm } from '../column-form.js';
import type { SqlForms } from '../sql-forms.js';
import { raw } from '../sql-nodes.js';
import { standardForms } from '../standard/forms.js';
import type { StoredType } from '../standard/stored-type.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';
import { isKeptIn64Bits, LEAST_IN_ORDER, mindingLeast } from './least-integer.js';
import { FIREBIRD_METADATA } from './metadata.js';

export const firebirdSyntax: Syntax = { dual: 'rdb$database', returning: 'clause' };

function amend(form: ColumnForm, stored: StoredType): ColumnForm {
  const { family, caseless } = stored;
  // Its sort puts -0 before 0, and a before A, even where they are equal.
  if (form.key) return form;
  if (family === 'single' || family === 'double')
    return { ...form, ordering: { ...form.cells, key: (column) => raw`(${column} + 0e0)` } };
  if (caseless) return { ...form, ordering: { key: (column) => raw`(${column} collate unicode)` } };
  return isKeptIn64Bits(stored) ? mindingLeast(form, stored) : form;
}

/** Its recursion cannot drop the rows that it has seen, and its windows misrank keys that differ only in case, so neither is used. */
export const firebirdForms: SqlForms = {
  ...standardForms({
    ...STANDARD,
    metadata: FIREBIRD_METADATA,
    precision: 18,
    scaledIntegers: true,
    longText: 8191,
    refusesLongText: true,
    lacksEndOfDay: true,
    replaces: true,
    timestampExpression: 4,
    lock: raw`with lock`,
    insertReturns: true,
    amend,
  }),

  unsupportedIn(error) {
    const text = String(error);
    if (text.includes('WITH LOCK can')) return 'Firebird locks only the rows of a table, and not those of a view.';
    return text.includes(`"${LEAST_IN_ORDER} -`)
      ? 'A column to sort by holds the least 64-bit number, which its index misplaces. Change that row, or sort by an op.expression of the column + 0.'
      : undefined;
  },
  rowsPerInsert: 1,
  defaultRow: 'default values',
};
