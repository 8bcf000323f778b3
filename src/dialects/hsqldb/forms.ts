import type { SqlForms } from '../sql-forms.js';
import { raw, type Sql } from '../sql-nodes.js';
import { standardForms } from '../standard/forms.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';
import type { ValueType } from '../../support/column-type.js';
import type { Instant } from '../../support/instant.js';
import { refuseOperand, type ColumnForm } from '../column-form.js';
import type { StoredType } from '../standard/stored-type.js';

export const hsqldbSyntax: Syntax = { dual: '(values (0))' };

/** UNIX_MILLIS takes a timestamp that has no zone to be in UTC. Before 1583 it counts by the Julian calendar. */
function timestampExpression({ exact }: ValueType): ColumnForm | undefined {
  const parameter = ({ ms }: Instant): number =>
    ms >= Date.UTC(1583, 0)
      ? ms
      : refuseOperand('UNSUPPORTED', 'HSQLDB cannot compare an expression with a time before 1583.');
  const key = (expression: Sql): Sql => raw`unix_millis(${expression})`;
  return exact ? undefined : { key, parameter, spans: false, sortsBare: true, cells: {} };
}

/** It makes a range of a pattern's prefix, and fails at that in a CLOB. */
function amend(form: ColumnForm, { family }: StoredType): ColumnForm {
  return family === 'clob' ? { ...form, forPatterns: (column) => raw`cast(${column} as longvarchar)` } : form;
}

export const hsqldbForms: SqlForms = {
  // It takes FOR UPDATE, and locks nothing.
  ...standardForms({
    ...STANDARD,
    precision: 128,
    longText: 1_000_000,
    lacksEndOfDay: true,
    replaces: true,
    amend,
    timestampExpression,
    lock: undefined,
  }),
  patternsVary: true,
  // Where it locks whole tables, two writers that had both read would otherwise wait for each other.
  becomeWriter: {
    sql: (table) => raw`delete from ${table} where 1 = 0`,
    gaveUp: (error) => /^40/.test(String((error as { sqlState?: unknown }).sqlState)),
  },
};
