import { cellText } from '../../support/parameter-text.js';
import type { Cells } from '../dialect.js';
import { indexOrders, type IndexRules, type QueryPlan } from '../index-rules.js';
import { joinSql } from '../sql-nodes.js';

function planIn(rows: Cells): QueryPlan {
  const text = rows.map(([line]) => cellText(line)).join('\n');
  const scans = text.split('->').flatMap((step) => {
    // A second use of an alias gets a number.
    const [, kind, alias] = /(Seq|Index|Index Only) Scan .*on .* (\w+?)(?:_\d+)? {2}\(cost/.exec(step) ?? [];
    return alias === undefined || step.includes('Index Cond:') ? [] : [{ alias, inIndexOrder: kind !== 'Seq' }];
  });
  return { text, scans, sorts: /(^|-> +)Sort /m.test(text) };
}

export const indexRules: IndexRules = {
  ordersOf: (table) => ({ ...indexOrders(table, false), rowKey: undefined }),
  union: (selects) => joinSql(selects, ' union all '),
  joinInOrder: (tables) => joinSql(tables, ' cross join '),
  indexesSubqueriesOf: () => false,
  forEach: 'lateral',
  explain: async (ask) => planIn(await ask('explain ')),
};
