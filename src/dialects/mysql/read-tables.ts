import { cellText, formatBytes } from '../../support/parameter-text.js';
import type { Steps } from '../../support/steps.js';
import { tableKey, type TableName, type TableRows } from '../catalog.js';
import {
  type Ask,
  type Field,
  type Query,
  flag,
  integer,
  optionalText,
  qualifiedName,
  type Row,
  type Select,
  text,
} from '../catalog-query.js';
import { WRITE_KINDS } from '../table-facts.js';
import { mysqlDialect } from './basics.js';
import { IS_UTC } from './timestamp-form.js';

const SERVER = { version: text('version()'), mariadb: flag(`version() like '%MariaDB%'`), inUtc: flag(IS_UTC) };
export const IN_TABLE = { schema: text('table_schema'), table: text('table_name') };
const TABLE = {
  ...IN_TABLE,
  isView: flag(`table_type like '%VIEW'`),
  hasHistory: flag(`table_type = 'SYSTEM VERSIONED'`),
  rollsBack: flag(
    `coalesce(engine, '') not in (select engine from information_schema.engines where transactions = 'NO')`,
  ),
};
const TABLE_DESCRIPTION = { comment: optionalText(`if(table_type like '%VIEW', null, table_comment)`) };

const COLUMN = {
  ...IN_TABLE,
  place: integer('ordinal_position'),
  baseType: text('data_type'),
  name: text('column_name'),
  type: text('column_type'),
  nullable: flag(`is_nullable = 'YES'`),
  extra: text(`coalesce(extra, '')`),
  expression: optionalText(`if(extra like '%DEFAULT_GENERATED%' and column_key <> '', column_default, null)`),
  // A trigger may fill a column that has no default, and an expression may read a column that the insert names after it.
  lateDefault:
    flag(`if(column_default is null, is_nullable = 'NO', (version() like '%MariaDB%' or extra like '%DEFAULT_GENERATED%')
    and lower(cast(column_default as char)) not regexp '^(null|''[^'']*''|[-+0-9.]+|current_timestamp|[a-z_]+[(][0-9]*[)])$')`),
  lossyText: flag(`character_set_name is not null and (@@sql_mode like '%EMPTY_STRING_IS_NULL%'
    or character_set_name not like 'utf%' and character_set_name <> 'latin1')`),
  denied: flag(`privileges not like '%select%'`),
  // MariaDB adds this column to each unique key of a system-versioned table. All current rows have one value in it.
  rowEnd: flag(`generation_expression = 'ROW END'`),
};
const DESCRIPTION = { default: optionalText('column_default'), comment: optionalText('column_comment') };
export const IDENTITY = /auto_increment/i;
export const COMPUTED = /(virtual|stored) generated/i;

const INDEX_PART = {
  ...IN_TABLE,
  name: text('index_name'),
  column: optionalText('column_name'),
  place: integer('seq_in_index'),
  primary: flag(`index_name = 'PRIMARY'`),
  unique: flag('non_unique = 0'),
  partial: flag('false'),
  descending: flag(`collation = 'D'`),
  unsorted: flag(
    `sub_part is not null or index_type <> 'BTREE' /*!80000 or is_visible = 'NO' */ /*M!100600 or ignored = 'YES' */`,
  ),
};

/** It means the same whether or not NO_BACKSLASH_ESCAPES is set. */
export const hexLiteral = (value: string): string =>
  `_utf8mb4 x'${formatBytes(new TextEncoder().encode(value)).slice(2)}'`;

interface Picked extends Row<typeof SERVER> {
  readonly picked: readonly {
    readonly tables: Row<typeof TABLE & Partial<typeof TABLE_DESCRIPTION>>[];
    readonly columns: Row<typeof COLUMN & Partial<typeof DESCRIPTION>>[];
    readonly indexParts: Row<typeof INDEX_PART>[];
  }[];
}

/** Reads the tables that each WHERE clause picks from information_schema, in one statement. */
export function* readPicked(select: Select, wheres: readonly string[], describing: boolean): Steps<Picked> {
  const server = { fields: SERVER, from: '' };
  const table = { ...TABLE, ...(describing && TABLE_DESCRIPTION) };
  const column = { ...COLUMN, ...(describing && DESCRIPTION) };
  const skipped = describing ? 'SEQUENCE' : 'TEMPORARY';
  const queries = wheres.map((where) => ({
    tables: { fields: table, from: `from information_schema.tables ${where} and table_type <> '${skipped}'` },
    columns: { fields: column, from: `from information_schema.columns ${where}` },
    parts: { fields: INDEX_PART, from: `from information_schema.statistics ${where}` },
  }));
  const rowsOf = yield* select([server, ...queries.flatMap((each) => Object.values(each))]);
  const picked = queries.map(({ tables, columns, parts }) => {
    const rowEnds = new Map(rowsOf(columns).flatMap((each) => (each.rowEnd ? [[tableKey(each), each.name]] : [])));
    const indexParts = rowsOf(parts).filter((part) => !part.unique || part.column !== rowEnds.get(tableKey(part)));
    return { tables: rowsOf(tables), columns: rowsOf(columns), indexParts };
  });
  return { ...rowsOf(server)[0], picked };
}

interface Found extends Pick<TableRows, 'kind' | 'indexParts' | 'nontransactional'> {
  readonly columns: readonly Pick<
    Row<typeof COLUMN>,
    'name' | 'type' | 'nullable' | 'extra' | 'expression' | 'lateDefault' | 'lossyText'
  >[];
}

