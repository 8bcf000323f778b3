import { quoteIdentifier } from '../dialect.js';
import { columnsByIndex, type Lookup, type NamedTable, type TableWrites } from '../lookups.js';
import type { UpsertForms } from '../sql-forms.js';
import { joinSql, parameter, raw, type Sql } from '../sql-nodes.js';
import { postgresDialect } from './basics.js';

/** The table's oid, found as a statement would find it, or NULL. */
export function oidOf({ schema, name }: NamedTable): Sql {
  const parts = schema === undefined ? [name] : [schema, name];
  return raw`to_regclass(${parameter(parts.map((part) => quoteIdentifier(postgresDialect, part)).join('.'))})`;
}

/** The kinds of statement, as pg_rewrite numbers them. */
const [UPDATE, INSERT, DELETE] = ['2', '3', '4'];

export const tableWrites: Lookup<TableWrites> = {
  // A statement that an INSTEAD rule rewrites has RETURNING only if one of its rules has.
  sql: (table) =>
    raw`select cast(ev_type as text) as kind, s.name, s.sequence from pg_rewrite r left join lateral (
      select cast(attname as text) as name, cast(refobjid as text) as sequence from pg_attribute
      left join pg_attrdef a on adrelid = attrelid and adnum = attnum
      join lateral (
        select refobjid from pg_depend where classid = 'pg_attrdef'::regclass and objid = a.oid
        union all select objid from pg_depend where refobjid = attrelid and refobjsubid = attnum and deptype = 'i'
      ) d on refobjid in (select seqrelid from pg_sequence)
      where attrelid = ev_class order by attnum limit 1
    ) s on true
    where ev_class = ${oidOf(table)} and ev_type <> '1' group by ev_type, s.name, s.sequence
    having bool_or(is_instead) and not bool_or(strpos(cast(ev_action as text), ':returningList (') > 0)`,
  read(rows) {
    const returns = (kind: string): boolean => !rows.some(([rewritten]) => rewritten === kind);
    const [, name, oid] = rows[0] ?? [];
    const sequence = Number(oid);
    return {
      returning: { insert: returns(INSERT), update: returns(UPDATE), delete: returns(DELETE) },
      redirects: rows.length > 0,
      generated:
        typeof name === 'string' && !returns(INSERT)
          ? { name, last: `(select currval(${sequence}))`, floor: `coalesce(pg_sequence_last_value(${sequence}), 0)` }
          : undefined,
    };
  },
};

export const uniqueKeys: Lookup<string[][]> = {
  sql: (table) =>
    raw`select cast(indexrelid as text) as name, cast(attname as text) as part from pg_index
      join unnest(indkey) with ordinality p(number, place) on place <= indnkeyatts
      left join pg_attribute on attrelid = indrelid and attnum = number
      where indrelid = ${oidOf(table)} and indisunique and indisvalid`,
  read: columnsByIndex,
};

const where = (test: Sql | undefined): Sql => (test ? raw` where ${test}` : raw``);

export const upsert: UpsertForms = {
  clause({ on, partial, guard, assignments, held }) {
    // DO NOTHING would give no row back.
    const changes = assignments.length > 0 ? assignments : [raw`${on[0]} = ${held(on[0])}`];
    return raw`on conflict (${joinSql(on, ', ')})${where(partial)} do update set ${joinSql(changes, ', ')}${where(guard)}`;
  },
  proposed: (column) => raw`excluded.${column}`,
};
