import type { ColumnType } from '../../support/column-type.js';
import type { StoredTypeRules } from '../lookups.js';
import { joinSql, raw, type Sql } from '../sql-nodes.js';
import { sameName } from './catalog.js';
import { oidOf } from './table-writes.js';

// postgres.js and Bun ask the server for each parameter's type, and then encode the value for that type, as if it were not
// encoded already: text becomes a JSON string, 1 becomes false, and a time loses its offset. So on a Kysely dialect that is
// not ours, a parameter is bound as text, and the server casts it.

/** These meet columns for which no driver has more to do than to spell the value. */
const LEFT_ALONE: readonly ColumnType[] = ['int', 'float', 'bigint', 'decimal', 'uuid', 'enum', 'bytes'];
const TEXT = /^(text|character varying|bpchar)$/;

const cast = (value: Sql, stored: string): Sql => raw(['cast(cast(', ` as text) as ${stored})`], value);

export const storedTypes: StoredTypeRules = {
  lookup: {
    // A cast to a domain, or to a type with a length, would cut a value that an assignment refuses.
    sql: (table) =>
      raw`with recursive c(name, type) as (
        select attname, atttypid from pg_attribute where attrelid = ${oidOf(table)} and attnum > 0 and not attisdropped
        union all select name, typbasetype from c join pg_type t on t.oid = type and typtype = 'd'
      ) select cast(name as text) as name, format_type(type, -1) as type from c join pg_type t on t.oid = type and typtype <> 'd'`,
    read(rows) {
      const columns = (rows as string[][]).filter(([, type]) => !TEXT.test(type));
      return (column) => columns.find(([name]) => sameName(name, column))?.[1];
    },
  },
  need: ({ type }, role, own) => (own || role === 'result' || LEFT_ALONE.includes(type) ? undefined : 'always'),
  result: (column) => column,
  assigned: cast,
  compare: (column, operator, value, stored) => joinSql([column, cast(value, stored)], ` ${operator} `),
};
