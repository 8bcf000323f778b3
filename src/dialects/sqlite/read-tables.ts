import type { Steps } from '../../support/steps.js';
import { ignoringCase, type IndexPartRow, type TableName, type TableRows } from '../catalog.js';
import {
  flag,
  integer,
  literal,
  optionalText,
  qualifiedName,
  type Query,
  type Select,
  text,
} from '../catalog-query.js';
import { WRITE_KINDS } from '../table-facts.js';
import { sqliteDialect } from './basics.js';
import { affinityOf } from './stored-types.js';

// These are about the tables `t`, which have an id, a schema and a name. Each join is a cross join, which fixes the order: libSQL
// would otherwise call a function before it has the arguments, and find nothing.

export const IN_TABLE = { schema: text('t.schema'), table: text('t.name') };
const id = integer('t.id');
const COLUMN = {
  id,
  ...IN_TABLE,
  name: text('c.name'),
  place: integer('c.cid'),
  type: text('c.type'),
  notNull: flag('c."notnull"'),
  keyPart: integer('c.pk'),
  hidden: flag('c.hidden = 1'),
  computed: flag('c.hidden > 1'),
};
const DESCRIPTION = { default: optionalText('c.dflt_value') };
const INDEX_PART = {
  id,
  ...IN_TABLE,
  name: text('i.name'),
  column: optionalText('c.name'),
  place: integer('c.seqno'),
  primary: flag(`i.origin = 'pk'`),
  unique: flag('i."unique"'),
  partial: flag('i.partial'),
  collation: text('c.coll'),
};

interface Queries {
  readonly columns: Query<typeof COLUMN & Partial<typeof DESCRIPTION>>;
  readonly indexParts: Query<typeof INDEX_PART>;
}

export function queriesOf(from: string, describing: boolean): Queries {
  return {
    columns: {
      fields: { ...COLUMN, ...(describing && DESCRIPTION) },
      from: `${from} cross join pragma_table_xinfo(t.name, t.schema) c`,
    },
    indexParts: {
      fields: INDEX_PART,
      from: `${from} cross join pragma_index_list(t.name, t.schema) i cross join pragma_index_xinfo(i.name, t.schema) c where c.key`,
    },
  };
}

/** The parts of a primary key, which its columns tell even where it has no index. */
export function keyParts<C extends { name: string; keyPart: number }>(columns: readonly C[]): (C & IndexPartRow)[] {
  const key = { name: '', primary: true, unique: true, partial: false };
  return columns.flatMap((each) => (each.keyPart ? [{ ...each, ...key, column: each.name, place: each.keyPart }] : []));
}

const TOKEN = /--.*|\/\*[^]*?(?:\*\/|$)|'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|[\w$\u0080-\uffff]+|[^]/g;

/** The catalog has a partial index's condition only within the statement that made it. */
function conditionIn(definition: string | null): string | undefined {
  const tokens = (definition?.match(TOKEN) ?? []).map((token) => (/^(--|\/\*)/.test(token) ? ' ' : token));
  const start = tokens.findIndex((token) => ignoringCase(token, 'where'));
  return start < 0
    ? undefined
    : tokens
        .slice(start + 1)
        .join('')
        .trim();
}

const ROW_ID_NAMES = ['_rowid_', 'rowid', 'oid'];
/** An eponymous virtual table is in no schema's list, and is found with NULL for its schema. */
const FIRST_SCHEMA = `select schema from pragma_table_list(column3) order by schema <> 'temp', schema <> 'main' limit 1`;

