import type { SqlForms } from '../sql-forms.js';
import { raw } from '../sql-nodes.js';
import { standardForms } from '../standard/forms.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';
import { FIREBIRD_METADATA } from './metadata.js';
import { refuseOperand, type ColumnForm } from '../column-form.js';
import type { StoredType } from '../standard/stored-type.js';

export const firebirdSyntax: Syntax = { dual: 'rdb$database', returning: 'clause' };

const LEAST_BIGINT = -(2n ** 63n);

function amend(form: ColumnForm, { family, size, caseless }: StoredType): ColumnForm {
  // Its sort puts -0 before 0, and a before A, even where they are equal.
  if (form.key) return form;
  if (family === 'single' || family === 'double')
    return { ...form, ordering: { ...form.cells, key: (column) => raw`(${column} + 0e0)` } };
  if (caseless) return { ...form, ordering: { key: (column) => raw`(${column} collate unicode)` } };
  if (family !== 'integer' || size < 64) return form;
  function written(value: never): unknown {
    const cell = form.written?.(value) ?? value;
    if (cell !== LEAST_BIGINT) return cell;
    return refuseOperand('VALUE_LOSSY', 'Firebird files the least BIGINT under 0 in an index, where searches miss it.');
  }
  return { ...form, written };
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
    replaces: true,
    timestampExpression: 4,
    lock: raw`with lock`,
    insertReturns: true,
    amend,
  }),

  unsupportedIn: (error) =>
    /WITH LOCK can/.test(String(error))
      ? 'Firebird locks only the rows of a table, and not those of a view.'
      : undefined,
  rowsPerInsert: 1,
  defaultRow: 'default values',
};
