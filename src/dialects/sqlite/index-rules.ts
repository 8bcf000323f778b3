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
      return raw`select 'index ' || i.name as name, coalesce(c.name, '') as part, c.seqno as place, iif(i.origin = 'pk', c.coll, '') as key_collation
        from pragma_index_list(${table}) i cross join pragma_index_xinfo(${index}) c where not i.partial and c.key
        union all select 'key', name, pk, '' from pragma_table_info(${table}) where pk > 0
        union all select 'nullable', '', 0, '' from pragma_table_info(${table}) where pk > 0 and not "notnull"
        union all select 'rowid', '', 0, '' where (select max(wr) from pragma_table_list(${parameter(name)})) = 0
          and not exists (select 1 from pragma_table_xinfo(${table}) where name = '_rowid_' collate nocase) order by 1, 3`;
    },
    read(rows) {
      const cells = rows.map((row) => row.map(cellText));
      const has = (mark: string): boolean => cells.some(([index]) => index === mark);
      const parts = cells
        .filter(([index]) => index !== 'rowid' && index !== 'nullable')
        .map(([index, column, , collation]) => ({ index, column, collation, primary: index === 'key' }));
      const indexes = indexesOf(parts, true);
      if (has('rowid')) return { ...indexes, rowId: '_rowid_' };
      const unique = parts.filter(({ collation }) => collation !== '');
      // A key that takes NULL would not find every row. One that has no index is the rowid, which never holds NULL.
      if (unique.length === 0) return indexes;
      if (has('nullable')) return { ...indexes, primaryKey: [] };
      return {
        ...indexes,
        primaryKey: unique.map(({ column }) => column),
        keyCollations: unique.map(({ collation }) => collation),
      };
    },
  },
  endsInKey: true,
  placesNulls: true,
  unindexed: (term) => raw`+${term}`,
  joinInOrder: 'cross join',
  unionKeepsTypes: false,
  unionTakesLimits: false,
  // That is D1's limit. Other builds take 500.
  unionParts: 5,
  forEach: 'correlated',
  // Given IN, it may read a table that it takes for small, and run the select for each row.
  rowIdsIn: (select, column) => raw`json_each((select json_group_array(${column}) from ${select}))`,
  explain: 'explain query plan ',
  planIn,
};
