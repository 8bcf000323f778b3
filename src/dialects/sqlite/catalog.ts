import {
  type Catalog,
  type CatalogRules,
  flag,
  FOREIGN_KEY_PART,
  ignoringCase,
  IN_TABLE,
  INDEX_PART,
  type InTable,
  modifiersOf,
  optionalText,
  type ReadRows,
  text,
} from '../catalog.js';
import { commonKind } from '../column-kind.js';
import type { OmittedTable } from '../metadata.js';
import { sqliteDialect } from './basics.js';

const OWN = `name not like 'sqlite\\_%' escape '\\' and name not in ('_cf_METADATA', '_cf_KV')`;
// Asking about a view that cannot be prepared would fail the whole statement. So would asking about D1's own tables.
// Each join is a cross join, which fixes the order: libSQL would otherwise call a function before it has the arguments, and find nothing.
const TABLES = `(select * from pragma_table_list where type <> 'shadow' and ${OWN} and ncol > 0) t`;
const TABLE = { schema: 't.schema', table: 't.name' };

const COLUMN = {
  ...IN_TABLE,
  name: text,
  type: text,
  notNull: flag,
  default: optionalText,
  keyPart: 'integer',
  computed: flag,
  rowid: flag,
} as const;
const COLUMN_SQL = {
  ...TABLE,
  name: 'c.name',
  type: 'c.type',
  notNull: 'c."notnull"',
  default: 'c.dflt_value',
  keyPart: 'c.pk',
  computed: 'c.hidden > 1',
  // Every primary key has an index, but for the one that is the rowid.
  rowid: `c.pk = 1 and not exists (select 1 from pragma_index_list(t.name, t.schema) where origin = 'pk')`,
};
const columnsIn = (tables: string): string =>
  `from ${tables} cross join pragma_table_xinfo(t.name, t.schema) c where c.hidden <> 1 order by t.schema, t.name, c.cid`;

const nameOf = ({ schema, table }: InTable): string => JSON.stringify([schema, table]);

async function read(readRows: ReadRows): Promise<Catalog> {
  const databases = await readRows(
    { name: text, version: text },
    { name: 'name', version: 'sqlite_version()' },
    'from pragma_database_list order by seq',
  ).catch((error: unknown) => {
    // D1 tells neither.
    if (/not authorized/.test(String(error))) return [{ name: 'main', version: '' }];
    throw error;
  });
  const listed = await readRows(
    { ...IN_TABLE, kind: 'table kind', shadow: flag },
    { ...TABLE, kind: `iif(t.type = 'view', 'view', 'table')`, shadow: `t.type = 'shadow'` },
    `from pragma_table_list t where ${OWN}`,
  );
  const columns = await readRows(COLUMN, COLUMN_SQL, columnsIn(TABLES));
  // The list counts no columns for the first view or virtual table that cannot be prepared, nor for any after it. So each is tried alone.
  const counted = new Set(columns.map(nameOf));
  const tables: typeof listed = [];
  const omitted: OmittedTable[] = [];
  for (const each of listed) {
    const { schema, table: name } = each;
    if (each.shadow) {
      omitted.push({ schema, name, reason: 'it holds the data of a virtual table' });
      continue;
    }
    try {
      if (!counted.has(nameOf(each)))
        columns.push(
          ...(await readRows(COLUMN, COLUMN_SQL, columnsIn('(select ? as schema, ? as name) t'), [schema, name])),
        );
      tables.push(each);
    } catch (error) {
      omitted.push({ schema, name, reason: `this connection cannot read it (${(error as Error).message})` });
    }
  }
  const indexParts = await readRows(
    INDEX_PART,
    { ...TABLE, name: 'i.name', column: 'c.name', primary: '0', unique: 'i."unique"', partial: 'i.partial' },
    `from ${TABLES} cross join pragma_index_list(t.name, t.schema) i cross join pragma_index_info(i.name, t.schema) c where i.origin <> 'pk' order by t.schema, t.name, i.name, c.seqno`,
  );
  // A reference is spelt as its author wrote it, in any case, and may leave the columns to the primary key.
  const foreignKeyParts = await readRows(
    FOREIGN_KEY_PART,
    {
      ...TABLE,
      id: 'k.id',
      name: 'null',
      column: 'k."from"',
      toSchema: 't.schema',
      toTable: 'coalesce((select name from pragma_table_list(k."table") where schema = t.schema), k."table")',
      toColumn: `coalesce((select c.name from (select * from pragma_table_list(k."table") where schema = t.schema and ncol > 0) r cross join pragma_table_xinfo(r.name, r.schema) c
        where iif(k."to" is null, c.pk = k.seq + 1, c.name = k."to" collate nocase)), k."to", '')`,
    },
    `from ${TABLES} cross join pragma_foreign_key_list(t.name, t.schema) k order by t.schema, t.name, k.id, k.seq`,
  );

  const keyParts = columns.filter(({ keyPart }) => keyPart > 0).sort((a, b) => a.keyPart - b.keyPart);
  const schemas = databases.map(({ name }) => name);
  return {
    product: 'SQLite',
    returning: { insert: true, update: true, delete: true },
    version: databases[0].version,
    schemas,
    searchPath: [...new Set(['main', ...schemas])],
    enums: [],
    tables,
    omitted,
    columns: columns.map(({ notNull, computed, rowid, ...column }) => ({
      ...column,
      baseType: column.type.replace(/\(.*/s, '').trim().toLowerCase(),
      dimensions: 0,
      ...modifiersOf(column.type),
      // Any other primary key takes NULL, unless the table is STRICT or WITHOUT ROWID, which then reports NOT NULL.
      nullable: !notNull && !rowid,
      default: column.default ?? undefined,
      generated: rowid ? 'identity' : computed ? 'computed' : undefined,
      enumValues: undefined,
    })),
    indexParts: [
      ...indexParts,
      ...keyParts.map(({ schema, table, name }) => ({
        schema,
        table,
        name: '',
        column: name,
        primary: true,
        unique: true,
        partial: false,
      })),
    ],
    foreignKeyParts,
  };
}

export const sqliteCatalog: CatalogRules = {
  read,
  identifierLength: undefined,
  sameTable: ignoringCase,
  sameColumn: ignoringCase,
  // Its JSONB is a binary format of its own.
  kindOf: (column) => (column.baseType === 'jsonb' ? 'unknown' : commonKind(column)),
  allTypesAsText: false,
  arrays: sqliteDialect.encoding.arrays,
  namedEnums: false,
  looseTypes: true,
  isInSessionZone: () => false,
  // Its rows tell whether a date has times of day.
  alsoFits: ({ baseType }) => (baseType === 'date' ? ['timestamp'] : []),
};
