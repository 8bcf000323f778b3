import type { SqlForms } from '../sql-forms.js';
import { raw } from '../sql-nodes.js';
import { standardForms } from '../standard/forms.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';

export const derbySyntax: Syntax = { dual: 'sysibm.sysdummy1', exposesSortedColumns: true };

const NOT_UPDATABLE = '42Y90';

export const derbyForms: SqlForms = {
  ...standardForms({
    ...STANDARD,
    longText: 32_672,
    substring: (text, from, length) => raw(['substr(', `, ${from}, ${length})`], text),
    lacksEndOfDay: true,
    doubleOf: (expression) => raw`double(${expression})`,
    timestampExpression: 9,
    // Without RS, a row's lock ends when the next is read.
    lock: raw`for update with rs`,
  }),
  joinsBeforeLimit: true,
  lockWithSubquery: raw`with rs`,
  unsupportedIn: (error) =>
    (error as { sqlState?: unknown } | undefined)?.sqlState === NOT_UPDATABLE
      ? 'Derby locks only the rows of a select that has no order and no subquery. Lock each row with findById.'
      : undefined,
};
