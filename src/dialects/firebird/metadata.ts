import { parameter, raw } from '../sql-nodes.js';
import type { Answers, MetadataSource } from '../standard/metadata.js';

/** Each type by its number: its code among java.sql.Types, and its name. */
const TYPES: readonly (readonly [test: string, code: number, name: string])[] = [
  ['in (7, 8, 16, 26) and (f.rdb$field_sub_type = 2)', 3, 'decimal'],
  ['in (7, 8, 16, 26) and (f.rdb$field_sub_type = 1 or f.rdb$field_scale < 0)', 2, 'numeric'],
  ['in (14, 37) and f.rdb$character_set_id = 1', -3, 'varbinary'],
  ['= 261 and f.rdb$field_sub_type = 1', 2005, 'blob sub_type text'],
  ['in (24, 25)', 2, 'decfloat'],
  ['= 7', 5, 'smallint'],
  ['= 8', 4, 'integer'],
  ['= 10', 7, 'float'],
  ['= 12', 91, 'date'],
  ['= 13', 92, 'time'],
  ['= 14', 1, 'char'],
  ['= 16', -5, 'bigint'],
  ['= 23', 16, 'boolean'],
  ['= 26', 2, 'int128'],
  ['= 27', 8, 'double precision'],
  ['= 29', 2014, 'timestamp with time zone'],
  ['= 35', 93, 'timestamp'],
  ['= 37', 12, 'varchar'],
  ['= 261', 2004, 'blob'],
];

function byType(result: (code: number, name: string) => string | number): string {
  const cases = TYPES.map(([test, code, name]) => `when f.rdb$field_type ${test} then ${result(code, name)}`);
  return `case when f.rdb$dimensions > 0 then ${result(1111, 'array')} ${cases.join(' ')} else ${result(1111, 'other')} end`;
}

const flag = (test: string): string => `case when ${test} then 1 else 0 end`;
/** Names are padded with spaces. */
const name = (column: string): string => `trim(trailing from ${column})`;
const TABLE = `'', ${name('t.rdb$relation_name')}`;
const LEADS_ORDER = `exists (select 1 from rdb$indices i join rdb$index_segments s on s.rdb$index_name = i.rdb$index_name
  where i.rdb$relation_name = t.rdb$relation_name and s.rdb$field_name = c.rdb$field_name and s.rdb$field_position = 0
    and coalesce(i.rdb$index_inactive, 0) = 0 and (i.rdb$unique_flag = 1 or i.rdb$segment_count > 1))`;
/** Only Firebird 5 has partial indexes, and this column. On an older one, the name in the subquery means the outer NULL. */
const NO_CONDITION = '(select cast(null as integer) as rdb$condition_blr from rdb$database) older';
const IS_PARTIAL = `exists (select 1 from rdb$indices x where x.rdb$index_name = i.rdb$index_name and rdb$condition_blr is not null)`;
/** An outer join in a view can give NULL in a column whose domain forbids it. */
const IS_NULLABLE = 't.rdb$view_blr is not null or coalesce(c.rdb$null_flag, 0) + coalesce(f.rdb$null_flag, 0) = 0';

/** For each question about tables: what comes before the condition on the table `t`, and what comes after. */
const OF_TABLES = {
  tables: [
    `select ${TABLE}, trim(case when t.rdb$view_blr is null then 'table' else 'view' end), t.rdb$description from rdb$relations t`,
    '',
  ],
  columns: [
    `select ${TABLE}, ${name('c.rdb$field_name')}, ${byType((code) => code)}, trim(${byType((_code, type) => `'${type}'`)}),
       coalesce(nullif(f.rdb$field_precision, 0), f.rdb$character_length,
         case f.rdb$field_type when 7 then 4 when 8 then 9 when 16 then 18 when 26 then 38 else f.rdb$field_length end),
       case when f.rdb$field_type in (13, 29, 35) then 4 else -coalesce(f.rdb$field_scale, 0) end,
       ${flag(IS_NULLABLE)}, c.rdb$description,
       trim(substring(coalesce(c.rdb$default_source, f.rdb$default_source) from 8)),
       ${flag('c.rdb$identity_type is not null')}, ${flag('f.rdb$computed_blr is not null and t.rdb$view_blr is null')},
       ${flag('f.rdb$character_set_id = 4 and bin_and(l.rdb$collation_attributes, 2) > 0')}, ${flag('t.rdb$view_blr is not null')},
       ${flag(LEADS_ORDER)}
     from rdb$relations t join rdb$relation_fields c on c.rdb$relation_name = t.rdb$relation_name
     join rdb$fields f on f.rdb$field_name = c.rdb$field_source
     left join rdb$collations l on l.rdb$character_set_id = f.rdb$character_set_id
       and l.rdb$collation_id = coalesce(c.rdb$collation_id, f.rdb$collation_id)`,
    'order by c.rdb$field_position',
  ],
  indexes: [
    `select ${TABLE}, ${name('i.rdb$index_name')}, ${name('s.rdb$field_name')}, ${flag("k.rdb$constraint_type = 'PRIMARY KEY'")},
       ${flag('i.rdb$unique_flag = 1')}, ${flag(IS_PARTIAL)}
     from ${NO_CONDITION} cross join rdb$relations t join rdb$indices i on i.rdb$relation_name = t.rdb$relation_name and coalesce(i.rdb$index_inactive, 0) = 0
     left join rdb$index_segments s on s.rdb$index_name = i.rdb$index_name
     left join rdb$relation_constraints k on k.rdb$index_name = i.rdb$index_name`,
    'order by s.rdb$field_position',
  ],
  references: [
    `select ${TABLE}, ${name('k.rdb$constraint_name')}, ${name('s.rdb$field_name')}, '', ${name('p.rdb$relation_name')}, ${name('ps.rdb$field_name')}
     from rdb$relations t join rdb$relation_constraints k on k.rdb$relation_name = t.rdb$relation_name
     join rdb$ref_constraints r on r.rdb$constraint_name = k.rdb$constraint_name
     join rdb$relation_constraints p on p.rdb$constraint_name = r.rdb$const_name_uq
     join rdb$index_segments s on s.rdb$index_name = k.rdb$index_name
     join rdb$index_segments ps on ps.rdb$index_name = p.rdb$index_name and ps.rdb$field_position = s.rdb$field_position`,
    'order by s.rdb$field_position',
  ],
};

/** Firebird has no schemas, so its one schema has an empty name. */
export const FIREBIRD_METADATA: MetadataSource = {
  allTypesAsText: false,
  all(question: keyof Answers) {
    if (question === 'about')
      return `select 'Firebird', rdb$get_context('SYSTEM', 'ENGINE_VERSION'), '' from rdb$database`;
    if (question === 'schemas') return `select '' from rdb$database`;
    return OF_TABLES[question].join(' where coalesce(t.rdb$system_flag, 0) = 0 ');
  },
  about(question, table) {
    const [before, after] = OF_TABLES[question];
    return raw([`${before} where t.rdb$relation_name = `, ` ${after}`], parameter(table.name));
  },
};
