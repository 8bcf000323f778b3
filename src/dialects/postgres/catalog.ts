import type { Steps } from '../../support/steps.js';
import { type Catalog, type CatalogRules, COMMON_RULES, modifiersOf } from '../catalog.js';
import {
  COMMON_SYNTAX,
  type Field,
  flag,
  integer,
  oneOf,
  optionalText,
  type QuerySyntax,
  type Select,
  selectAlone,
  text,
} from '../catalog-query.js';
import type { TableInfo } from '../metadata.js';
import { type BaseType, readRelations, readTables, TYPE_SCHEMA } from './read-tables.js';

const NAME_BYTES = 63;
const USER_SCHEMA = `n.nspname <> 'information_schema' and n.nspname !~ '^pg_'`;
const TABLES = `pg_class t join pg_namespace n on n.oid = t.relnamespace and ${USER_SCHEMA} and t.relkind in ('r', 'p', 'v', 'm', 'f')`;
const TABLE = { schema: text('n.nspname'), table: text('t.relname') };

const texts = (array: string): Field<string[]> => ({
  sql: `to_json(${array})`,
  read: (cell) => JSON.parse(String(cell)) as string[],
});

const SERVER = {
  version: text(`split_part(current_setting('server_version'), ' ', 1)`),
  schemas: texts(`array(select nspname from pg_namespace n where ${USER_SCHEMA})`),
  searchPath: texts('current_schemas(false)'),
};
const ENUM = {
  id: integer('y.oid'),
  schema: TYPE_SCHEMA,
  name: text('y.typname'),
  values: texts('array(select enumlabel from pg_enum where enumtypid = y.oid order by enumsortorder)'),
};
const LISTED_TABLE = {
  ...TABLE,
  kind: oneOf<TableInfo['kind']>(
    `case when t.relispartition then 'partition' when t.relkind in ('v', 'm') then 'view' else 'table' end`,
  ),
  id: integer('t.oid'),
  // A partitioned table's keys and NOT NULL hold for all of its partitions. Those of a table that others inherit from do not.
  heirs: texts(`array(select cast(inhrelid as text) from pg_inherits where inhparent = t.oid and t.relkind <> 'p')`),
  comment: optionalText(`obj_description(t.oid, 'pg_class')`),
};
const KEY_PART = {
  ...TABLE,
  id: text('k.oid'),
  name: text('k.conname'),
  column: text('a.attname'),
  toSchema: text('rn.nspname'),
  toTable: text('r.relname'),
  toColumn: text('ra.attname'),
  // Older servers have no `conperiod`. Only such a key refers to an exclusion index, that of WITHOUT OVERLAPS.
  period: flag('exists (select from pg_index where indexrelid = k.conindid and indisexclusion)'),
  // One that is NOT ENFORCED is never valid.
  validated: flag('k.convalidated'),
};
const KEY_PARTS = `from ${TABLES} join pg_constraint k on k.conrelid = t.oid and k.contype = 'f' and k.conparentid = 0
  join pg_class r on r.oid = k.confrelid join pg_namespace rn on rn.oid = r.relnamespace
  cross join unnest(k.conkey, k.confkey) with ordinality p(own, other, place)
  join pg_attribute a on a.attrelid = t.oid and a.attnum = p.own
  join pg_attribute ra on ra.attrelid = r.oid and ra.attnum = p.other order by k.oid, p.place`;

/** The type of the innermost elements, and how many arrays are around them. */
const innermost = (type: BaseType, depth = 0): [BaseType, number] =>
  type.element ? innermost(type.element, depth + 1) : [type, depth];

function* readSchemas(select: Select): Steps<Catalog> {
  const [server] = yield* selectAlone(select, SERVER, '');
  const enums = yield* selectAlone(select, ENUM, `from pg_type y where y.typtype = 'e'`);
  const tables = yield* selectAlone(select, LISTED_TABLE, `from ${TABLES}`);
  const listed = `from (select oid as id, oid from unnest(cast('{${tables.map(({ id }) => id).join()}}' as oid[])) oid) t`;
  const { columns, indexParts } = yield* readRelations(select, listed, true);

  const byId = new Map(tables.map((table) => [table.id, table]));
  const tableOf = (id: number): (typeof tables)[0] => byId.get(id) as (typeof tables)[0];
  const labels = new Map(enums.map(({ id, values }) => [id, values]));
  const lax = new Set(columns.filter(({ notNull }) => !notNull).map(({ id, name }) => `${id} ${name}`));
  const takesNull = (id: number, name: string): boolean =>
    lax.has(`${id} ${name}`) || (byId.get(id)?.heirs ?? []).some((heir) => takesNull(Number(heir), name));

  return {
    product: 'PostgreSQL',
    returning: { insert: true, update: true, delete: true },
    identifierLength: NAME_BYTES,
    ...server,
    enums: enums.map(({ schema, name, values }) => ({ schema, name, values })),
    tables: tables.map((table) => ({ ...table, inherited: table.heirs.length > 0 })),
    columns: columns.map(({ base, identity, computed, ...column }) => {
      const [{ id, schema, name, declared }, dimensions] = innermost(base);
      return {
        ...tableOf(column.id),
        ...column,
        // A user's type may have the name of a built-in one.
        baseType: schema === 'pg_catalog' || name === 'citext' ? name : `${schema}.${name}`,
        dimensions: Math.max(dimensions, column.dimensions ?? 0),
        ...modifiersOf(declared),
        enumValues: labels.get(id),
        nullable: takesNull(column.id, column.name) && !base.notNull,
        generated: computed ? 'computed' : identity || column.default?.startsWith('nextval(') ? 'identity' : undefined,
      };
    }),
    indexParts: indexParts.map((part) => ({ ...tableOf(part.id), ...part })),
    foreignKeyParts: yield* selectAlone(select, KEY_PART, KEY_PARTS),
  };
}

const syntax: QuerySyntax = {
  ...COMMON_SYNTAX,
  asText: (sql) => `cast(${sql} as text)`,
  // A cast alone would drop the padding of a CHAR.
  cell: text('concat(c)'),
};

/** A long name is cut short, at the end of a character. */
export function sameName(stored: string, written: string): boolean {
  if (stored === written || !written.startsWith(stored)) return stored === written;
  const kept = new TextEncoder().encodeInto(written, new Uint8Array(NAME_BYTES)).read;
  return written.slice(0, kept) === stored;
}

export const postgresCatalog: CatalogRules = {
  ...COMMON_RULES,
  reader: { syntax, readSchemas, readTables },
  sameTable: sameName,
  sameColumn: sameName,
  unknownAs: 'text',
  fitOf({ type }, { baseType, dimensions }) {
    if (dimensions > 0) return undefined;
    // An array is written as one of PostgreSQL's own, and never as JSON.
    if (type === 'array') return 'incompatible';
    return type === 'decimal' && baseType === 'money' ? 'exact' : undefined;
  },
};
