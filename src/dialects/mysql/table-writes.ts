import { cellText } from '../../support/parameter-text.js';
import { columnsByIndex, type Lookup, type ServerLimits, type ServerLookup, type TableWrites } from '../lookups.js';
import type { UpsertForms } from '../sql-forms.js';
import { joinSql, parameter, raw, type Sql } from '../sql-nodes.js';
import { IS_ROW_END } from './catalog.js';

export const tableWrites: Lookup<TableWrites> = {
  sql: ({ node }) => raw`show columns from ${node}`,
  read(rows) {
    const columns = rows.map((row) => row.map(cellText)).map(([name, , , key, , extra]) => ({ name, key, extra }));
    const counter = columns.find(({ extra }) => /auto_increment/i.test(extra));
    return {
      returning: { insert: true, update: false, delete: false },
      redirects: false,
      generated: counter && { name: counter.name, last: 'last_insert_id()' },
      primaryKey: columns.filter(({ key }) => key === 'PRI').map(({ name }) => name),
    };
  },
};

export const serverLimits: ServerLookup<ServerLimits> = {
  sql: raw`select version() as version, @@max_allowed_packet as bytes`,
  read: ([[version, bytes]]) => ({
    insertReturns: cellText(version).includes('MariaDB'),
    statementBytes: Number(bytes),
  }),
};

export const uniqueKeys: Lookup<string[][]> = {
  sql: ({ node, schema, name }) =>
    raw`show index from ${node} where coalesce(column_name, '') not in (select c.column_name from information_schema.columns c
      where c.table_schema = ${schema === undefined ? raw`database()` : parameter(schema)} and c.table_name = ${parameter(name)} and ${raw([IS_ROW_END])})`,
  read: (rows) =>
    columnsByIndex(
      rows.filter(([, mayRepeat]) => cellText(mayRepeat) === '0').map(([, , index, , column]) => [index, column]),
    ),
};

const TOO_MANY_ROWS = 1242;
const proposed = (column: Sql): Sql => raw`values(${column})`;

export const upsert: UpsertForms = {
  // It takes a duplicate in any unique key for the row to update, and has no WHERE. So the first assignment fails on any other row.
  clause({ on, guard, assignments, held }) {
    const tests = [...on.map((column) => raw`${held(column)} = ${proposed(column)}`), ...(guard ? [guard] : [])];
    const check = raw`${on[0]} = if(if(${joinSql(tests, ' and ')}, 1, (select 1 union all select 2)), ${held(on[0])}, ${held(on[0])})`;
    return raw`on duplicate key update ${joinSql([check, ...assignments], ', ')}`;
  },
  proposed,
  metOtherRow: (error) => (error as { errno?: unknown } | undefined)?.errno === TOO_MANY_ROWS,
};
