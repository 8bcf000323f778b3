import { columnsByIndex, type Lookup, type TableWrites } from '../lookups.js';
import { joinSql, parameter, raw } from '../sql-nodes.js';

export const tableWrites: Lookup<TableWrites> = {
  sql({ schema, name }) {
    const within = schema === undefined ? raw`` : raw`where schema = ${parameter(schema)} collate nocase`;
    // A column may have taken any of the rowid's names.
    const rowid = raw`(select column1 from (values ('_rowid_'), ('rowid'), ('oid'))
      where column1 not in (select lower(name) from pragma_table_xinfo(t.name, t.schema)))`;
    return raw`select type, iif(type = 'view' or wr, null, ${rowid}) as rowid_name from pragma_table_list(${parameter(name)}) t ${within} order by schema <> 'temp', schema <> 'main' limit 1`;
  },
  read(rows) {
    const [type = 'table', rowid] = rows[0] ?? [];
    // A virtual table has no RETURNING for an update or a delete, and on an insert it gives a rowid that is not assigned yet.
    const returns = type !== 'virtual';
    return {
      returning: { insert: returns, update: returns, delete: returns },
      redirects: type === 'view',
      generated:
        typeof rowid === 'string'
          ? { name: rowid, last: '(select last_insert_rowid() where changes() > 0)' }
          : undefined,
    };
  },
};

export const uniqueKeys: Lookup<string[][]> = {
  sql({ schema, name }) {
    const inSchema = schema === undefined ? [] : [parameter(schema)];
    const [table, index] = [parameter(name), raw`i.name`].map((first) => joinSql([first, ...inSchema], ', '));
    return raw`select 'index ' || i.name as name, c.name as part from pragma_index_list(${table}) i cross join pragma_index_info(${index}) c where i."unique"
      union all select 'key', name from pragma_table_info(${table}) where pk > 0`;
  },
  read: columnsByIndex,
};
