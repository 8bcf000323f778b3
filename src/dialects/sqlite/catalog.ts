import type { ValueType } from '../../support/column-type.js';
import type { Steps } from '../../support/steps.js';
import {
  ANY_CELL,
  type Catalog,
  type CatalogRules,
  COMMON_RULES,
  type Fit,
  modifiersOf,
  tableKey,
} from '../catalog.js';
import {
  COMMON_SYNTAX,
  flag,
  literal,
  oneOf,
  optionalText,
  type QuerySyntax,
  type Select,
  selectAlone,
  text,
} from '../catalog-query.js';
import { commonKind, type Kind } from '../column-kind.js';
import type { ColumnInfo, OmittedTable } from '../metadata.js';
import { unionParts } from './index-rules.js';
import { IN_TABLE, keyParts, queriesOf, readTables } from './read-tables.js';

const OWN = `name not like 'sqlite\\_%' escape '\\' and name not in ('_cf_METADATA', '_cf_KV')`;
// Asking about a view that cannot be prepared would fail the whole statement. So would asking about D1's own tables.
const TABLES = `(select 0 as id, * from pragma_table_list where type <> 'shadow' and ${OWN} and ncol > 0) t`;

function* readDatabases(select: Select): Steps<{ name: string; version: string }[]> {
  try {
    const fields = { name: text('name'), version: text('sqlite_version()') };
    return yield* selectAlone(select, fields, 'from pragma_database_list order by seq');
  } catch (error) {
    // D1 tells neither.
    if (/not authorized/.test(String(error))) return [{ name: 'main', version: '' }];
    throw error;
  }
}

function* readSchemas(select: Select): Steps<Catalog> {
  const databases = yield* readDatabases(select);
  const kind = oneOf<'view' | 'table'>(`iif(t.type = 'view', 'view', 'table')`);
  const shadow = flag(`t.type = 'shadow'`);
  const listed = yield* selectAlone(select, { ...IN_TABLE, kind, shadow }, `from pragma_table_list t where ${OWN}`);
  const queries = queriesOf(`from ${TABLES}`, true);
  const rowsOf = yield* select([queries.columns, queries.indexParts]);
  const [columns, indexParts] = [rowsOf(queries.columns), rowsOf(queries.indexParts)];
  // The list counts no columns for the first view or virtual table that cannot be prepared, nor for any after it. So each is tried alone.
  const counted = new Set(columns.map(tableKey));
  const tables: typeof listed = [];
  const omitted: OmittedTable[] = [];
  for (const each of listed) {
    const { schema, table: name } = each;
    if (each.shadow) {
      omitted.push({ schema, name, reason: 'it holds the data of a virtual table' });
      continue;
    }
    try {
      const alone = queriesOf(`from (select 0 as id, ${literal(schema)} as schema, ${literal(name)} as name) t`, true);
      if (!counted.has(tableKey(each))) columns.push(...(yield* select([alone.columns]))(alone.columns));
      tables.push(each);
    } catch (error) {
      omitted.push({ schema, name, reason: `this connection cannot read it (${(error as Error).message})` });
    }
  }
  // A reference is spelt as its author wrote it, in any case, and may leave the columns to the primary key.
  const foreignKeyParts = yield* selectAlone(
    select,
    {
      ...IN_TABLE,
      id: text('k.id'),
      name: optionalText('null'),
      column: text('k."from"'),
      toSchema: text('t.schema'),
      toTable: text('coalesce((select name from pragma_table_list(k."table") where schema = t.schema), k."table")'),
      toColumn:
        text(`coalesce((select c.name from (select * from pragma_table_list(k."table") where schema = t.schema and ncol > 0) r cross join pragma_table_xinfo(r.name, r.schema) c
        where iif(k."to" is null, c.pk = k.seq + 1, c.name = k."to" collate nocase)), k."to", '')`),
    },
    `from ${TABLES} cross join pragma_foreign_key_list(t.name, t.schema) k order by t.schema, t.name, k.id, k.seq`,
  );

  const shown = columns.filter(({ hidden }) => !hidden);
  const keyIndexed = new Set(indexParts.filter(({ primary }) => primary).map(tableKey));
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
    columns: shown.map((column) => {
      // Every primary key has an index, but for the one that is the rowid.
      const rowid = column.keyPart === 1 && !keyIndexed.has(tableKey(column));
      return {
        ...column,
        baseType: column.type.replace(/\(.*/s, '').trim().toLowerCase(),
        ...modifiersOf(column.type),
        // Any other primary key takes NULL, unless the table is STRICT or WITHOUT ROWID, which then reports NOT NULL.
        nullable: !column.notNull && !rowid,
        generated: rowid ? 'identity' : column.computed ? 'computed' : undefined,
      };
    }),
    indexParts: [...indexParts.filter(({ primary }) => !primary), ...keyParts(shown)],
    foreignKeyParts,
  };
}

/** A number is kept as a double. */
const DOUBLE_DIGITS = 15;

/** A declared type is only a hint: any column can hold anything. */
function fitOf({ type, unit, scale }: ValueType, column: ColumnInfo, kind: Kind): Fit | undefined {
  if (kind === 'unknown' || unit) return 'exact';
  if (kind === 'text' && ['decimal', 'boolean', 'date', 'time', 'timestamp'].includes(type)) return 'exact';
  // A number that is stored as a date can be read as one, or as the number that it is. The rows tell whether a date has times of day.
  if ((kind === 'date' || kind === 'timestamp') && ['int', 'bigint', 'float', 'timestamp'].includes(type))
    return 'exact';
  if (type !== 'decimal' || !['decimal', 'int', 'bigint'].includes(kind)) return undefined;
  // No scale is enforced, so where none is declared there is nothing to disagree with.
  const declared = kind === 'decimal' ? column.scale : 0;
  if (scale !== undefined && declared !== undefined && scale !== Math.max(0, declared)) return 'lossy';
  return (column.precision ?? 0) > DOUBLE_DIGITS ? 'loose' : 'exact';
}

const union = (selects: readonly string[]): string =>
  unionParts(selects, (group) => `select * from (${union(group)})`).join(' union all ');

const syntax: QuerySyntax = {
  ...COMMON_SYNTAX,
  // A union can mix types here. Without an affinity, each cell keeps its own.
  asText: (sql) => `+(${sql})`,
  combine: (selects) => (selects.length > 0 ? [union(selects)] : []),
};

export const sqliteCatalog: CatalogRules = {
  ...COMMON_RULES,
  reader: { syntax, readSchemas, readTables },
  // Its JSONB is a binary format of its own.
  kindOf: (column) => (column.baseType === 'jsonb' ? 'unknown' : commonKind(column)),
  fitOf,
  telltaleOf: () => ANY_CELL,
};
