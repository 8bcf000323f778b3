import { cellText } from '../../support/parameter-text.js';
import type { Steps } from '../../support/steps.js';
import { type Catalog, type CatalogRules, COMMON_RULES, modifiersOf, tableKey } from '../catalog.js';
import { COMMON_SYNTAX, optionalText, type QuerySyntax, type Select, selectAlone, text } from '../catalog-query.js';
import { commonKind, type Kind } from '../column-kind.js';
import { quoteIdentifier } from '../dialect.js';
import type { ColumnInfo } from '../metadata.js';
import { mysqlDialect } from './basics.js';
import { COMPUTED, hexLiteral, IDENTITY, IN_TABLE, readPicked, readTables } from './read-tables.js';

const UNREADABLE = 'it uses a table, column or function that is missing, or that this user may not use';
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', 0: '\0' };

/** The labels in `enum('a','it''s')`. */
export function labelsOf(type: string): string[] {
  return [...type.matchAll(/'((?:[^'\\]|''|\\.)*)'/gs)].map(([, label]) =>
    label.replace(/''|\\(.)/gs, (_, escaped?: string) => (escaped === undefined ? "'" : (ESCAPES[escaped] ?? escaped))),
  );
}

/** A server may hold a great many databases, so only the current one and those asked for are read. */
function* readSchemas(select: Select, wanted: readonly string[]): Steps<Catalog> {
  const [{ current }] = yield* selectAlone(select, { current: optionalText('database()') }, '');
  const among = `in (${[...new Set([current ?? '', ...wanted])].map(hexLiteral).join(', ')})`;

  const schemas = yield* selectAlone(
    select,
    { name: text('schema_name') },
    `from information_schema.schemata where schema_name not in ('information_schema', 'mysql', 'performance_schema', 'sys')`,
  );
  const { version, mariadb, picked } = yield* readPicked(select, [`where table_schema ${among}`], true);
  const [{ tables, columns, indexParts }] = picked;
  // The JSON of MariaDB is a text column with this check.
  const checks = mariadb
    ? yield* selectAlone(
        select,
        { schema: text('constraint_schema'), table: text('table_name'), clause: text('check_clause') },
        `from information_schema.check_constraints where constraint_schema ${among} and check_clause like 'json_valid(%'`,
      )
    : [];
  const foreignKeyParts = yield* selectAlone(
    select,
    {
      ...IN_TABLE,
      id: text('constraint_name'),
      name: text('constraint_name'),
      column: text('column_name'),
      toSchema: text('referenced_table_schema'),
      toTable: text('referenced_table_name'),
      toColumn: text('referenced_column_name'),
    },
    `from information_schema.key_column_usage where table_schema ${among} and referenced_table_name is not null order by ordinal_position`,
  );

  const jsonChecks = new Set(checks.map((check) => tableKey(check) + check.clause));
  const readable = new Set(columns.map(tableKey));
  const described = columns.map(({ extra, ...column }) => ({
    ...column,
    baseType: jsonChecks.has(`${tableKey(column)}json_valid(${quoteIdentifier(mysqlDialect, column.name)})`)
      ? 'json'
      : column.baseType.toLowerCase(),
    ...modifiersOf(column.type),
    default: mariadb && column.default === 'NULL' ? null : column.default,
    generated: IDENTITY.test(extra) ? ('identity' as const) : COMPUTED.test(extra) ? ('computed' as const) : undefined,
    enumValues: column.baseType === 'enum' ? labelsOf(column.type) : undefined,
  }));
  return {
    product: mariadb ? 'MariaDB' : 'MySQL',
    returning: { insert: mariadb, update: false, delete: mariadb },
    version: version.split('-')[0],
    identifierLength: 64,
    schemas: schemas.map(({ name }) => name),
    searchPath: current === null ? [] : [current],
    enums: described.flatMap(({ schema, table, name, enumValues }) =>
      enumValues ? [{ schema, name: `${table}.${name}`, values: enumValues }] : [],
    ),
    tables: tables.map((table) => ({
      ...table,
      kind: table.isView ? 'view' : 'table',
      transactional: table.rollsBack ? undefined : false,
    })),
    columns: described,
    omitted: tables
      .filter((each) => !readable.has(tableKey(each)))
      .map(({ schema, table }) => ({ schema, name: table, reason: UNREADABLE })),
    indexParts,
    foreignKeyParts,
  };
}

function readCell(cell: unknown): unknown {
  const marked = cellText(cell);
  const rest = marked.slice(1);
  return marked[0] === 'x' ? Uint8Array.from(rest.match(/../g) ?? [], (byte) => parseInt(byte, 16)) : rest;
}

const syntax: QuerySyntax = {
  ...COMMON_SYNTAX,
  asText: (sql) => `convert(${sql} using utf8mb4)`,
  // Bytes may be no valid text, so they travel as hexadecimal digits.
  cell: {
    sql: `if(charset(c) = 'binary', concat('x', convert(hex(c) using utf8mb4)), concat('t', convert(c using utf8mb4)))`,
    read: readCell,
  },
};

function kindOf(column: ColumnInfo): Kind {
  if (column.baseType === 'bit' && (column.precision ?? 1) !== 1) return 'bytes';
  return column.type.startsWith('tinyint(1)') ? 'boolean' : commonKind(column);
}

export const mysqlCatalog: CatalogRules = {
  ...COMMON_RULES,
  reader: { syntax, readSchemas, readTables, opensOnce: ({ mayBeTemporary = false }) => mayBeTemporary },
  sameTable: (stored, written) => stored === written,
  kindOf,
  fitOf({ type, zone }, column) {
    // The server writes a TIMESTAMP in the session's zone, and in no other.
    if (zone && column.baseType === 'timestamp') return 'incompatible';
    return type === 'text' && column.type.includes('zerofill') ? 'exact' : undefined;
  },
  telltaleOf: (kind) =>
    kind === 'date' || kind === 'timestamp' ? { cell: `'0000-00-00'`, test: 'c = 0' } : COMMON_RULES.telltaleOf(kind),
};