/** Only SHOW sees a temporary table. */
function* showTemporary(ask: Ask, table: string): Steps<Found> {
  const columns = (yield* ask(`show columns from ${table}`)).map((row) => row.map(cellText));
  const parts = yield* ask(`show index from ${table}`);
  return {
    kind: 'temporary',
    nontransactional: true,
    columns: columns.map(([name, type, nullable, , , extra]) => ({
      name,
      type,
      nullable: nullable === 'YES',
      extra,
      expression: null,
      lateDefault: true,
      lossyText: false,
    })),
    indexParts: parts.map(([, mayRepeat, name, place, column]) => ({
      name: cellText(name),
      column: INDEX_PART.column.read(column),
      place: INDEX_PART.place.read(place),
      primary: cellText(name) === 'PRIMARY',
      unique: cellText(mayRepeat) === '0',
      partial: false,
      // MySQL cannot read such a table twice in one statement, as one that is rewritten for an index does.
      unsorted: true,
    })),
  };
}

function* isTemporary(ask: Ask, table: string): Steps<boolean> {
  try {
    const [[, definition]] = yield* ask(`show create table ${table}`);
    return /^create temporary/i.test(cellText(definition));
  } catch (error) {
    // A user may lack the right to see a real table's definition, but never a temporary one's.
    if (/command denied/.test(String(error))) return false;
    throw error;
  }
}

/** The servers that are known to show triggers to any user who may write the table. */
const SHOWS_TO_WRITERS = '^10[.]11[.](19|[2-9][0-9]).*MariaDB';

const GRANTEE = `concat('''', left(current_user(), char_length(current_user()) - char_length(substring_index(current_user(), '@', -1)) - 1),
  '''@''', substring_index(current_user(), '@', -1), '''')`;

/**
 * The writes that a table has triggers for, or NULL if some may be hidden. Most servers show them only to a user with the TRIGGER
 * privilege. A grant through a role or a pattern is not looked for, and a global one may have been revoked for
 * this schema.
 */
function triggersOf({ schema, name }: TableName): Query<{ events: Field<string | null> }> {
  const [inSchema, table] = [schema ? hexLiteral(schema) : 'database()', hexLiteral(name)];
  const isSame = (a: string, b: string): string => `cast(${a} as binary) = cast(${b} as binary)`;
  const granted = (level: string, test: string): string =>
    `exists (select 1 from information_schema.${level}_privileges where privilege_type = 'TRIGGER' and ${isSame('grantee', GRANTEE)} and ${test})`;
  const isShown = [
    `version() regexp '${SHOWS_TO_WRITERS}' and exists (select 1 from information_schema.columns
      where table_schema = ${inSchema} and table_name = ${table} and privileges regexp 'insert|update')`,
    granted('user', 'true /*!80016 and not @@partial_revokes */'),
    granted('schema', isSame(`replace(table_schema, ${hexLiteral('\\')}, '')`, inSchema)),
    granted('table', `${isSame('table_schema', inSchema)} and ${isSame('table_name', table)}`),
  ];
  const events = `(select coalesce(group_concat(distinct lower(event_manipulation)), '') from information_schema.triggers
    where event_object_schema = ${inSchema} and event_object_table = ${table})`;
  return { fields: { events: optionalText(`case when ${isShown.join(' or ')} then ${events} end`) }, from: '' };
}

export function* readTables(select: Select, wanted: readonly TableName[], ask: Ask): Steps<TableRows[]> {
  // MariaDB opens every table unless both names are constants, so each table has selects of its own.
  const wheres = wanted.map(
    ({ schema, name }) =>
      `where table_schema = ${schema ? hexLiteral(schema) : 'database()'} and table_name = ${hexLiteral(name)}`,
  );
  const triggers = wanted.map(triggersOf);
  let events: (string | null)[] = [];
  const withTriggers: Select = function* (queries) {
    const rowsOf = yield* select([...queries, ...triggers]);
    events = triggers.map((query) => rowsOf(query)[0].events);
    return rowsOf;
  };
  const { mariadb, inUtc, picked } = yield* readPicked(withTriggers, wheres, false);

  const tables: TableRows[] = [];
  for (const [number, { schema, name: tableName, mayBeTemporary }] of wanted.entries()) {
    const quoted = qualifiedName(mysqlDialect, schema, tableName);
    const { columns, indexParts } = picked[number];
    const [listed] = picked[number].tables;
    const found: Found =
      !listed || (mayBeTemporary && (yield* isTemporary(ask, quoted)))
        ? yield* showTemporary(ask, quoted)
        : {
            kind: listed.isView ? 'view' : undefined,
            nontransactional: listed.isView || !listed.rollsBack,
            columns,
            indexParts,
          };
    const losesInstant = found.kind === 'view' ? 'always' : 'in copies';
    tables.push({
      ...found,
      columns: found.columns.map(({ name, type, nullable, extra, expression, lateDefault, lossyText }) => ({
        name,
        type,
        nullable,
        computed: COMPUTED.test(extra),
        identity: IDENTITY.test(extra),
        defaultExpression: expression ?? undefined,
        lateDefault: lateDefault || found.kind === 'view',
        lossyText,
        followsUpdates: /on update/i.test(extra),
        losesInstant: !mariadb && type.startsWith('timestamp') ? losesInstant : undefined,
      })),
      ordinary: found.nontransactional
        ? undefined
        : WRITE_KINDS.filter(
            (kind) => events[number]?.includes(kind) === false && !(listed.hasHistory && kind === 'update'),
          ),
      denied: columns.flatMap(({ name, denied }) => (denied && !found.kind ? name : [])),
      returning: mariadb ? ['insert'] : [],
      inUtc,
    });
  }
  return tables;
}
