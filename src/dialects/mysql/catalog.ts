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
import { commonKind, type Kind } from '../column-kind.js';
import { quoteIdentifier } from '../dialect.js';
import type { ColumnInfo } from '../metadata.js';
import { mysqlDialect } from './basics.js';

const TABLE = { schema: 'table_schema', table: 'table_name' };
/** MariaDB adds this column to each unique key of a system-versioned table. All current rows have one value in it. */
export const IS_ROW_END = `generation_expression = 'ROW END'`;
const UNREADABLE = 'it uses a table, column or function that is missing, or that this user may not use';
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', 0: '\0' };

/** The labels in `enum('a','it''s')`. */
export function labelsOf(type: string): string[] {
  return [...type.matchAll(/'((?:[^'\\]|''|\\.)*)'/gs)].map(([, label]) =>
    label.replace(/''|\\(.)/gs, (_, escaped?: string) => (escaped === undefined ? "'" : (ESCAPES[escaped] ?? escaped))),
  );
}

/** A server may hold a great many databases, so only the current one and those asked for are read. */
async function read(readRows: ReadRows, wanted: readonly string[]): Promise<Catalog> {
  const [{ version, current }] = await readRows(
    { version: text, current: optionalText },
    { version: 'version()', current: 'database()' },
    '',
  );
  const mariadb = version.includes('MariaDB');
  const searchPath = current === null ? [] : [current];
  const names = [...new Set([current ?? '', ...wanted])];
  const among = `in (${names.map(() => '?').join(', ')})`;

  const schemas = await readRows(
    { name: text },
    { name: 'schema_name' },
    `from information_schema.schemata where schema_name not in ('information_schema', 'mysql', 'performance_schema', 'sys')`,
  );
  const tables = await readRows(
    { ...IN_TABLE, kind: 'table kind', rollsBack: flag, comment: optionalText },
    {
      ...TABLE,
      kind: `if(table_type like '%VIEW', 'view', 'table')`,
      comment: `if(table_type like '%VIEW', null, table_comment)`,
      rollsBack: `coalesce(engine, '') not in (select engine from information_schema.engines where transactions = 'NO')`,
    },
    `from information_schema.tables where table_schema ${among} and table_type <> 'SEQUENCE'`,
    names,
  );
  const columns = await readRows(
    {
      ...IN_TABLE,
      name: text,
      type: text,
      baseType: text,
      nullable: flag,
      default: optionalText,
      extra: text,
      rowEnd: flag,
      comment: optionalText,
    },
    {
      ...TABLE,
      name: 'column_name',
      type: 'column_type',
      baseType: 'data_type',
      nullable: `is_nullable = 'YES'`,
      default: 'column_default',
      extra: `coalesce(extra, '')`,
      rowEnd: `coalesce(${IS_ROW_END}, false)`,
      comment: 'column_comment',
    },
    `from information_schema.columns where table_schema ${among} order by ordinal_position`,
    names,
  );
  // The JSON of MariaDB is a text column with this check.
  const checks = mariadb
    ? await readRows(
        { ...IN_TABLE, clause: text },
        { schema: 'constraint_schema', table: 'table_name', clause: 'check_clause' },
        `from information_schema.check_constraints where constraint_schema ${among} and check_clause like 'json_valid(%'`,
        names,
      )
    : [];
  const indexParts = await readRows(
    INDEX_PART,
    {
      ...TABLE,
      name: 'index_name',
      column: 'column_name',
      primary: `index_name = 'PRIMARY'`,
      unique: 'non_unique = 0',
      partial: 'false',
    },
    `from information_schema.statistics where table_schema ${among} order by seq_in_index`,
    names,
  );
  const foreignKeyParts = await readRows(
    FOREIGN_KEY_PART,
    {
      ...TABLE,
      id: 'constraint_name',
      name: 'constraint_name',
      column: 'column_name',
      toSchema: 'referenced_table_schema',
      toTable: 'referenced_table_name',
      toColumn: 'referenced_column_name',
    },
    `from information_schema.key_column_usage where table_schema ${among} and referenced_table_name is not null order by ordinal_position`,
    names,
  );

  const jsonChecks = new Set(checks.map(({ schema, table, clause }) => JSON.stringify([schema, table, clause])));
  const nameOf = ({ schema, table }: InTable): string => JSON.stringify([schema, table]);
  const readable = new Set(columns.map(nameOf));
  const rowEnds = new Map(columns.filter(({ rowEnd }) => rowEnd).map((column) => [nameOf(column), column.name]));
  const described = columns.map(({ extra, ...column }) => ({
    ...column,
    baseType: jsonChecks.has(
      JSON.stringify([column.schema, column.table, `json_valid(${quoteIdentifier(mysqlDialect, column.name)})`]),
    )
      ? 'json'
      : column.baseType.toLowerCase(),
    dimensions: 0,
    ...modifiersOf(column.type),
    default: mariadb && column.default === 'NULL' ? undefined : (column.default ?? undefined),
    generated: /auto_increment/i.test(extra)
      ? ('identity' as const)
      : /(virtual|stored) generated/i.test(extra)
        ? ('computed' as const)
        : undefined,
    enumValues: column.baseType === 'enum' ? labelsOf(column.type) : undefined,
  }));
  return {
    product: mariadb ? 'MariaDB' : 'MySQL',
    returning: { insert: mariadb, update: false, delete: mariadb },
    version: version.split('-')[0],
    schemas: schemas.map(({ name }) => name),
    searchPath,
    enums: described.flatMap(({ schema, table, name, enumValues }) =>
      enumValues ? [{ schema, name: `${table}.${name}`, values: enumValues }] : [],
    ),
    tables: tables.map(({ rollsBack, ...table }) => (rollsBack ? table : { ...table, transactional: false })),
    columns: described,
    omitted: tables
      .filter((each) => !readable.has(nameOf(each)))
      .map(({ schema, table }) => ({ schema, name: table, reason: UNREADABLE })),
    indexParts: indexParts.filter((part) => !part.unique || part.column !== rowEnds.get(nameOf(part))),
    foreignKeyParts,
  };
}

function kindOf(column: ColumnInfo): Kind {
  if (column.baseType === 'bit' && (column.precision ?? 1) !== 1) return 'bytes';
  return column.type.startsWith('tinyint(1)') ? 'boolean' : commonKind(column);
}

export const mysqlCatalog: CatalogRules = {
  read,
  identifierLength: 64,
  sameTable: (stored, written) => stored === written,
  sameColumn: ignoringCase,
  kindOf,
  allTypesAsText: false,
  arrays: mysqlDialect.encoding.arrays,
  namedEnums: false,
  looseTypes: false,
  isInSessionZone: ({ baseType }) => baseType === 'timestamp',
  isZeroDate: (quoted) => `${quoted} = 0`,
  alsoFits: ({ type }) => (type.includes('zerofill') ? ['text'] : []),
};
