import { cellText } from '../../support/parameter-text.js';
import type { Cells } from '../dialect.js';
import { indexesOf, type IndexRules, type QueryPlan } from '../index-rules.js';
import { raw } from '../sql-nodes.js';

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
    sql: ({ node }) => raw`show index from ${node}`,
    read(rows) {
      const parts = rows
        .map((row) => row.map(textOf))
        .map(([, , index, , column, , , prefix, , , type]) => ({
          index,
          column: prefix === '' && type === 'BTREE' ? column : '',
          primary: index === 'PRIMARY',
        }));
      return indexesOf(parts, true);
    },
  },
  endsInKey: true,
  placesNulls: false,
  isTie: (a, b) => raw`${a} <=> ${b}`,
  joinInOrder: 'straight_join',
  // An ENUM would become text, which sorts differently.
  unionKeepsTypes: false,
  unionTakesLimits: true,
  forEach: 'repeated',
  explain: 'explain ',
  planIn,
};
