import { cellText } from '../../support/parameter-text.js';
import type { Lookup, ServerLimits, ServerLookup, TableWrites } from '../lookups.js';
import { raw } from '../sql-nodes.js';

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