export function* readTables(select: Select, wanted: readonly TableName[]): Steps<TableRows[]> {
  const names = wanted.map(({ schema, name }, id) => `(${id}, ${schema ? literal(schema) : 'null'}, ${literal(name)})`);
  // The offset keeps the subquery from being flattened, which would look for the schema at each use.
  const from = `from (select column1 as id, coalesce(column2, (${FIRST_SCHEMA})) as schema, column3 as name
    from (values ${names.join(', ')}) limit -1 offset 0) t`;
  // A trigger is kept with its table, unless it is temporary.
  const untriggered = wanted.map(({ schema }, number) => {
    const isListed = schema ? '1' : `t.schema in ('main', 'temp')`;
    const lists = [qualifiedName(sqliteDialect, schema, 'sqlite_master'), 'sqlite_temp_master'];
    const hasNone = (list: string): string =>
      `not exists (select 1 from ${list} where type = 'trigger' and tbl_name = t.name collate nocase)`;
    return `when ${number} then ${[isListed, ...lists.map(hasNone)].join(' and ')}`;
  });
  // A foreign key's action may come back to the row. Only the tables whose text could have one are opened.
  const cascades = wanted.map(
    (
      { schema },
      number,
    ) => `when ${number} then exists (select 1 from (select name from ${qualifiedName(sqliteDialect, schema, 'sqlite_master')}
      where type = 'table' and sql like '%references%update%' limit -1 offset 0) m cross join pragma_foreign_key_list(m.name, t.schema) f
      where f."table" = t.name collate nocase and f.on_update not in ('NO ACTION', 'RESTRICT')
      and f."to" collate nocase in (select name from pragma_table_xinfo(t.name, t.schema) where not pk))`,
  );
  const tables = {
    fields: {
      id,
      cascades: flag(`case t.id ${cascades.join(' ')} end`),
      type: text('l.type'),
      untriggered: flag(`case t.id ${untriggered.join(' ')} end`),
      hasRowId: flag(`l.type <> 'view' and not l.wr`),
    },
    from: `${from} cross join pragma_table_list(t.name) l where l.schema = t.schema collate nocase`,
  };
  const definitions = wanted.map(({ schema }, number) => {
    const definitionIn = (list: string): string => `(select sql from ${list} where type = 'index' and name = i.name)`;
    if (schema) return `when ${number} then ${definitionIn(qualifiedName(sqliteDialect, schema, 'sqlite_master'))}`;
    return `when ${number} then case t.schema when 'main' then ${definitionIn('sqlite_master')} when 'temp' then ${definitionIn('sqlite_temp_master')} end`;
  });
  const definition = optionalText(`case when i.partial and i."unique" then case t.id ${definitions.join(' ')} end end`);
  const { columns, indexParts: plain } = queriesOf(from, false);
  const indexParts = { ...plain, fields: { ...plain.fields, definition } };
  const rowsOf = yield* select([tables, columns, indexParts]);

  return wanted.map((_, number): TableRows => {
    const isOwn = (row: { id: number }): boolean => row.id === number;
    const { type, untriggered, cascades, hasRowId } = rowsOf(tables).find(isOwn) ?? {};
    const own = rowsOf(columns).filter(isOwn);
    const parts = rowsOf(indexParts)
      .filter(isOwn)
      .map((part) => ({
        ...part,
        collation: part.unique ? part.collation : undefined,
        condition: conditionIn(part.definition),
      }));
    return {
      kind: type === 'view' ? type : undefined,
      columns: own.map(({ name, type: declared, notNull, computed }) => ({
        name,
        type: affinityOf(declared),
        nullable: !notNull,
        computed,
      })),
      indexParts: parts.some(({ primary }) => primary) ? parts : [...parts, ...keyParts(own)],
      // A column may have taken any of the rowid's names.
      rowId: ROW_ID_NAMES.find((free) => hasRowId && !own.some(({ name }) => ignoringCase(name, free))),
      // A virtual table has no RETURNING for an update or a delete, and on an insert it gives a rowid that is not assigned yet.
      returning: type === 'virtual' ? [] : WRITE_KINDS,
      ordinary:
        type === 'table' ? WRITE_KINDS.filter((kind) => untriggered && !(cascades && kind === 'update')) : undefined,
      redirects: type === 'view',
    };
  });
}
