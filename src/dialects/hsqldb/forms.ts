import type { SqlForms } from '../sql-forms.js';
import { raw } from '../sql-nodes.js';
import { standardForms } from '../standard/forms.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';

export const hsqldbSyntax: Syntax = { dual: '(values (0))' };

export const hsqldbForms: SqlForms = {
  // It takes FOR UPDATE, and locks nothing.
  ...standardForms({ ...STANDARD, precision: 128, longText: 1_000_000, replaces: true, lock: undefined }),
  // Where it locks whole tables, two writers that had both read would otherwise wait for each other.
  becomeWriter: {
    sql: (table) => raw`delete from ${table} where 1 = 0`,
    gaveUp: (error) => /^40/.test(String((error as { sqlState?: unknown }).sqlState)),
  },
};
