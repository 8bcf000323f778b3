import { joinSql, raw, type Sql } from '../sql-nodes.js';
import type { UpsertRules } from '../sql-rules.js';
import { AS_DATETIME, AS_TIME, decimalOf } from './casts.js';
import { millisecondOf } from './time-forms.js';

/** What the clause fails with if it meets another row. */
export const TOO_MANY_ROWS = 1242;

const proposed = (column: Sql): Sql => raw`values(${column})`;

export const upsert: UpsertRules = {
  // It takes a duplicate in any unique key for the row to update, and has no WHERE. So the first assignment fails on any other row.
  clause({ on, guard, assignments, existing }) {
    const tests = [...on.map((column) => raw`${existing(column)} = ${proposed(column)}`), ...(guard ? [guard] : [])];
    const check = raw`${on[0]} = if(if(${joinSql(tests, ' and ')}, 1, (select 1 union all select 2)), ${existing(on[0])}, ${existing(on[0])})`;
    return raw`on duplicate key update ${joinSql([check, ...assignments], ', ')}`;
  },
  proposed,
  toMilliseconds: ({ node, stored }) => (/\([4-6]\)/.test(stored?.type ?? '') ? millisecondOf(node) : undefined),
  rounded(value, { type }) {
    const [, scale] = /^decimal\(\d+,(\d+)\)/.exec(type) ?? [];
    // A cast to the column's own type would turn a number that is too large into the largest.
    if (scale) return raw(['round(', `, ${scale})`], raw(decimalOf(30), value));
    const [target] = /^(datetime|timestamp|time)\b(\([0-5]\)|$)/.exec(type) ?? [];
    const finest = raw(/^time\b/.test(type) ? AS_TIME : AS_DATETIME, value);
    return target ? raw(['cast(', ` as ${target.replace('timestamp', 'datetime')})`], finest) : undefined;
  },
};
