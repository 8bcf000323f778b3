import { RowplanError } from '../../support/errors.js';
import type { SqlRules } from '../sql-rules.js';
import { raw } from '../sql-nodes.js';
import { standardRules } from '../standard/rules.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';

export const derbySyntax: Syntax = { dual: 'sysibm.sysdummy1', exposesSortedColumns: true };

const NOT_UPDATABLE = '42Y90';

const standard = standardRules({
  ...STANDARD,
  longText: 32_672,
  substring: (text, from, length) => raw(['substr(', `, ${from}, ${length})`], text),
  lacksEndOfDay: true,
  doubleOf: (expression) => raw`double(${expression})`,
  timestampExpression: 9,
  // Without RS, a row's lock ends when the next is read.
  lock: raw`for update with rs`,
});

export const derbyRules: SqlRules = {
  ...standard,
  writeLock: (table, hasSubquery) => (hasSubquery ? raw`with rs` : standard.writeLock(table, false)),
  diagnose(cause) {
    if (cause.sqlState !== NOT_UPDATABLE) return standard.diagnose(cause);
    const message =
      'Derby locks only the rows of a select that has no order and no subquery. Lock each row with findById.';
    return new RowplanError('UNSUPPORTED', message, { cause });
  },
  // It would join and sort every row before it applies a limit, unless that stands in a subquery.
  lacks: [...standard.lacks, 'early limits', 'write locks with subqueries'],
};
