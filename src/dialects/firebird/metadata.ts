import { groupBy } from '../../support/group-by.js';
import type { Steps } from '../../support/steps.js';
import type { TableName } from '../catalog.js';
import {
  type Ask,
  type Field,
  flag,
  integer,
  literal,
  oneOf,
  optionalText,
  type Query,
  type Select,
  selectAlone,
  selecting,
  text,
} from '../catalog-query.js';
import { UPPER_CASE } from '../standard/basics.js';
import { type Answers, JDBC_METADATA, type MetadataSource, type TableAnswers } from '../standard/metadata.js';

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

const whether = (test: string): Field<boolean> => flag(`case when ${test} then 1 else 0 end`);
/** Names are padded with spaces. */
const name = (column: string): Field<string> => text(`trim(trailing from ${column})`);
/** Firebird has no schemas, so its one schema has an empty name. */
const SCHEMA = text(`''`);
const TABLE = { schema: SCHEMA, table: name('t.rdb$relation_name') };
/** Only Firebird 5 has partial indexes, and this column. On an older one, the name in the subquery means the outer NULL. */
const NO_CONDITION = '(select cast(null as integer) as rdb$condition_blr from rdb$database) older';
const IS_PARTIAL = `exists (select 1 from rdb$indices x where x.rdb$index_name = i.rdb$index_name and rdb$condition_blr is not null)`;
/** An outer join in a view can give NULL in a column whose domain forbids it. */
const IS_NULLABLE = 't.rdb$view_blr is not null or coalesce(c.rdb$null_flag, 0) + coalesce(f.rdb$null_flag, 0) = 0';

const ABOUT = {
  product: text(`'Firebird'`),
  version: text(`rdb$get_context('SYSTEM', 'ENGINE_VERSION')`),
  current: SCHEMA,
};
const DESCRIPTION = {
  comment: optionalText('c.rdb$description'),
  default: optionalText('trim(substring(coalesce(c.rdb$default_source, f.rdb$default_source) from 8))'),
};

type Queries = { [Q in keyof Answers]: Query<{ [K in keyof Answers[Q]]: Field<Answers[Q][K]> }> };

