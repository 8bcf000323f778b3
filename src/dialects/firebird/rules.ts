import { RowplanError } from '../../support/errors.js';
import type { ColumnForm } from '../column-form.js';
import { DEFAULT_RULES, type SqlRules } from '../sql-rules.js';
import { raw } from '../sql-nodes.js';
import { standardRules } from '../standard/rules.js';
import { parseStoredType, type StoredType } from '../standard/stored-type.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';
import { guardingOrders, isKeptIn64Bits, LEAST_IN_ORDER, mindingLeast } from './least-integer.js';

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

const standard = standardRules({
  ...STANDARD,
  precision: 18,
  scaledIntegers: true,
  longText: 8191,
  refusesLongText: true,
  lacksEndOfDay: true,
  replaces: true,
  timestampExpression: 4,
  lock: raw`with lock`,
});

const UNSUPPORTED = {
  'WITH LOCK can': 'Firebird locks only the rows of a table, and not those of a view.',
  [`"${LEAST_IN_ORDER} -`]:
    'A column to sort by holds the least 64-bit number, which its index misplaces. Change that row, or sort by an op.expression of the column + 0.',
};

/** Its recursion cannot drop the rows that it has seen, and its windows misrank keys that differ only in case, so neither is used. */
export const firebirdRules: SqlRules = {
  ...standard,
  formOf(type, column, own) {
    const form = standard.formOf(type, column, own);
    return column ? amend(form, parseStoredType(column.type)) : form;
  },
  finish: (node) => ({ node: guardingOrders(node) }),
  diagnose(cause) {
    const text = String(cause.message);
    const [, reason] = Object.entries(UNSUPPORTED).find(([mark]) => text.includes(mark)) ?? [];
    if (reason) return new RowplanError('UNSUPPORTED', reason, { cause });
    if (/read ?- ?only column/i.test(text)) return 'computed column';
    // node-firebird gives no SQLSTATE.
    return /Dynamic SQL Error|conversion error/i.test(text) ? 'stale facts' : standard.diagnose(cause);
  },
  defaultRow: DEFAULT_RULES.defaultRow,
  limits: { keys: 256, rows: 1 },
};
