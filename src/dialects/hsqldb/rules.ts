import type { SqlRules } from '../sql-rules.js';
import { raw, type Sql } from '../sql-nodes.js';
import { standardRules } from '../standard/rules.js';
import type { Syntax } from '../standard/syntax.js';
import { STANDARD } from '../standard/traits.js';
import type { ValueType } from '../../support/column-type.js';
import type { Instant } from '../../support/instant.js';
import { refuseOperand, type ColumnForm } from '../column-form.js';
import { parseStoredType } from '../standard/stored-type.js';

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

const standard = standardRules({
  ...STANDARD,
  precision: 128,
  longText: 1_000_000,
  lacksEndOfDay: true,
  replaces: true,
  timestampExpression,
});

export const hsqldbRules: SqlRules = {
  ...standard,
  like(column, pattern, ignoreCase) {
    // It makes a range of a pattern's prefix, and fails at that in a CLOB.
    const isClob = column.stored && parseStoredType(column.stored.type).family === 'clob';
    const node = isClob ? raw`cast(${column.node} as longvarchar)` : column.node;
    return standard.like({ ...column, node }, pattern, ignoreCase);
  },
  // It takes FOR UPDATE, and locks nothing.
  rowLock: () => refuseOperand('UNSUPPORTED', 'This database cannot lock the rows of a select.'),
  writeLock: () => undefined,
  lacks: [...standard.lacks, 'locks'],
  // Where it locks whole tables, two writers that had both read would otherwise wait for each other.
  becomeWriter: (table) => raw`delete from ${table} where 1 = 0`,
  diagnose: (error) => (String(error.sqlState).startsWith('40') ? 'busy' : standard.diagnose(error)),
};
