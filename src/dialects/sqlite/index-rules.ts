import { cellText } from '../../support/parameter-text.js';
import type { Cells } from '../dialect.js';
import { indexesOf, type IndexRules, type QueryPlan } from '../index-rules.js';
import { joinSql, parameter, raw } from '../sql-nodes.js';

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

export const indexRules: IndexRules = {
  lookup: {
    sql({ schema, name }) {
      const inSchema = schema === undefined ? [] : [parameter(schema)];
      const [table, index] = [parameter(name), raw`i.name`].map((first) => joinSql([first, ...inSchema], ', '));
      return raw`select 'index ' || i.name as name, coalesce(c.name, '') as part, c.seqno as place
        from pragma_index_list(${table}) i cross join pragma_index_info(${index}) c where not i.partial
        union all select 'key', name, pk from pragma_table_info(${table}) where pk > 0
        union all select 'rowid', '', 0 where (select max(wr) from pragma_table_list(${parameter(name)})) = 0
          and not exists (select 1 from pragma_table_xinfo(${table}) where name = '_rowid_' collate nocase) order by 1, 3`;
    },
    read(rows) {
      const parts = rows
        .map((row) => row.map(cellText))
        .map(([index, column]) => ({ index, column, primary: index === 'key' }));
      const indexes = indexesOf(
        parts.filter(({ index }) => index !== 'rowid'),
        true,
      );
      return parts.some(({ index }) => index === 'rowid') ? { ...indexes, rowId: '_rowid_' } : indexes;
    },
  },
  endsInKey: true,
  placesNulls: true,
  unindexed: (term) => raw`+${term}`,
  joinInOrder: 'cross join',
  unionKeepsTypes: false,
  unionTakesLimits: false,
  forEach: 'correlated',
  // Given IN, it may read a table that it takes for small, and run the select for each row.
  rowIdsIn: (select, column) => raw`json_each((select json_group_array(${column}) from ${select}))`,
  explain: 'explain query plan ',
  planIn,
};
