import { cellText } from '../../support/parameter-text.js';
import type { Cells } from '../dialect.js';
import { indexesOf, type IndexRules, type QueryPlan } from '../index-rules.js';
import { raw } from '../sql-nodes.js';
import { oidOf } from './table-writes.js';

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
  lookup: {
    // An index that has its NULLs at the other end serves a statement as it stands.
    sql: (table) =>
      raw`select cast(indexrelid as text) as name, case when indoption[place - 1] in (0, 3) then coalesce(cast(attname as text), '') else '' end as part,
        cast(indisprimary as text) as is_key
      from pg_index join pg_class x on x.oid = indexrelid join pg_am m on m.oid = x.relam and amname = 'btree'
      join unnest(indkey) with ordinality p(number, place) on place <= indnkeyatts
      left join pg_attribute on attrelid = indrelid and attnum = number
      where indrelid = ${oidOf(table)} and indisvalid and indpred is null order by indexrelid, place`,
    read: (rows) =>
      indexesOf(
        rows
          .map((row) => row.map(cellText))
          .map(([index, column, isKey]) => ({ index, column, primary: isKey === 'true' })),
        false,
      ),
  },
  endsInKey: false,
  placesNulls: false,
  joinInOrder: 'cross join',
  unionKeepsTypes: true,
  unionTakesLimits: true,
  forEach: 'lateral',
  explain: 'explain ',
  planIn,
};