/** The query of each question, about the tables `t` that a WHERE clause picks. */
const queriesOf = (where: string, describing: boolean): Queries => ({
  about: { fields: ABOUT, from: 'from rdb$database' },
  schemas: { fields: { name: SCHEMA }, from: 'from rdb$database' },
  tables: {
    fields: {
      ...TABLE,
      kind: oneOf<'table' | 'view'>(`trim(case when t.rdb$view_blr is null then 'table' else 'view' end)`),
      comment: optionalText('t.rdb$description'),
    },
    from: `from rdb$relations t ${where}`,
  },
  columns: {
    fields: {
      ...TABLE,
      name: name('c.rdb$field_name'),
      place: integer('c.rdb$field_position'),
      code: integer(byType((code) => code)),
      type: name(byType((_code, type) => `'${type}'`)),
      size: integer(`coalesce(nullif(f.rdb$field_precision, 0), f.rdb$character_length,
        case f.rdb$field_type when 7 then 4 when 8 then 9 when 16 then 18 when 26 then 38 else f.rdb$field_length end)`),
      digits: integer('case when f.rdb$field_type in (13, 29, 35) then 4 else -coalesce(f.rdb$field_scale, 0) end'),
      nullable: whether(IS_NULLABLE),
      ...(describing && DESCRIPTION),
      identity: whether('c.rdb$identity_type is not null'),
      computed: whether('f.rdb$computed_blr is not null and t.rdb$view_blr is null'),
      caseless: whether('f.rdb$character_set_id = 4 and bin_and(l.rdb$collation_attributes, 2) > 0'),
      unlockable: whether('t.rdb$view_blr is not null'),
    },
    from: `from rdb$relations t join rdb$relation_fields c on c.rdb$relation_name = t.rdb$relation_name
     join rdb$fields f on f.rdb$field_name = c.rdb$field_source
     left join rdb$collations l on l.rdb$character_set_id = f.rdb$character_set_id
       and l.rdb$collation_id = coalesce(c.rdb$collation_id, f.rdb$collation_id) ${where}`,
  },
  indexes: {
    fields: {
      ...TABLE,
      name: name('i.rdb$index_name'),
      column: optionalText(name('s.rdb$field_name').sql),
      place: integer('coalesce(s.rdb$field_position, 0)'),
      primary: whether("k.rdb$constraint_type = 'PRIMARY KEY'"),
      unique: whether('i.rdb$unique_flag = 1'),
      partial: whether(IS_PARTIAL),
    },
    from: `from ${NO_CONDITION} cross join rdb$relations t join rdb$indices i on i.rdb$relation_name = t.rdb$relation_name and coalesce(i.rdb$index_inactive, 0) = 0
     left join rdb$index_segments s on s.rdb$index_name = i.rdb$index_name
     left join rdb$relation_constraints k on k.rdb$index_name = i.rdb$index_name ${where}`,
  },
  references: {
    fields: {
      ...TABLE,
      name: name('k.rdb$constraint_name'),
      column: name('s.rdb$field_name'),
      toSchema: SCHEMA,
      toTable: name('p.rdb$relation_name'),
      toColumn: name('ps.rdb$field_name'),
    },
    from: `from rdb$relations t join rdb$relation_constraints k on k.rdb$relation_name = t.rdb$relation_name
     join rdb$ref_constraints r on r.rdb$constraint_name = k.rdb$constraint_name
     join rdb$relation_constraints p on p.rdb$constraint_name = r.rdb$const_name_uq
     join rdb$index_segments s on s.rdb$index_name = k.rdb$index_name
     join rdb$index_segments ps on ps.rdb$index_name = p.rdb$index_name and ps.rdb$field_position = s.rdb$field_position
     ${where} ${describing ? 'order by s.rdb$field_position' : ''}`,
  },
});

function* all<Q extends keyof Answers>(ask: Ask, question: Q): Steps<Answers[Q][]> {
  const { fields, from }: Query = queriesOf('where coalesce(t.rdb$system_flag, 0) = 0', true)[question];
  // A query that is sent alone needs no cast, which would cut a long comment short.
  return (yield* selectAlone(selecting(JDBC_METADATA.syntax, ask), fields, from)) as Answers[Q][];
}

function* named(select: Select, tables: readonly TableName[]): Steps<TableAnswers[]> {
  const names = tables.map((table) => UPPER_CASE.stored(table.name));
  const { columns, indexes, references } = queriesOf(
    `where t.rdb$relation_name in (${names.map(literal).join(', ')})`,
    false,
  );
  const rowsOf = yield* select([columns, indexes, references]);

  return names.map((table) => {
    const isOwn = (row: { table: string }): boolean => row.table === table;
    const parts = rowsOf(indexes)
      .filter(isOwn)
      .sort((a, b) => a.place - b.place);
    const leading = [...groupBy(parts, (part) => [part.name]).values()]
      .filter(([{ unique }, second]) => unique || second)
      .map(([{ column }]) => column);
    return {
      columns: rowsOf(columns).filter(isOwn),
      indexes: parts,
      references: rowsOf(references).filter(isOwn),
      leading,
    };
  });
}

/** No name is longer, and no cell that is spelt in a known way. */
const LONGEST_TEXT = 100;
/** A statement can read tables and subqueries 255 times. */
const UNION_PARTS = 50;

export const FIREBIRD_METADATA: MetadataSource = {
  unknownAs: 'custom',
  syntax: {
    ...JDBC_METADATA.syntax,
    asText: (sql) => `cast(left(${sql}, ${LONGEST_TEXT}) as varchar(${LONGEST_TEXT}) character set utf8)`,
    combine: (selects) =>
      selects.flatMap((_, at) => (at % UNION_PARTS > 0 ? [] : selects.slice(at, at + UNION_PARTS).join(' union all '))),
  },
  all,
  named,
};
