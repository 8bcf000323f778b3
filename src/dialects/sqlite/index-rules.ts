import { cellText } from '../../support/parameter-text.js';
import type { Cells } from '../dialect.js';
import { indexOrders, type IndexRules, type QueryPlan } from '../index-rules.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';

function planIn(rows: Cells): QueryPlan {
  const steps = rows.map((row) => row.map(cellText)).map(([id, parent, , detail]) => ({ id, parent, detail }));
  const depths = new Map<string, number>();
  for (const { id, parent } of steps) depths.set(id, (depths.get(parent) ?? -1) + 1);
  const scans = steps.flatMap(({ parent, detail }) => {
    const [, alias, rest] = /^(?:SCAN|SEARCH(?=.* AUTOMATIC )) (\S+)(.*)/.exec(detail) ?? [];
    const subqueries = [`CO-ROUTINE ${alias}`, `MATERIALIZE ${alias}`];
    const isSubquery = steps.some((step) => step.parent === parent && subqueries.includes(step.detail));
    const isSorted = steps.some((step) => step.parent === parent && step.detail === 'USE TEMP B-TREE FOR ORDER BY');
    return alias === undefined || isSubquery ? [] : [{ alias, inIndexOrder: !isSorted && !rest.includes('AUTOMATIC') }];
  });
  return {
    text: steps.map(({ id, detail }) => '  '.repeat(depths.get(id) ?? 0) + detail).join('\n'),
    scans,
    sorts: steps.some(({ detail }) => detail.endsWith('FOR ORDER BY')),
  };
}

/** That is D1's limit. Other builds take 500. */
const UNION_PARTS = 5;

/** Selects that are too many for one union become a union of unions. This gives its parts, and `nest` makes one of several. */
export function unionParts<T>(selects: readonly T[], nest: (group: readonly T[]) => T): T[] {
  const size = Math.ceil(selects.length / UNION_PARTS);
  return selects.flatMap((select, at) =>
    at % size > 0 ? [] : [size > 1 ? nest(selects.slice(at, at + size)) : select],
  );
}

function union(selects: readonly Sql[]): Sql {
  const parts = unionParts(selects, (group) => raw`(${union(group)})`).map(
    (each) => raw`select * from ${each} as part`,
  );
  return joinSql(parts, ' union all ');
}

export const indexRules: IndexRules = {
  ordersOf(table) {
    const { rowKey, ...orders } = indexOrders(table, true);
    return { ...orders, placeNulls: true, rowKey: table.rowId === undefined ? rowKey : [{ column: table.rowId }] };
  },
  union,
  joinInOrder: (tables) => joinSql(tables, ' cross join '),
  unindexed: (term) => raw`+${term}`,
  indexesSubqueriesOf: () => true,
  forEach: 'correlated',
  // Given IN, it may read a table that it takes for small, and run the select for each row.
  rowIdsIn: (select, column) => raw`json_each((select json_group_array(${column}) from ${select}))`,
  explain: async (ask) => planIn(await ask('explain query plan ')),
};
