import { cellText } from '../../support/parameter-text.js';
import type { Cells } from '../dialect.js';
import { indexOrders, type IndexRules, type QueryPlan } from '../index-rules.js';
import { joinSql, raw } from '../sql-nodes.js';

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
  // A union would make text of an ENUM, which sorts differently, so it is given the keys of rows.
  ordersOf: (table) => indexOrders(table, true),
  union: (selects) => joinSql(selects, ' union all '),
  joinInOrder: (tables) => joinSql(tables, ' straight_join '),
  isTie: (a, b) => raw`${a} <=> ${b}`,
  // That is MariaDB, which has RETURNING. MySQL joins by a hash of the expression.
  indexesSubqueriesOf: ({ returning, kind }) => returning.length > 0 && kind !== 'temporary',
  forEach: 'repeated',
  // MySQL 9 gives a tree unless it is told otherwise.
  explain: async (ask) => planIn(await ask('explain format=traditional ')),
};
