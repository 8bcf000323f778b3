import { cellText } from '../../support/parameter-text.js';
import type { Cells } from '../dialect.js';
import { indexesOf, type IndexRules, type QueryPlan } from '../index-rules.js';
import { parameter, raw } from '../sql-nodes.js';

const textOf = (cell: unknown): string => (cell === null ? '' : cellText(cell));

/** MySQL has a column for partitions after the table, which MariaDB has not. */
function planIn(rows: Cells): QueryPlan {
  const steps = rows.map((row) => row.map(textOf));
  const sortsIn = (id: string): boolean =>
    steps.some((step) => step[0] === id && step[step.length - 1].includes('filesort'));
  const scans = steps.flatMap(([id, , alias, ...rest]) => {
    const access = rest[rest.length > 7 ? 1 : 0];
    return access === 'ALL' || access === 'index' ? [{ alias, inIndexOrder: access === 'index' && !sortsIn(id) }] : [];
  });
  return { text: steps.map((step) => step.join(' | ')).join('\n'), scans, sorts: steps.some(([id]) => sortsIn(id)) };
}

export const indexRules: IndexRules = {
  lookup: {
    // MySQL, though not MariaDB, joins a TIMESTAMP by its local time.
    // Unlike SHOW INDEX, this leaves out temporary tables, which MySQL cannot read twice in one statement.
    sql: ({ schema, name }) =>
      raw`select index_name as name, if(sub_part is null and index_type = 'BTREE', column_name, null) as part, collation as direction,
          0 /*!80000 or exists (select 1 from information_schema.columns c where c.table_schema = s.table_schema
            and c.table_name = s.table_name and c.column_name = s.column_name and data_type = 'timestamp') */ as is_zoned
        from information_schema.statistics s
        where table_schema = ${schema === undefined ? raw`database()` : parameter(schema)} and table_name = ${parameter(name)}
          /*!80000 and is_visible = 'YES' */ /*M!100600 and ignored = 'NO' */
        order by index_name, seq_in_index`,
    read(rows) {
      const parts = rows
        .map((row) => row.map(textOf))
        .map(([index, column, direction, isZoned]) => ({
          index,
          column,
          primary: index === 'PRIMARY',
          descending: direction === 'D',
          unjoinable: isZoned === '1',
        }));
      return indexesOf(parts, true);
    },
  },
  endsInKey: true,
  placesNulls: false,
  isTie: (a, b) => raw`${a} <=> ${b}`,
  boundsBySubquery: true,
  joinInOrder: 'straight_join',
  // An ENUM would become text, which sorts differently.
  unionKeepsTypes: false,
  unionTakesLimits: true,
  forEach: 'repeated',
  // MySQL 9 gives a tree unless it is told otherwise.
  explain: 'explain format=traditional ',
  planIn,
};
